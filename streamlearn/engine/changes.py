"""Why each lever differs from its value in the period before."""

from typing import Any

from streamlearn.core.levers import range_after
from streamlearn.core.money import show
from streamlearn.engine.state import PlanState


def changes(plan: PlanState) -> dict[str, dict[str, Any]]:
    rows = zip(plan.terms.names, plan.previous, plan.verdict.levers, strict=True)
    found: dict[str, dict[str, Any]] = {
        name: {"previous": previous, "reason": None if value == previous else _reason(plan, at)}
        for at, (name, previous, value) in enumerate(rows)
    }
    for name, answer in plan.answers.items():
        if answer.period == plan.period and name in found:
            found[name]["answer"] = {"kind": answer.kind, "value": answer.value}
    return found


def _reason(plan: PlanState, at: int) -> str:
    """The last to have a say comes first: the guard, then the plan's ranges, then the learner."""
    verdict, learner_state, lever = plan.verdict, plan.learner_state, plan.terms.levers[at]
    value, previous = verdict.levers[at], plan.previous[at]
    if verdict.status == "completed":
        return "The plan has ended."
    if verdict.status == "paused":
        return "The plan is paused."
    if stop := verdict.stop:
        if stop.constraint is None:
            return "Stopped because the learner failed."
        return f"Stopped so that one more bad period cannot break {stop.constraint!r}."
    if value != learner_state.wanted[at]:
        action = "Limited" if value else "Paused"
        return f"{action} so that one bad period cannot break {verdict.throttled_by!r}."
    if lever.kind == "budget" and not lever.high:
        return "The campaign has ended, or is paused on the platform."
    given = learner_state.reasons[at] if learner_state.reasons else None
    if given and given.startswith("Lowered" if value > previous else "Raised"):
        given = None  # the learner has measured from where the lever was before a cut
    if not plan.terms.shadow:  # or `previous` is someone else's choice
        low, high = range_after(lever, previous)
        is_outside = not low <= previous <= high
        if previous == lever.safe and (is_outside or lever.kind == "budget"):
            return given or "Resumed after a pause or a stop."
        if is_outside:
            return f"An amendment put it between {show(lever.low)} and {show(lever.high)}."
    if not given and (recurrence := plan.terms.recurrence) and plan.period == plan.cycle.first > 1:
        return f"A new {recurrence.length} has begun."
    return given or f"{'Raised' if value > previous else 'Lowered'} by the learner."
