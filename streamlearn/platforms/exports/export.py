"""What was read from an export."""

import math
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

from streamlearn.platforms.exports.form import Form

METRICS = ("spend", "conversions", "revenue", "clicks")
# Platforms count money in millionths at the finest; further digits are float noise.
DIGITS = 6

Days = dict[date, dict[str, dict[str, float]]]


@dataclass(frozen=True)
class Campaign:
    """A campaign as the export last shows it; or one of its ad sets, where those hold the budgets.

    What the export has no column for is None.
    """

    name: str
    id: str | None = None
    former_names: tuple[str, ...] = ()
    """Other names that its id has in earlier rows."""
    ad_set: str | None = None
    ad_set_id: str | None = None
    status: Literal["enabled", "paused", "removed"] | None = None
    budget: float | None = None
    """The daily budget in force. A lifetime budget is not one."""
    shared_budget: str | None = None
    """The name, or else the id, of a budget that other campaigns may draw on too; "" for none."""
    has_daily_budget: bool = True
    """False where it is known to have no one daily budget, such as with a lifetime budget."""
    target_cpa: float | None = None
    """Its own target in force, if its bid strategy follows one and it can be set alone."""
    target_roas: float | None = None
    """Likewise. It is a ratio, so 450% is 4.5."""
    elasticity: float | None = None
    """The power of its spend that its results follow, by the platform's own simulation."""
    spelling: str | None = None
    """The name exactly as the platform has it, where `name` has tidied its spaces or accents."""
    portfolio: str | None = None
    """The name of a bidding strategy whose one target is that of other campaigns too."""


@dataclass(frozen=True)
class Export:
    """An export's rows, added up by day and campaign."""

    days: Days
    """Day (oldest first), then campaign ("" if the export names none), then each of `metrics`."""
    metrics: tuple[str, ...] = ("spend",)
    """Some of `METRICS`, and "missed_spend" if the impression share lost to budget is given."""
    currency: str | None = None
    platform: str | None = None
    groups: dict[str, str] = field(default_factory=dict)
    """Each campaign's channel type, such as "Search", where the export gives one."""
    span: tuple[date, date] | None = None
    """The first and last day that the title states. Days without rows may lie within it."""
    columns: dict[str, str] = field(default_factory=dict)
    """The header of the column read for each role."""
    rows: int = 0
    remarks: tuple[str, ...] = ()
    campaigns: dict[str, Campaign] = field(default_factory=dict)
    """By a label that is unique in this export: the name, with the ad set or id where needed."""
    labelled_days: Days | None = None
    """As `days`, but by those labels. None where that would be the same."""
    form: Form | None = None
    """How it was read, for a plan to remember."""
    unread_conversions: tuple[str, ...] = ()
    """Where no conversion was read, the headers of columns that may hold them or revenue."""
    shows_ad_set_budgets: bool = False
    """If so, a campaign that is not split into ad sets holds its own budget."""
    # Only a pulled report tells the next four.
    address: str | None = None
    """The account's, such as google:1234567890."""
    time_zone: str | None = None
    settled_at: datetime | None = None
    """Days that had ended by then are whole."""
    overdelivery: float | None = None
    """The highest among the campaigns that run."""
    # Later fields go last, since a program may give the released ones by position.
    shown_targets: frozenset[str] = frozenset()
    """The fields of `Campaign` for targets that a file has a column for."""
    unread_names: tuple[str, ...] = ()
    """The headers of unread columns that hold names or ids."""
    unread_figures: tuple[str, ...] = ()
    """The headers of the other unread columns, with each of Meta's events as one."""

    @property
    def figures(self) -> Days:
        """By day and label, so namesakes are apart and a renamed campaign is one."""
        return self.labelled_days or self.days

    def campaign(self, label: str) -> Campaign:
        return self.campaigns.get(label) or Campaign(label)

    @property
    def first_day(self) -> date:
        return min(self.days)

    @property
    def last_day(self) -> date:
        return max(self.days)

    def total(self, metric: str) -> float | None:
        """The sum over all days and campaigns, or None if the export lacks the metric."""
        if metric not in self.metrics:
            return None
        figures = (one[metric] for day in self.days.values() for one in day.values())
        return round(math.fsum(figures), DIGITS)

    def notes(self) -> list[str]:
        """The columns used, the rows left out and the check against totals, a line each."""
        used = ", ".join(f"{role} from {header!r}" for role, header in self.columns.items())
        return [f"Read {self.rows:,} row{'s' * (self.rows != 1)}: {used}.", *self.remarks]

    def summary(self) -> dict[str, Any]:
        """The export in brief, ready for JSON."""
        return {
            "first_day": self.first_day.isoformat(),
            "last_day": self.last_day.isoformat(),
            **{metric: self.total(metric) for metric in (*METRICS, *self.metrics)},
            "currency": self.currency,
            "platform": self.platform,
            "days": len(self.days),
            "campaigns": len({name for day in self.days.values() for name in day if name}),
            "rows": self.rows,
            "columns": self.columns,
        }
