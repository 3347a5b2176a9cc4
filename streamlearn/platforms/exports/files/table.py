"""A table of text, and where in a file it begins."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.columns.headers import roles_named
from streamlearn.platforms.exports.options import ReadOptions

MEGABYTE = 2**20
# Room for a million rows of some fifty columns.
MAX_BYTES = 512 * MEGABYTE
# The header is looked for in these first rows, and those below it serve as a sample.
HEAD_ROWS = 100

Row = tuple[int, list[str]]
"""A line's number, from 1, and its cells."""


@dataclass
class Table:
    title: list[list[str]]
    header: list[str]
    sample: list[list[str]]
    rows: Iterator[Row]
    delimiter: str | None = None
    """None for a workbook."""
    remarks: list[str] = field(default_factory=list)
    lists: set[int] = field(default_factory=set)
    """The columns whose lists have been spread into further columns."""


def megabytes(size: int) -> str:
    return f"{math.ceil(size / MEGABYTE):,} MB"


def score_row(cells: list[str], options: ReadOptions) -> tuple[int, int]:
    """How much a row looks like a header: the roles it names, or failing that its width."""
    roles = roles_named(cells, options)
    return len(roles), 0 if roles else sum(bool(cell.strip()) for cell in cells)


def split_table(head: list[Row], rest: Iterator[Row], options: ReadOptions) -> Table:
    """Split the title from the table at the first row that is most like a header."""
    if not any(cell.strip() for _, cells in head for cell in cells):
        raise StreamlearnError("is empty")
    at = max(range(len(head)), key=lambda index: score_row(head[index][1], options))
    header = [cell.strip() for cell in head[at][1]]
    while not header[-1]:
        header.pop()
    below = head[at + 1 :]
    title = [cells for _, cells in head[:at] if "".join(cells).strip()]
    return Table(title, header, [cells for _, cells in below], chain(below, rest))
