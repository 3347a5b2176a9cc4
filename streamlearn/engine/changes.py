"""Why each lever differs from its value in the period before."""

from typing import Any

from streamlearn.core.guard import Verdict
from streamlearn.core.levers import range_after
from streamlearn.core.money import show
from streamlearn.engine.state import PlanState
from streamlearn.events.codes import Reason, reason, reason_from_text


def changes(plan: PlanState) -> dict[str, dict[str, Any]]:
    """Describe each lever's change, as a decision's `changes` does."""
    found: dict[str, dict[str, Any]] = {}
    rows = zip(plan.terms.names, plan.previous, plan.verdict.levers, strict=True)
    for at, (name, previous, value) in enumerate(rows):
        if value == previous:
            found[name] = {"previous": previous, "reason": None, "code": None}
        else:
            cause = lever_reason(plan, at)
            found[name] = {"previous": previous, "reason": cause.text, "code": cause.code}
    for name in plan.answers:
        if (answer := plan.answer_to(name)) and name in found:
            found[name]["answer"] = {"kind": answer.kind, "value": answer.value}
    return found


def lever_reason(plan: PlanState, at: int) -> Reason:
    """Give the reason of whoever had the last say: the guard, the plan's ranges or the learner."""
    verdict, lever = plan.verdict, plan.terms.levers[at]
    value, previous = verdict.levers[at], plan.previous[at]
    if verdict.status == "completed":
        return reason("plan_ended")
    if verdict.status == "paused":
        return reason("plan_paused")
    if stop := verdict.stop:
        if stop.constraint is None:
            return reason("learner_failed")
        return reason("hard_stop", constraint=stop.constraint)
    if lever.dates and not lever.periods_in(plan.period, plan.period):
        return reason("outside_dates")
    if value != plan.learner_state.wanted[at]:
        return cut_reason(verdict, at)
    if lever.dates and lever.dates[0] == plan.period:
        return reason("first_day")
    if lever.kind == "budget" and not lever.high:
        return reason("campaign_ended")
    given = _learners_reason(plan, at, value - previous)
    if not plan.terms.shadow:  # or `previous` is someone else's choice
        low, high = range_after(lever, previous)
        is_outside = not low <= previous <= high
        if previous == lever.safe and (is_outside or lever.kind == "budget"):
            return given or reason("resumed")
        if is_outside and low == high:
            return reason("held")
        if is_outside:
            return reason("amended_range", low=show(lever.low), high=show(lever.high))
    if not given and (recurrence := plan.terms.recurrence) and plan.period == plan.cycle.first > 1:
        return reason("new_cycle", cycle=recurrence.length)
    return given or reason("learner_move", value - previous)


def cut_reason(verdict: Verdict, at: int) -> Reason:
    """Give the reason why the guard has cut the budget at this position."""
    constraint = verdict.cut_by(at)
    if constraint in verdict.group_stops:
        return reason("hard_stop", constraint=constraint)
    if verdict.is_set_aside and constraint == verdict.throttled_by:
        return reason("set_aside", constraint=constraint)
    return reason("throttled" if verdict.levers[at] else "throttled_to_zero", constraint=constraint)


def _learners_reason(plan: PlanState, at: int, move: float) -> Reason | None:
    """Return the learner's reason, unless it speaks of a move the other way.

    That happens when the learner measures from where the lever was before the guard cut it.
    """
    reasons = plan.learner_state.reasons
    given = reasons[at] if reasons else None
    if isinstance(given, str):
        given = reason_from_text(given)
    return given if given and given.direction * move >= 0 else None
