"""Which column plays which role."""

from dataclasses import dataclass, field
from typing import Any

from streamlearn.platforms.exports.columns.headers import read_header
from streamlearn.platforms.exports.export import METRICS
from streamlearn.platforms.exports.form import Form
from streamlearn.platforms.exports.vocabulary import header_ranks, quote, tiers_of

FLAGGED_ROLES = ("date", "campaign", *METRICS, "currency")
LOST_SHARE_ROLES = ("search_lost_share", "display_lost_share")
# Enough headers for a message to show what kind of file this is.
LISTED_HEADERS = 12
OR_OWN = (
    ", or give the file with --own if it holds your own sales or leads"  # where it has no spend
)


@dataclass
class Layout:
    header: list[str]
    names: list[str]
    """The headers as they are matched."""
    platform: str | None = None
    columns: dict[str, int] = field(default_factory=dict)
    alternates: list[tuple[str, int]] = field(default_factory=list)
    """Further columns that match a role equally well. They must agree with the chosen one."""
    segments: list[int] = field(default_factory=list)
    remembered: Form = field(default_factory=Form)
    remarks: list[str] = field(default_factory=list)

    @property
    def metrics(self) -> tuple[str, ...]:
        return tuple(metric for metric in METRICS if metric in self.columns)

    @property
    def lost_share_roles(self) -> list[str]:
        return [role for role in LOST_SHARE_ROLES if role in self.columns]

    def name(self, role: str) -> str:
        return self.header[self.columns[role]]

    def tier(self, role: str) -> dict[str, Any]:
        """The vocabulary's table that matched a role's column."""
        return tiers_of(role)[header_ranks(role)[self.names[self.columns[role]]]]

    def matches(self, role: str) -> list[list[int]]:
        """The columns that a role's headers match, in lists of equal rank, best first."""
        ranks, tiers = header_ranks(role), tiers_of(role)
        found: dict[int, list[int]] = {}
        for at, name in enumerate(self.names):
            rank = ranks.get(name)
            if rank is not None and self.platform in tiers[rank].get("only", [self.platform]):
                found.setdefault(rank, []).append(at)
        return [found[rank] for rank in sorted(found)]

    def places(self, *roles: str) -> list[int]:
        """Every column that one of these roles matches, best first."""
        found = (at for role in roles for tier in self.matches(role) for at in tier)
        return list(dict.fromkeys(found))

    def named(self, header: str) -> list[int]:
        """The columns with a header, or else with one that differs only in its spelling."""
        name = read_header(header).name
        exact = [at for at, text in enumerate(self.header) if text == header and self.names[at]]
        return exact or [at for at, other in enumerate(self.names) if name and other == name]

    def assign(self, role: str, known_as: str | None = None) -> bool:
        """Give a role to the best column known by its name, and say if there was one."""
        if found := self.places(known_as or role):
            self.columns[role] = found[0]
        return bool(found)

    def listing(self) -> str:
        names = [quote(text) for text in self.header if text]
        return ", ".join(names[:LISTED_HEADERS]) + ", …" * (len(names) > LISTED_HEADERS)
