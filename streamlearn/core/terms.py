"""A plan with every default filled in.

Terms are stored with the state, so a later change of defaults never alters a running plan.
"""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from math import inf
from typing import Literal

from msgspec import Struct

from streamlearn.core.calendar import DAY_HOURS, Calendar
from streamlearn.core.period_set import NO_PERIODS, PeriodSet
from streamlearn.events.plan import CycleLength, LeverKind

LeverValues = tuple[float, ...]  # one for each of the plan's levers, in order
# No near end stops a mistyped year from moving a recurring plan on for good, so this does.
LONGEST_LEAP_DAYS = 300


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

    @property
    def least_running(self) -> float:
        """For a budget, the lowest value at which its campaign is not paused."""
        return self.low or self.step


class GroupTerms(Struct, frozen=True, array_like=True):
    members: tuple[int, ...]  # positions among the plan's levers
    total: float


class ConstraintTerms(Struct, frozen=True, array_like=True):
    """Any kind in one form: balance = total + Σ over periods (constant + Σ weight × value)."""

    name: str
    kind: Literal["budget", "cpa", "roas", "linear"]
    metric_weights: dict[str, float]
    lever_weights: dict[str, float] = {}
    total: float = 0.0
    constant: float = 0.0
    allowance: float = 0.0
    worst: float = 0.0
    safe_gain: float = 0.0
    enforced_by: Literal["guard", "platform"] | None = "guard"  # None for a mere aim

    @property
    def is_money(self) -> bool:
        return self.kind != "linear"

    @property
    def is_return(self) -> bool:
        return self.kind in ("cpa", "roas")

    @property
    def limits_budgets(self) -> bool:
        """Whether the guard throttles for it."""
        return self.is_money and self.enforced_by == "guard"

    def weigh(self, metrics: Mapping[str, float], levers: Mapping[str, float]) -> float:
        """Σ weight × value. A metric that is absent counts as 0."""
        weighed = 0.0
        for name, weight in self.metric_weights.items():
            weighed += weight * metrics.get(name, 0.0)
        for name, weight in self.lever_weights.items():
            weighed += weight * levers.get(name, 0.0)
        return weighed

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
    total: float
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
    def smallest_budget(self) -> float:
        """The least on which any campaign can run; 0 if all have ended."""
        budgets = [self.levers[at] for at in self.budget_positions]
        return min([each.least_running for each in budgets if each.high], default=0.0)

    @cached_property
    def total_budget(self) -> float:
        """The lowest, whoever enforces it; infinite where there is none."""
        return min([each.total for each in self.constraints if each.kind == "budget"], default=inf)

    @cached_property
    def last_period_loss(self) -> float:
        """The share of a period's spend that the guard must keep from the last one.

        The platform might overdeliver, and only an allowance can make room for that.
        """
        budgets = [x for x in self.constraints if x.kind == "budget" and x.limits_budgets]
        spare = (x.allowance * self.length / x.total if x.total else 0.0 for x in budgets)
        return max(0.0, 1 - (1 + min(spare, default=inf)) / self.overdelivery)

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
