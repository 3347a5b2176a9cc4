"""One pass over the rows, which keeps a few dozen bytes of each.

What a date or a number means, and which rows are totals, may depend on the file's last row, so the
cells that matter are packed into arrays here and judged afterwards.
"""

from array import array
from collections.abc import Container, Hashable
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.dates import read_date, read_moment
from streamlearn.platforms.exports.cells.labels import Label, read_label
from streamlearn.platforms.exports.cells.numbers import BLANK, Number, read_cell
from streamlearn.platforms.exports.columns.choice import SETTING_ROLES
from streamlearn.platforms.exports.columns.figures import FigureColumn
from streamlearn.platforms.exports.columns.layout import LOST_SHARE_ROLES, Layout
from streamlearn.platforms.exports.columns.warehouse import content_columns, subject_columns
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.vocabulary import fold, is_blank, quote

# Twice the rows that Excel can hold. It bounds memory where rows are short.
MAX_ROWS = 2_000_000
NAMED_ROLES = (
    *("date", "end", "campaign", "group", "currency", "action", "result_kind"),
    *("campaign_id", "ad_set", "ad_set_id", "deleted", "current", *SETTING_ROLES),
    *LOST_SHARE_ROLES,
    *("order", "order_status", "cancelled", "stage", "refund", "other_campaign"),
)
# The sample takes this many rows with spend, then one in so many: a prime, to suit any sorting.
SAMPLED_ROWS = 500
SAMPLE_STEP = 1_999
# Segments are compared only within a campaign's day, where so many bits tell them apart.
HASH_BITS = 2**32 - 1
HASH_MIXER = 1_099_511_628_211  # The prime of 64-bit FNV.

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
        needs_segments = len(layout.segments) > 1 or "action" in layout.columns
        self.segments = {at: array("I") for at in layout.segments if needs_segments}
        """Where rows are split in more ways than one: a hash of each cell, or 0 for a blank."""
        self.texts = {role: Categorical[str]() for role in NAMED_ROLES if role in layout.columns}
        self.figures = {metric: FigureColumn(layout.name(metric)) for metric in layout.metrics}
        self.signs = Categorical[tuple[str, ...]]()
        self.markers = MarkerColumn()
        self.skipped = array("i")
        self.repeated_headers = array("i")
        self.sample: dict[int, list[str]] = {}
        """Some whole rows, by index, to judge the columns that are not kept."""
        self.sync_times = array("d")
        self.subjects = array("q")
        """Only where rows have a time of sync: a hash of what each one is of."""

        self._layout = layout
        self._width = len(layout.header)
        self._from_workbook = table.delimiter is None
        self._figure_places = [layout.columns[metric] for metric in layout.metrics]
        self._text_places = [(layout.columns[role], one) for role, one in self.texts.items()]
        self._label_places = [at for at in range(self._width) if at not in self._figure_places]
        campaign = [layout.columns["campaign"]] if "campaign" in layout.columns else []
        self._name_places = sorted({*campaign, *layout.segments})
        content = content_columns(layout)
        self._content = content if len(content) < self._width else None
        self._sync_place = layout.columns.get("synced")
        self._subject = [] if self._sync_place is None else subject_columns(layout, table)
        for line, cells in table.rows:
            if "".join(cells).strip():
                self._read(line, cells)

    def segment_keys(self, without: Container[int] = ()) -> NDArray[np.int64]:
        """A number for each row, equal where their segments are, and 0 where all are blank."""
        keys = np.zeros(len(self.lines), dtype=np.int64)
        for at, hashes in self.segments.items():
            if at not in without:
                keys = keys * HASH_MIXER + np.asarray(hashes)
        return keys

    def _read(self, line: int, cells: list[str]) -> None:
        count = len(cells)
        if count < self._width:
            cells = cells + [""] * (self._width - count)
        numbers = [read_cell(cells[at]) for at in self._figure_places]
        if None in numbers or count != self._width or not numbers or numbers[0] is BLANK:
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
        for at, hashes in self.segments.items():
            hashes.append(0 if _is_blank(cells[at]) else hash(cells[at]) & HASH_BITS | 1)
        if self._sync_place is not None:
            self.sync_times.append(read_moment(cells[self._sync_place]))
            self.subjects.append(hash(tuple([cells[at] for at in self._subject])))
        index = len(self.lines)
        if index % SAMPLE_STEP == 0 or (
            len(self.sample) < SAMPLED_ROWS and all(one and one.value > 0 for one in numbers[:1])
        ):
            self.sample[index] = cells
        self.lines.append(line)
        content = cells if self._content is None else [cells[at] for at in self._content]
        self.hashes.append(hash(tuple(content)))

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
        beyond = "".join(cells[self._width :]).strip()
        # Google Analytics labels its total in a cell beyond the header.
        if beyond and (self._is_dated(cells) or read_label(beyond) < Label.BARE):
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
        if role in self.figures and read_cell(one) == read_cell(other):
            return
        header = self._layout.header
        raise StreamlearnError(
            f"columns {first + 1} ({quote(header[first])}) and {second + 1} "
            f"({quote(header[second])}) could both be the {role}, and differ in row {line}; "
            f"choose with --{role}-column {first + 1} or --{role}-column {second + 1}"
        )


def _hints(cell: str) -> bool:
    # Most cells are figures, which would only crowd names out of the cache.
    return not cell[-1:].isdigit() and read_label(cell) is not Label.NONE
