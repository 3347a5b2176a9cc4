"""One pass over the rows, which keeps a few dozen bytes of each.

What a date or a number means, and which rows are totals, may depend on the file's last row, so the
cells that matter are packed into arrays here and judged afterwards.
"""

from array import array
from collections.abc import Hashable
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.dates import read_date
from streamlearn.platforms.exports.cells.labels import Label, read_label
from streamlearn.platforms.exports.cells.numbers import BLANK, LARGEST, Number, read_number
from streamlearn.platforms.exports.columns.figures import FigureColumn
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.files.table import StoredNumber, Table
from streamlearn.platforms.exports.vocabulary import fold, is_blank, quote

# Twice the rows that Excel can hold. It bounds memory where rows are short.
MAX_ROWS = 2_000_000
NAMED_ROLES = ("date", "end", "campaign", "group", "currency", "action", "result_kind")

Value = TypeVar("Value", bound=Hashable)
Integers = NDArray[np.int32]
Mask = NDArray[np.bool_]
Markers = tuple[tuple[int, str], ...]
"""The cells of a row that hint at a total: each one's column, and its text or "" if blank."""

_is_blank = lru_cache(maxsize=2**14)(is_blank)
_read_date = lru_cache(maxsize=2**14)(read_date)


class Categorical(Generic[Value]):
    """A column with few distinct values, kept as a code for each row."""

    def __init__(self) -> None:
        self._codes: dict[Value, int] = {}
        self._rows = array("i")

    def add(self, value: Value) -> None:
        self._rows.append(self._codes.setdefault(value, len(self._codes)))

    @property
    def values(self) -> list[Value]:
        return list(self._codes)

    @property
    def codes(self) -> Integers:
        return np.frombuffer(self._rows, dtype=np.int32)

    def among(self, rows: Mask) -> dict[int, Value]:
        """The values that some of these rows have, by code."""
        values = self.values
        return {code: values[code] for code in np.unique(self.codes[rows]).tolist()}


MarkerColumn = Categorical[Markers]


class Scan:
    """The rows that have a date or a figure."""

    def __init__(self, table: Table, layout: Layout) -> None:
        self.lines = array("i")
        self.hashes = array("q")
        self.segments = array("q")
        """Only where conversion actions split the rows: a hash of each one's segments, or 0."""
        self.texts = {role: Categorical[str]() for role in NAMED_ROLES if role in layout.columns}
        self.figures = {metric: FigureColumn(layout.name(metric)) for metric in layout.metrics}
        self.signs = Categorical[tuple[str, ...]]()
        self.markers = MarkerColumn()
        self.skipped = array("i")
        self.repeated_headers = array("i")

        self._layout = layout
        self._width = len(layout.header)
        self._from_workbook = table.delimiter is None
        self._figure_places = [layout.columns[metric] for metric in layout.metrics]
        self._text_places = [(layout.columns[role], one) for role, one in self.texts.items()]
        self._label_places = [at for at in range(self._width) if at not in self._figure_places]
        campaign = [layout.columns["campaign"]] if "campaign" in layout.columns else []
        self._name_places = sorted({*campaign, *layout.segments})
        for line, cells in table.rows:
            if "".join(cells).strip():
                self._read(line, cells)

    def _read(self, line: int, cells: list[str]) -> None:
        count = len(cells)
        if count < self._width:
            cells = cells + [""] * (self._width - count)
        numbers = [_number(cells[at]) for at in self._figure_places]
        if None in numbers or count != self._width or numbers[0] is BLANK:
            if self._skips(line, cells, numbers):
                return
            self._require_shape(line, cells, count)
        if len(self.lines) == MAX_ROWS:
            raise StreamlearnError(f"has over {MAX_ROWS:,} rows; export fewer days")
        signs = []
        for (metric, figures), at, number in zip(
            self.figures.items(), self._figure_places, numbers, strict=True
        ):
            if number is None:
                raise StreamlearnError(
                    f"row {line} has {quote(cells[at])} under {quote(figures.header)}, "
                    f"which is not a number; correct it, or choose with --{metric}-column"
                )
            figures.add(number, cells[at], line)
            if number.sign:
                signs.append(number.sign)
        for role, at in self._layout.alternates:
            self._require_agreement(line, cells, role, at)
        for at, column in self._text_places:
            column.add(cells[at])
        markers = [(at, cells[at]) for at in self._label_places if _hints(cells[at])]
        markers += [(at, "") for at in self._name_places if _is_blank(cells[at])]
        self.markers.add(tuple(markers))
        self.signs.add(tuple(signs))
        if "action" in self.texts:
            parts = tuple(cells[at] for at in self._layout.segments)
            self.segments.append(0 if all(map(_is_blank, parts)) else hash(parts))
        self.lines.append(line)
        self.hashes.append(hash(tuple(cells)))

    def _is_dated(self, cells: list[str]) -> bool:
        at = self._layout.columns.get("date")
        return at is not None and bool(_read_date(cells[at]))

    def _skips(self, line: int, cells: list[str], numbers: list[Number | None]) -> bool:
        """Note a row without a date or a figure: a footer, a row of units, the header again."""
        if self._is_dated(cells) or any(one not in (None, BLANK) for one in numbers):
            return False
        if list(map(fold, cells[: self._width])) == list(map(fold, self._layout.header)):
            self.repeated_headers.append(line)
        elif None in numbers and self.lines and sum(bool(cell.strip()) for cell in cells) > 1:
            return False  # Perhaps another table's header, with its columns in another order.
        self.skipped.append(line)
        return True

    def _require_shape(self, line: int, cells: list[str], count: int) -> None:
        if self._from_workbook:
            return
        if "".join(cells[self._width :]).strip():
            cause = "a value that holds the delimiter needs quotes"
        elif count < self._width and not any(read_label(cell) > Label.HINT for cell in cells):
            cause = "the file may be cut short, so download it again"
        else:
            return
        raise StreamlearnError(
            f"row {line} has {count} cells where the header has {self._width}; {cause}"
        )

    def _require_agreement(self, line: int, cells: list[str], role: str, second: int) -> None:
        first = self._layout.columns[role]
        one, other = cells[first], cells[second]
        if one.strip() == other.strip():
            return
        if role not in self.figures and "date" in self.texts and not self._is_dated(cells):
            return  # A total's label stands in one column only.
        if role == "date" and _read_date(one).items() & _read_date(other).items():
            return
        if role in self.figures and _number(one) == _number(other):
            return
        header = self._layout.header
        raise StreamlearnError(
            f"columns {first + 1} ({quote(header[first])}) and {second + 1} "
            f"({quote(header[second])}) could both be the {role}, and differ in row {line}; "
            f"choose with --{role}-column {first + 1} or --{role}-column {second + 1}"
        )


def _number(cell: str) -> Number | None:
    if type(cell) is StoredNumber:
        return Number(value) if abs(value := float(cell)) <= LARGEST else None
    return read_number(cell)


def _hints(cell: str) -> bool:
    # Most cells are figures, which would only crowd names out of the cache.
    return not cell[-1:].isdigit() and read_label(cell) is not Label.NONE
