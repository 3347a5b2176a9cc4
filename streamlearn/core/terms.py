"""A plan with every default filled in.

Terms are stored with the state, so a later change of defaults never alters a running plan.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property
from math import inf
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from streamlearn.core.calendar import DAY_HOURS, Calendar
from streamlearn.core.period_set import NO_PERIODS, PeriodSet
from streamlearn.core.scopes import Names, Scope, Worth
from streamlearn.events.plan import CycleLength, LeverKind

LeverValues = tuple[float, ...]  # one for each of the plan's levers, in order
# No near end stops a mistyped year from moving a recurring plan on for good, so this does.
LONGEST_LEAP_DAYS = 300
CHANNEL_PERIODS = 31  # that a plan keeps by channel though no rule needs them: a month's days


class LeverTerms(Struct, frozen=True, array_like=True):
    """`low`, `high` and `start` are multiples of `step`."""

    name: str
    kind: LeverKind
    channel: str | None
    low: float
    high: float
    start: float
    safe: float
    step: float
    max_change: float | None
    is_roas: bool = False  # a target that buys less as it rises
    # Whether each end of the range was made up by a proposal, and so follows the lever.
    is_low_open: bool = False
    is_high_open: bool = False
    elasticity: float | None = None
    is_dated_by_conversion: bool = False
    floor: float = 0.0  # what an essential budget is never cut under
    max_change_share: float | None = None
    dates: tuple[int, int] | None = None  # for a budget, its first and last period

    @property
    def least_running(self) -> float:
        """For a budget, the lowest value at which its campaign is not paused."""
        return self.low or self.step

    @property
    def is_essential(self) -> bool:
        return self.floor > 0

    def periods_in(self, first: int, last: int) -> int:
        """Count those of these periods that lie within its dates."""
        begins, ends = self.dates or (first, last)
        return max(0, min(last, ends) - max(first, begins) + 1)


class GroupTerms(Struct, frozen=True, array_like=True):
    members: tuple[int, ...]  # positions among the plan's levers
    total: float


class ConstraintTerms(Struct, frozen=True, array_like=True):
    """Any kind in one form: balance = total + Σ over periods (constant + Σ weight × value).

    With a `scope`, the values are those of its channels alone. A share has `share_balance`.
    """

    name: str
    kind: Literal["budget", "cpa", "roas", "linear", "share"]
    metric_weights: dict[str, float]
    lever_weights: dict[str, float] = {}
    total: float = 0.0
    constant: float = 0.0
    allowance: float = 0.0
    worst: float = 0.0
    safe_gain: float = 0.0
    enforced_by: Literal["guard", "platform"] | None = "guard"  # None for a mere aim
    scope: Scope | None = None
    shares: tuple[float, float] = (0.0, 1.0)  # the least and the most, for a share

    @property
    def is_money(self) -> bool:
        return self.kind in ("budget", "cpa", "roas")

    @property
    def invoiced(self) -> float:
        """What a unit of spend takes from a money constraint's balance: 1, and any fees."""
        return -self.metric_weights["spend"]

    @property
    def spendable(self) -> float:
        """The part of a budget's total that the platforms may spend, which leaves its fees."""
        return self.total / self.invoiced

    @property
    def is_return(self) -> bool:
        return self.kind in ("cpa", "roas")

    @property
    def limits_budgets(self) -> bool:
        """Whether the guard throttles for it."""
        return self.is_money and self.enforced_by == "guard"

    def with_limit(self, limit: float) -> "ConstraintTerms":
        """Return it with another total, CPA or ROAS."""
        if self.kind == "budget":
            return replace(self, total=limit)
        weight = {"conversions": limit} if self.kind == "cpa" else {"revenue": 1 / limit}
        return replace(self, metric_weights=self.metric_weights | weight)

    def weigh(self, metrics: Mapping[str, float], levers: Mapping[str, float]) -> float:
        """Σ weight × value. A metric that is absent counts as 0."""
        weighed = 0.0
        for name, weight in self.metric_weights.items():
            weighed += weight * metrics.get(name, 0.0)
        for name, weight in self.lever_weights.items():
            weighed += weight * levers.get(name, 0.0)
        return weighed

    def share_balance(self, own: float, whole: float) -> float:
        """How far a group's `own` spend lies within its share of the `whole`."""
        least, most = self.shares
        over, under = own - least * whole, most * whole - own
        return min(over if least else under, under if most < 1 else over)

    def gain(self, metrics: Mapping[str, float], levers: Mapping[str, float], length: int) -> float:
        """One period's share of the balance: the paper's g."""
        return self.total / length + self.constant + self.weigh(metrics, levers)


