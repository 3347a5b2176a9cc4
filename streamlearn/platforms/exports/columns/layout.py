"""Which column plays which role."""

from dataclasses import dataclass, field

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.dates import read_date
from streamlearn.platforms.exports.columns.headers import read_header
from streamlearn.platforms.exports.export import METRICS
from streamlearn.platforms.exports.files.table import Table
from streamlearn.platforms.exports.options import ReadOptions
from streamlearn.platforms.exports.vocabulary import fold, header_ranks, quote

FLAGGED_ROLES = ("date", "campaign", *METRICS, "currency")
# Enough headers for a message to show what kind of file this is.
LISTED_HEADERS = 12


@dataclass
class Layout:
    header: list[str]
    columns: dict[str, int] = field(default_factory=dict)
    alternates: list[tuple[str, int]] = field(default_factory=list)
    """Further columns that match a role equally well. They must agree with the chosen one."""
    segments: list[int] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def metrics(self) -> tuple[str, ...]:
        return tuple(metric for metric in METRICS if metric in self.columns)

    def name(self, role: str) -> str:
        return self.header[self.columns[role]]

    def matches(self, role: str) -> list[list[int]]:
        """The columns that a role's headers match, in lists of equal rank, best first."""
        ranks = header_ranks(role)
        found: dict[int, list[int]] = {}
        for at, text in enumerate(self.header):
            if (rank := ranks.get(read_header(text).name)) is not None:
                found.setdefault(rank, []).append(at)
        return [found[rank] for rank in sorted(found)]

    def assign(self, role: str, known_as: str) -> bool:
        """Give a role to the best column known by a name, and say if there was one."""
        if found := self.matches(known_as):
            self.columns[role] = found[0][0]
        return bool(found)

    def listing(self) -> str:
        names = [quote(text) for text in self.header if text]
        return ", ".join(names[:LISTED_HEADERS]) + ", …" * (len(names) > LISTED_HEADERS)


def choose_layout(table: Table, options: ReadOptions) -> Layout:
    layout = Layout(table.header)
    for role in FLAGGED_ROLES:
        given = options.column(role)
        if given is not None and given.lower() != "none":
            layout.columns[role] = _find(layout, role, given)
    for role in FLAGGED_ROLES:
        if options.column(role) is None:
            _guess(layout, role, table)
    if "spend" not in layout.columns:
        raise StreamlearnError(
            f"has no spend column among {layout.listing()}; name it with --spend-column"
        )
    _choose_range(layout, options)
    guessing = options.conversions_column is None and "conversions" not in layout.columns
    if guessing and layout.assign("conversions", "results"):
        layout.columns["results"] = layout.columns["conversions"]
        layout.assign("result_kind", "result_kind")
    layout.assign("group", "group")
    layout.assign("action", "action")
    layout.segments = [at for found in layout.matches("segment") for at in found]
    return layout


def _find(layout: Layout, role: str, given: str) -> int:
    numbered = list(enumerate(layout.header))
    found = (
        [at for at, text in numbered if text == given]
        or [at for at, _ in numbered if str(at + 1) == given]
        or [at for at, text in numbered if fold(text) == fold(given)]
        or [at for at, text in numbered if read_header(text).name == fold(given)]
    )
    if not found:
        raise StreamlearnError(
            f"has no column {given!r} for --{role}-column among {layout.listing()}"
        )
    layout.alternates += [(role, at) for at in found[1:]]
    return found[0]


def _guess(layout: Layout, role: str, table: Table) -> None:
    taken = set(layout.columns.values())
    tiers = [[at for at in tier if at not in taken] for tier in layout.matches(role)]
    if role == "date":
        # "Day" may hold weekdays, "Time" hours, and "Tag" is an English word too.
        dated = [[at for at in tier if _holds_dates(table, at)] for tier in tiers]
        tiers = dated if any(dated) or layout.matches("start") else tiers
    tiers = [tier for tier in tiers if tier]
    if not tiers:
        return
    # Of costInUsd and costInLocalCurrency, the second is what the account is billed in.
    billed = [at for at in tiers[0] if "localcurrency" in fold(layout.header[at])]
    layout.columns[role], *alternates = billed or tiers[0]
    layout.alternates += [(role, at) for at in alternates]
    others = [at for tier in tiers for at in tier if at not in (layout.columns[role], *alternates)]
    if others and role in METRICS:
        passed = ", ".join(quote(layout.header[at]) for at in others)
        layout.remarks.append(f"Did not use {passed} for {role}; to do so, pass --{role}-column.")


def _holds_dates(table: Table, at: int) -> bool:
    return any(read_date(cells[at]) for cells in table.sample if at < len(cells))


def _choose_range(layout: Layout, options: ReadOptions) -> None:
    """Where rows are dated by the start of a range, find its end, which must be the same day."""
    for start, end in (("start", "end"), ("bare_start", "bare_end")):
        usable = start == "start" or (layout.matches(end) and options.day is None)
        if usable and "date" not in layout.columns and options.date_column is None:
            layout.assign("date", start)
        if any(layout.columns.get("date") in found for found in layout.matches(start)):
            layout.assign("end", end)
