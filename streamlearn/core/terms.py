"""A plan with every default filled in.

Terms are stored with the state, so a later change of defaults never alters a running plan.
"""

from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from streamlearn.core.calendar import Calendar
from streamlearn.events.plan import LeverKind

LeverValues = tuple[float, ...]  # one for each of the plan's levers, in order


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

    def weigh(self, metrics: Mapping[str, float], levers: Mapping[str, float]) -> float:
        """Σ weight × value. A metric that is absent counts as 0."""
        weighed = 0.0
        for name, weight in self.metric_weights.items():
            weighed += weight * metrics.get(name, 0.0)
        for name, weight in self.lever_weights.items():
            weighed += weight * levers.get(name, 0.0)
        return weighed

    def gain(
        self, metrics: Mapping[str, float], levers: Mapping[str, float], horizon: int
    ) -> float:
        """One period's share of the balance: the paper's g."""
        return self.total / horizon + self.constant + self.weigh(metrics, levers)


class AdjustmentTerms(Struct, frozen=True, array_like=True):
    """Periods `first` to `last` should convert at `lift` times the usual rate."""

    name: str
    first: int  # 0 or below for a period before the plan
    last: int
    lift: float


class ExclusionTerms(Struct, frozen=True, array_like=True):
    """The results of periods `first` to `last` are not to be believed."""

    name: str
    first: int  # 0 or below for a period before the plan
    last: int


class Terms(Struct, frozen=True, array_like=True):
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

    @property
    def start_levers(self) -> LeverValues:
        return tuple([lever.start for lever in self.levers])

    @property
    def safe_levers(self) -> LeverValues:
        return tuple([lever.safe for lever in self.levers])

    @property
    def budget_positions(self) -> list[int]:
        return [at for at, lever in enumerate(self.levers) if lever.kind == "budget"]

    @property
    def metrics(self) -> list[str]:
        """The metrics that every outcome must hold, the objective first."""
        weighed = [name for constraint in self.constraints for name in constraint.metric_weights]
        return list(dict.fromkeys([self.objective, *weighed]))

    def by_name(self, values: LeverValues) -> dict[str, float]:
        return {lever.name: value for lever, value in zip(self.levers, values, strict=True)}