class AdjustmentTerms(Struct, frozen=True, array_like=True):
    """Periods `first` to `last` should have these multiples of the usual rate and demand."""

    name: str
    first: int  # 0 or below for a period before the plan
    last: int
    lift: float
    demand: float = 1.0
    reserve: float = 0.0


class YearTerms(Struct, frozen=True, array_like=True):
    first: date
    demand: bytes  # a little-endian float32 a day, which costs nothing to load


class ExclusionTerms(Struct, frozen=True, array_like=True):
    """The results of periods `first` to `last` are not to be believed."""

    name: str
    first: int  # 0 or below for a period before the plan
    last: int


class ScheduledTerms(Struct, frozen=True, array_like=True):
    constraint: str
    begins: date  # the first day of its month or week, which may be before the plan's
    total: float  # or a CPA's or ROAS's target
    onward: bool


class Recurrence(Struct, frozen=True, array_like=True):
    length: CycleLength
    rollover: tuple[str, ...]  # the budgets that have it
    scheduled: tuple[ScheduledTerms, ...]  # earliest first
    is_endless: bool


class Terms(Struct, frozen=True, array_like=True, dict=True):
    """The lists that its properties give are shared between calls, and must not be changed."""

    horizon: int
    objective: str
    levers: tuple[LeverTerms, ...]
    groups: tuple[GroupTerms, ...]
    constraints: tuple[ConstraintTerms, ...]
    overdelivery: float
    learner: str
    learner_options: dict[str, float]
    seed: bytes  # a digest of the plan's seed, advertiser and id
    season: int  # 1 where there is none
    paused: bool
    restatement_window: int
    calendar: Calendar | None = None
    currency: str | None = None
    shadow: bool = False
    adjustments: tuple[AdjustmentTerms, ...] = ()
    exclusions: tuple[ExclusionTerms, ...] = ()
    recurrence: Recurrence | None = None
    first: int = 1  # later, in the terms of one cycle of a recurring plan
    year_shape: YearTerms | None = None
    worth: Worth | None = None
    quiet_days: tuple[int, ...] = ()  # Monday is 0

    @property
    def length(self) -> int:
        """The periods over which the constraints hold."""
        return self.horizon - self.first + 1

    @property
    def longest_leap(self) -> int:
        """The most periods by which one event may move the plan on."""
        if self.recurrence and self.calendar:
            return LONGEST_LEAP_DAYS * DAY_HOURS // self.calendar.hours
        return self.horizon

    @cached_property
    def names(self) -> list[str]:
        return [lever.name for lever in self.levers]

    @cached_property
    def start_levers(self) -> LeverValues:
        return tuple([lever.start for lever in self.levers])

    @cached_property
    def safe_levers(self) -> LeverValues:
        return tuple([lever.safe for lever in self.levers])

    @cached_property
    def budget_positions(self) -> list[int]:
        return [at for at, lever in enumerate(self.levers) if lever.kind == "budget"]

    @cached_property
    def essential_positions(self) -> list[int]:
        return [at for at, lever in enumerate(self.levers) if lever.is_essential]

    @cached_property
    def dated_positions(self) -> list[int]:
        return [at for at, lever in enumerate(self.levers) if lever.dates]

    @cached_property
    def channels(self) -> Names:
        """The channels that the levers name."""
        return tuple(dict.fromkeys([lever.channel for lever in self.levers if lever.channel]))

    @cached_property
    def overall(self) -> list[ConstraintTerms]:
        """The constraints on the whole plan, without those on a group."""
        return [constraint for constraint in self.constraints if constraint.scope is None]

    @cached_property
    def total_budget(self) -> float:
        """The most that the whole plan may spend, whoever enforces it; infinite if no budget."""
        return min([each.spendable for each in self.overall if each.kind == "budget"], default=inf)

    @property
    def counts_channels(self) -> bool:
        """Whether any balance depends on the figures by channel."""
        return bool(self.worth) or len(self.overall) < len(self.constraints)

    @property
    def channel_window(self) -> int:
        """How many of the latest periods the ledger keeps by channel."""
        window = self.restatement_window
        return window if self.counts_channels else min(window, CHANNEL_PERIODS)

    @cached_property
    def is_capped(self) -> bool:
        """Whether budget levers limit all spend."""
        capped = {self.levers[at].channel for at in self.budget_positions}
        channels = {lever.channel for lever in self.levers} - {None}
        return None in capped or (bool(capped) and channels <= capped)

    @cached_property
    def excluded(self) -> PeriodSet:
        return PeriodSet((each.first, each.last) for each in self.exclusions)

    @cached_property
    def metrics(self) -> list[str]:
        """The metrics that every outcome must hold, the objective first."""
        weighed = [name for constraint in self.constraints for name in constraint.metric_weights]
        return list(dict.fromkeys([self.objective, *weighed]))

    @cached_property
    def _budget_channels(self) -> Names:
        return tuple([self.levers[at].channel or "" for at in self.budget_positions])

    def budgets_under(self, constraint: ConstraintTerms) -> Sequence[int]:
        """The positions of the budgets that a constraint covers."""
        if constraint.scope is None:
            return self.budget_positions
        return [self.budget_positions[at] for at in constraint.scope.among(self._budget_channels)]

    def smallest_of(self, budgets: Sequence[int]) -> float:
        """The least on which any of these budgets' campaigns can run; 0 if all have ended."""
        levers = [self.levers[at] for at in budgets]
        return min([each.least_running for each in levers if each.high], default=0.0)

    def last_period_loss(self, constraints: Sequence[ConstraintTerms]) -> float:
        """The share of a period's spend that these constraints keep from the last one.

        The platform might overdeliver, and only an allowance can make room for that.
        """
        budgets = [x for x in constraints if x.kind == "budget" and x.limits_budgets]
        spare = (x.allowance * self.length / x.total if x.total else 0.0 for x in budgets)
        return max(0.0, 1 - (1 + min(spare, default=inf)) / self.overdelivery)

    def reserve_for(self, sale: AdjustmentTerms) -> float:
        """The part of a sale's reserve that falls in this cycle."""
        periods = max(0, min(sale.last, self.horizon) - max(sale.first, self.first) + 1)
        return sale.reserve * periods / (sale.last - sale.first + 1)

    def worth_of(self, channels: Names) -> list[float]:
        return self.worth.of(channels) if self.worth else [1.0] * len(channels)

    def is_quiet(self, period: int) -> bool:
        if not (self.quiet_days and self.calendar):
            return False
        return self.calendar.start_of(period).weekday() in self.quiet_days

    def by_name(self, values: LeverValues) -> dict[str, float]:
        return dict(zip(self.names, values, strict=True))

    def excluded_for(self, constraint: ConstraintTerms) -> PeriodSet:
        """The periods that count neither for nor against it."""
        return self.excluded if constraint.is_return else NO_PERIODS

    def guarantees(self, constraint: ConstraintTerms) -> bool:
        """In shadow mode the guard's decisions are not applied."""
        return constraint.enforced_by == "platform" or bool(
            constraint.enforced_by and not self.shadow
        )
