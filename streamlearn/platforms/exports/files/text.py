"""CSV, TSV and other delimited text."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import BinaryIO, TextIO

from streamlearn.core.encoding import guess_encoding
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.files.table import HEAD_ROWS, Row, Table, score_row, split_table
from streamlearn.platforms.exports.options import ReadOptions

DELIMITERS = ",\t;|"
# Far beyond any export's row, and small enough to hold in memory.
MAX_LINE = 2**20
HEAD_CHARACTERS = 2**16


@contextmanager
def open_text(file: BinaryIO, options: ReadOptions) -> Iterator[Table]:
    encoding = options.encoding or guess_encoding(file.read())
    file.seek(0)
    try:
        text = io.TextIOWrapper(file, encoding, newline="")
    except (LookupError, ValueError):
        raise StreamlearnError(f"--encoding {encoding!r} is not a known text encoding") from None
    with text:
        yield _read_table(text, options)


def _read_table(text: TextIO, options: ReadOptions) -> Table:
    head = "".join(islice(_lines(text), HEAD_ROWS))[:HEAD_CHARACTERS]
    if head.lstrip().startswith(("<", "{", "[")) and not _sniff(head, options)[0][0] > 1:
        raise StreamlearnError("is XML, HTML or JSON; export it as CSV or xlsx")
    _, delimiter = _sniff(head, options)
    text.seek(0)
    rows = _rows(text, delimiter)
    table = split_table(list(islice(rows, HEAD_ROWS)), rows, options)
    table.delimiter = delimiter
    if options.encoding is None and not text.encoding.startswith("utf"):
        table.remarks.append(
            f"Read the text as {text.encoding}; if names look wrong, pass --encoding."
        )
    return table


def _sniff(head: str, options: ReadOptions) -> tuple[tuple[int, int], str]:
    """The delimiter under which some row looks most like a header, after how much it does."""
    scores = {}
    for delimiter in (options.delimiter or DELIMITERS).replace("tab", "\t"):
        scores[delimiter] = (0, 0)
        rows = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            for cells in islice(rows, HEAD_ROWS):
                scores[delimiter] = max(scores[delimiter], score_row(cells, options))
    best = max(scores, key=scores.__getitem__)
    return scores[best], best


def _lines(text: TextIO) -> Iterator[str]:
    try:
        while line := text.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise StreamlearnError(f"has a line of over {MAX_LINE:,} characters")
            yield line.removeprefix("\ufeff")
    except UnicodeError:
        raise StreamlearnError(
            f"is not all {text.encoding}; pass its real encoding as --encoding"
        ) from None


def _rows(text: TextIO, delimiter: str) -> Iterator[Row]:
    # Strict, or a quote left open would swallow the rows below it without a word.
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise StreamlearnError(f"row {line} has a stray or unclosed quote ({error})") from None
