"""How a simulated account is laid out on Meta, and the state that only Meta has.

Of every three simulated campaigns, the first is a campaign with one ad set, the second a campaign
with two, and the third an ad set that holds its own budget under a parent campaign.
"""

from collections import deque
from dataclasses import dataclass, field
from datetime import datetime
from statistics import fmean
from typing import Any, Literal, NamedTuple

from streamlearn.simulation.stand_ins.account import Campaign, LiveAccount

PARENT_NAMES = "Prospecting", "Retargeting", "Lookalikes"
AD_SET_NAMES = "Broad", "Interests"
MOST_DELIVERY = 1.75  # of a daily budget
# Kept apart from the connector's table, so that each checks the other.
WHOLE_UNITS = {"CLP", "COP", "CRC", "HUF", "IDR", "ISK", "JPY", "KRW", "PYG", "TWD", "VND"}

AdSetField = Literal["target_cpa", "target_roas", "end"]


class Holder(NamedTuple):
    """A simulated campaign in its place."""

    campaign: Campaign
    at: int  # in `all_campaigns`

    @property
    def parent(self) -> int | None:
        return self.at // 3 % len(PARENT_NAMES) if self.at % 3 == 2 else None

    @property
    def ad_set_ids(self) -> list[str]:
        if self.parent is not None:
            return [str(self.campaign.id)]
        return [f"{self.campaign.id}{number}" for number in range(self.at % 3 + 1)]

    def ad_set_name(self, number: int) -> str:
        return AD_SET_NAMES[number] if self.parent is None else self.campaign.name


@dataclass
class Limits:
    """Meta publishes no figure for any of these."""

    objects_in_a_page: int = 1000  # a larger page is cut short
    rows_in_a_page: int = 5000
    largest_page: int | None = None  # above which it asks for less data
    rows_at_once: int | None = None  # in a synchronous query
    rows_in_a_job: int | None = None
    too_many_rows: tuple[int, int] = 100, 1487534  # the error for either; it may be 2/1504044


@dataclass(eq=False)
class AdAccount:
    """Tests change these fields as a person would. A parent is 0, 1 or 2."""

    live: LiveAccount
    shares_budgets: bool = False
    """Whether ad set budget sharing is on in the parents."""
    scheduled: set[int] = field(default_factory=set)
    """The ids of the simulated campaigns that have budget scheduling on."""
    objective: str = "OUTCOME_SALES"
    ad_set_fields: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By ad set id, fields as Meta shows them, such as `daily_min_spend_target`."""
    spend_caps: dict[str, float] = field(default_factory=dict)
    """By campaign id. They are shown, but the simulation runs past them."""
    minimum_budget: float = 1.0  # of an ad set, in any currency, as the simulation knows none
    limits: Limits = field(default_factory=Limits)
    polls_before_a_job_shows: int = 0
    job_endings: deque[str] = field(default_factory=deque)
    """How the next insights jobs end, such as "Job Failed". After those, they complete."""

    def __post_init__(self) -> None:
        delivery = self.live.platform.account.delivery
        delivery.clip(max=MOST_DELIVERY, out=delivery)
        self.budget_changes: dict[int, list[datetime]] = {}
        self.blocked_until: dict[int, datetime] = {}
        self._paused_parents: dict[int, dict[int, bool]] = {}  # which of their ad sets are on
        self._spreads: dict[tuple[int, AdSetField], list[Any]] = {}

    @property
    def offset(self) -> int:
        return 1 if self.live.currency in WHOLE_UNITS else 100

    def holders(self) -> list[Holder]:
        launched = set(self.live.campaigns)
        return [Holder(x, at) for at, x in enumerate(self.live.all_campaigns) if x in launched]

    @property
    def parent_ids(self) -> list[str]:
        return [f"{self.live.all_campaigns[0].id}0{parent}" for parent in range(len(PARENT_NAMES))]

    def campaign_id(self, holder: Holder) -> str:
        return str(holder.campaign.id) if holder.parent is None else self.parent_ids[holder.parent]

    def is_parent_paused(self, parent: int | None) -> bool:
        return parent in self._paused_parents

    def pause_parent(self, parent: int = 0) -> None:
        """The simulation knows no parents, so there its campaigns are paused until `resume_parent`.
        Meta goes on showing the status that each has of its own."""
        with self.live.lock:
            own = self._paused_parents.setdefault(parent, {})
            for at, campaign in enumerate(self.live.all_campaigns):
                if Holder(campaign, at).parent == parent and campaign.status == "enabled":
                    own[at], campaign.status = True, "paused"

    def resume_parent(self, parent: int = 0) -> None:
        with self.live.lock:
            for at, is_on in self._paused_parents.pop(parent, {}).items():
                if is_on and self.live.all_campaigns[at].status == "paused":
                    self.live.all_campaigns[at].status = "enabled"

    def status(self, holder: Holder) -> str:
        if holder.campaign.status == "removed":
            return "DELETED" if holder.at % 2 else "ARCHIVED"
        is_held = any(own.get(holder.at) for own in self._paused_parents.values())
        return "ACTIVE" if is_held or holder.campaign.status == "enabled" else "PAUSED"

    def set_status(self, holder: Holder, is_on: bool) -> None:
        if holder.parent in self._paused_parents:
            self._paused_parents[holder.parent][holder.at], is_on = is_on, False
        holder.campaign.status = "enabled" if is_on else "paused"

    def spread(self, holder: Holder, name: AdSetField) -> list[Any]:
        """Each ad set's value. A change to the simulated campaign's goes to them all."""
        value, key = getattr(holder.campaign, name), (holder.at, name)
        if key in self._spreads and _merged(self._spreads[key]) != value:
            del self._spreads[key]
        return self._spreads.get(key) or [value] * len(holder.ad_set_ids)

    def set_one(self, holder: Holder, number: int, name: AdSetField, value: object) -> None:
        values = self._spreads[holder.at, name] = self.spread(holder, name)
        values[number] = value
        setattr(holder.campaign, name, _merged(values))


def _merged(values: list[Any]) -> Any:
    """A campaign runs until its last ad set ends, and aims at the mean of their targets."""
    if None in values:
        return None
    return max(values) if isinstance(values[0], datetime) else fmean(values)
