"""A person's values in place of the learner's proposal. They last until it is next asked."""

from collections.abc import Mapping

from msgspec.structs import replace

from streamlearn.core.levers import announced_surge, nearest_step, range_after
from streamlearn.core.money import show
from streamlearn.engine.snapshots import require_levers
from streamlearn.engine.state import PlanState
from streamlearn.errors import EventError
from streamlearn.events.codes import reason


def overridden(plan: PlanState, values: Mapping[str, float]) -> PlanState:
    """Return the plan with these values in its learner's proposal, or refuse one of them."""
    terms, learner = plan.terms, plan.learner_state
    require_levers(terms, values, "overrides")
    wanted = list(learner.wanted)
    reasons = list(learner.reasons or [None] * len(wanted))
    for at, name in enumerate(terms.names):
        if name in values:
            if not may_override(plan, at, values[name]):
                cause = f"overrides.{name}: it cannot be {show(values[name])} by itself"
                raise EventError("invalid_event", f"{cause}; see its range, step and group")
            wanted[at], reasons[at] = float(values[name]), reason("chosen")
    if tuple(wanted) == learner.wanted:
        return plan
    return replace(
        plan, learner_state=replace(learner, wanted=tuple(wanted), reasons=tuple(reasons))
    )


def may_override(plan: PlanState, at: int, value: float) -> bool:
    """Say whether a person may set the lever at this position to this value.

    It must be in range and on a step, or 0 for a budget, and the lever must be in no group.
    Outside its campaign's dates a budget can only be 0.
    """
    terms, lever = plan.terms, plan.terms.levers[at]
    is_pause = lever.kind == "budget" and not value
    is_allowed = is_pause or nearest_step(value, lever.step, *override_range(plan, at)) == value
    return is_allowed and not any(at in group.members for group in terms.groups)


def override_range(plan: PlanState, at: int) -> tuple[float, float]:
    """Return the range within which a person may set the lever at this position."""
    lever = plan.terms.levers[at]
    if not lever.periods_in(plan.period, plan.period):
        return 0.0, 0.0
    return range_after(lever, plan.previous[at], announced_surge(plan.terms, plan.period))
