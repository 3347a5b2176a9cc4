"""What a learner is told, what it is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from pydantic import BaseModel

from streamlearn.core.standing import Standing
from streamlearn.core.terms import LeverValues, Terms
from streamlearn.events.codes import Reason
from streamlearn.events.fields import Closed


class Observation(NamedTuple):
    """One period's outcome. Periods may come in any order, and again when they are restated."""

    period: int
    metrics: Mapping[str, float]
    channels: Mapping[str, Mapping[str, float]] | None
    levers: Mapping[str, float]  # as applied; a restatement has only those that it states
    replaces: Mapping[str, float] | None  # the period's earlier metrics; None in a first report
    as_proposed: bool  # the levers applied were this learner's proposal for this period
    is_partial: bool = False  # the channels that it leaves out are unknown, and not idle


class PastPeriod(NamedTuple):
    """A period to start warm from. Those before the plan began are numbered 0 and below."""

    period: int
    metrics: Mapping[str, float]
    channels: Mapping[str, Mapping[str, float]] | None
    levers: Mapping[str, float]


class Group(NamedTuple):
    """The channels that one constraint covers."""

    spend: float  # in the reported periods
    capacity: float  # as a situation's, for their budgets alone


class Situation(NamedTuple):
    """Where the plan stands when levers are needed."""

    period: int
    totals: Mapping[str, float]
    standings: Sequence[Standing]  # one for each constraint, in order
    unreported: int  # periods that have run, but are in neither totals nor balances
    idle: int  # those of them that had no budget, and so spent nothing
    previous: LeverValues  # in force at the end of the period before
    low: LeverValues  # this period's bounds, with change limits applied
    high: LeverValues
    capacity: float  # the sum of budgets above which the guard throttles; may be infinite
    # By position, the values that a campaign's dates or a quiet day set, whatever is proposed.
    pinned: Mapping[int, float] = {}
    groups: Mapping[str, Group] = {}  # by the name of each constraint that has a scope


class Proposal(NamedTuple):
    levers: Sequence[float]  # the engine rounds them to steps, and holds them to bounds and sums
    why: dict[str, Any]  # plain JSON values, published in the decision
    # Empty, or for each lever why it moves: a reason, a short sentence, or None.
    reasons: Sequence[Reason | str | None] = ()
    # Empty, or for each lever the objective that a unit of its spend should bring. A throttle cuts
    # the budgets of least worth first. NaN stands for unknown.
    worth: Sequence[float] = ()
    # By metric, what the plan should end with beyond `Situation.totals`: unreported periods, late
    # results and the periods to come.
    remaining: Mapping[str, float] | None = None


class Outlook(NamedTuple):
    """The rest of a plan under other limits."""

    remaining: Mapping[str, float]  # as in a proposal
    deviation: float  # the standard deviation of the objective's
    extrapolates: bool  # it needs a pace of spend that the learner has not seen
    worth: float = 1.0  # of a unit of the objective that is still to come


class Learner(ABC):
    """Proposes levers and learns from outcomes. It never enforces a constraint: the guard does.

    A learner lives for one event. It is built from the plan's terms and the bytes that `save`
    last gave (none at first), so all that it knows must be in those. After an amendment the terms
    may differ from those it saved under in anything but the levers' names, kinds, channels and
    groups, the objective and the season. If the plan recurs they are those of the current cycle,
    from `terms.first` to `terms.horizon`, and so is the situation; the memory carries on.
    """

    Options: ClassVar[type[BaseModel]] = Closed
    """What a plan's `learner_options` may hold. They are checked before a learner is built."""

    def __init__(self, terms: Terms, memory: bytes) -> None:
        self.terms = terms

    @abstractmethod
    def ask(self, situation: Situation) -> Proposal:
        """Levers for a period. Asked again within it after an amendment or a late outcome."""

    @abstractmethod
    def tell(self, observation: Observation) -> None:
        """Learn from an outcome, counting each period once however often it is restated."""

    @abstractmethod
    def save(self) -> bytes:
        """All that was learned, as data that does not grow with the periods played."""

    def warm(self, past: Sequence[PastPeriod]) -> None:  # noqa: B027
        """Start from earlier periods, oldest first. A learner may have no use for them."""

    def recall(self) -> Sequence[PastPeriod]:
        """The periods that it remembers, for the learner that follows it."""
        return ()

    def foresee(self, situations: Sequence[Situation]) -> Sequence[Outlook]:
        """For situations that differ only in their limits. Empty without a model of spend."""
        return ()

    def marginal_costs(self, situation: Situation) -> Mapping[str, Sequence[float]]:
        """By channel, in each period that it recalls. NaN stands for unknown."""
        return {}

    def succeed(self, earlier: "Learner", periods_ago: int) -> None:
        """Start from what another learner knew, whose period 0 was so many before this one's."""
        self.warm([past._replace(period=past.period - periods_ago) for past in earlier.recall()])
