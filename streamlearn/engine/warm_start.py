"""Where a starting learner's past comes from: the plan's history, or the plan before."""

from collections.abc import Callable, Sequence

from streamlearn.core.terms import Terms
from streamlearn.engine.state import AdvertiserState, PlanState
from streamlearn.errors import EventError
from streamlearn.events import Plan
from streamlearn.learners import LEARNERS, PastPeriod

# Put off until the learner is consulted, where its faults are contained.
Past = Callable[[], Sequence[PastPeriod]]


def warm_start(state: AdvertiserState, plan: Plan, terms: Terms) -> Past | None:
    if plan.history:
        past = _given_history(plan, terms)
        return lambda: past
    if plan.warm_start:
        subject = _subject(terms)
        for earlier in reversed(state.plans.values()):
            if earlier.period > earlier.terms.horizon and _subject(earlier.terms) == subject:
                return recollection(earlier, periods_ago=_periods_between(earlier.terms, terms))
    return None


def recollection(plan: PlanState, periods_ago: int = 0) -> Past:
    def recall() -> list[PastPeriod]:
        past = LEARNERS[plan.terms.learner](plan.terms, plan.thinking.memory).recall()
        return [period._replace(period=period.period - periods_ago) for period in past]

    return recall


def _given_history(plan: Plan, terms: Terms) -> list[PastPeriod]:
    past, names = [], {lever.name for lever in terms.levers}
    for at, snapshot in enumerate(plan.history):
        levers = snapshot.levers or {}
        for name in terms.metrics:
            if name not in snapshot.metrics:
                cause = f"history.{at}.metrics.{name}: required, since the plan uses it"
                raise EventError("invalid_event", cause)
        if unknown := levers.keys() - names:
            cause = f"history.{at}.levers.{min(unknown)}: the plan has no such lever"
            raise EventError("invalid_event", cause)
        period = at + 1 - len(plan.history)
        past.append(PastPeriod(period, snapshot.metrics, snapshot.channels, levers))
    return past


def _subject(terms: Terms) -> object:
    levers = {(lever.name, lever.kind, lever.channel) for lever in terms.levers}
    return levers, terms.currency, terms.calendar and terms.calendar.hours


def _periods_between(earlier: Terms, later: Terms) -> int:
    """From one plan's start to the next's, so that the season carries over a gap between them."""
    if earlier.calendar and later.calendar:
        return max(earlier.horizon, earlier.calendar.period_of(later.calendar.start) - 1)
    return earlier.horizon
