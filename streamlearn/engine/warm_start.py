"""Where a starting learner's past comes from: the plan's history, or the plan before."""

from collections.abc import Callable
from functools import partial

from streamlearn.core.terms import Terms
from streamlearn.engine.snapshots import channel_fault, require_fields
from streamlearn.engine.state import AdvertiserState, PlanState
from streamlearn.events import Plan
from streamlearn.learners import LEARNERS, Learner, PastPeriod

# Put off until the learner is consulted, where its faults are contained.
WarmStart = Callable[[Learner], None]


def warm_start(state: AdvertiserState, plan: Plan, terms: Terms) -> WarmStart | None:
    """Return what starts a new plan's learner warm, or None if it has no past to start from."""
    if plan.history:
        past = _given_history(plan, terms)
        return lambda learner: learner.warm(past)
    if plan.warm_start:
        for earlier in reversed(state.plans.values()):
            if earlier.period > earlier.terms.horizon and _is_same_account(earlier.terms, terms):
                return memory_of(earlier, periods_ago=_periods_between(earlier.terms, terms))
    return None


def memory_of(plan: PlanState, periods_ago: int = 0) -> WarmStart:
    """Return a warm start from what this plan's learner knows."""
    earlier = partial(LEARNERS[plan.terms.learner], plan.cycle, plan.learner_state.memory)
    return lambda learner: learner.succeed(earlier(), periods_ago)


def _given_history(plan: Plan, terms: Terms) -> list[PastPeriod]:
    """Validate a plan's `history`, and number its periods so that the last is 0."""
    past = []
    for at, snapshot in enumerate(plan.history):
        levers = snapshot.levers or {}
        require_fields(terms, snapshot.metrics, levers, f"history.{at}.")
        period = at + 1 - len(plan.history)
        channels = None if channel_fault(terms, snapshot, levers) else snapshot.channels
        past.append(PastPeriod(period, snapshot.metrics, channels, levers))
    return past


def _is_same_account(earlier: Terms, later: Terms) -> bool:
    """Say whether two plans share their currency, their length of period and most levers.

    Campaigns come and go between plans, so not all levers need match.
    """
    before, after = (
        {(lever.name, lever.kind, lever.channel) for lever in t.levers} for t in (earlier, later)
    )
    units = [(t.currency, t.calendar and t.calendar.hours) for t in (earlier, later)]
    return units[0] == units[1] and 2 * len(before & after) > len(after)


def _periods_between(earlier: Terms, later: Terms) -> int:
    """Count the periods from one plan's start to the next's, so that the season spans a gap."""
    if earlier.calendar and later.calendar:
        return max(earlier.horizon, earlier.calendar.period_of(later.calendar.start) - 1)
    return earlier.horizon
