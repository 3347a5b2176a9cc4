"""Excel workbooks, read a row at a time."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date
from itertools import islice
from typing import Any, BinaryIO

import openpyxl

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.numbers import StoredNumber, StoredPercent
from streamlearn.platforms.exports.columns.headers import roles_named
from streamlearn.platforms.exports.files.table import (
    HEAD_ROWS,
    MAX_BYTES,
    MEGABYTE,
    Row,
    Table,
    megabytes,
    split_table,
)
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.vocabulary import WORDS, fold, folded, quote

# Sheets are streamed, but a workbook's other XML (shared text, styles) is held in memory.
MAX_HELD_BYTES = 64 * MEGABYTE
# Excel's own limit. A higher row number would have the gap filled with empty rows.
MAX_SHEET_ROWS = 2**20

# Text in a number format, where a percent sign is only shown and multiplies nothing.
_LITERALS = re.compile(r'"[^"]*"|[\\_].')


@contextmanager
def open_workbook(file: BinaryIO, options: ReadOptions) -> Iterator[Table]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # About styles, which hardly matter.
        with _explained_damage():
            _require_small_workbook(file)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield _choose_sheet(book.worksheets, options)


@contextmanager
def _explained_damage() -> Iterator[None]:
    try:
        yield
    except StreamlearnError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part happens to cause.
        raise StreamlearnError(f"is a damaged workbook: {quote(str(error))}") from error


def _require_small_workbook(file: BinaryIO) -> None:
    """The stated sizes can be trusted, as zipfile reads no part beyond its own."""
    with zipfile.ZipFile(file) as archive:
        sizes = [(part.filename, part.file_size) for part in archive.infolist()]
    if not any(name.startswith("xl/") for name, _ in sizes):
        raise StreamlearnError("is a zip archive but no xlsx workbook; unpack it, or save as xlsx")
    held = [size for name, size in sizes if not name.startswith(("xl/worksheets/", "xl/media/"))]
    for what, size, limit in (
        ("inflates", sum(size for _, size in sizes), MAX_BYTES),
        ("has text and styles that inflate", sum(held), MAX_HELD_BYTES),
    ):
        if size > limit:
            raise StreamlearnError(
                f"{what} to {megabytes(size)}, over the limit of {megabytes(limit)}; "
                "export fewer days, or CSV"
            )


def _choose_sheet(sheets: list[Any], options: ReadOptions) -> Table:
    names = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        sheets = [sheet for sheet in sheets if fold(sheet.title) == fold(options.sheet)] or [
            sheet for at, sheet in enumerate(sheets, 1) if str(at) == options.sheet
        ]
        if not sheets:
            known = ", ".join(map(quote, names))
            raise StreamlearnError(f"has no sheet {options.sheet!r} for --sheet, only {known}")
    tables = {}
    for sheet in sheets:
        rows = _rows(sheet)
        head = list(islice(rows, HEAD_ROWS))
        if any("".join(cells).strip() for _, cells in head):
            tables[sheet.title] = split_table(head, rows, options)
    if not tables:
        raise StreamlearnError("is empty")
    scores = {name: _sheet_score(name, table, options) for name, table in tables.items()}
    best = [name for name in tables if scores[name] == max(scores.values())]
    if len(best) > 1 and scores[best[0]][0]:
        raise StreamlearnError(
            f"has data on several sheets ({', '.join(map(quote, best))}); "
            "each is an export of its own, so import one at a time with --sheet"
        )
    table = tables[best[0]]
    if len(names) > 1:
        table.remarks.append(f"Read sheet {quote(best[0])} of {len(names)}.")
    return table


def _sheet_score(name: str, table: Table, options: ReadOptions) -> tuple[bool, bool, bool]:
    roles = roles_named(table.header, options)
    dated = not roles.isdisjoint({"date", "start"})
    return "spend" in roles, dated, fold(name) in folded(WORDS["preferred_sheets"])


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some exporters state a size of one cell.
    with _explained_damage():
        for line, cells in enumerate(sheet.iter_rows(), 1):
            if line > MAX_SHEET_ROWS:
                raise StreamlearnError(f"has a sheet of over {MAX_SHEET_ROWS:,} rows")
            yield line, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float):
        kind = StoredPercent if _is_percent(cell) else StoredNumber
        return kind(repr(value).removesuffix(".0"))
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)


def _is_percent(cell: Any) -> bool:
    try:
        shown = cell.number_format or ""
    except IndexError:  # Some exporters name styles that they do not define.
        return False
    return "%" in shown and "%" in _LITERALS.sub("", shown)
