"""When a plan or a group must stop, and what would let it resume."""

from collections.abc import Sequence

from msgspec import Struct

from streamlearn.core.limits import Limit, floors
from streamlearn.core.money import from_micros, show, to_micros
from streamlearn.core.standing import LINEAR_DIGITS, Standing
from streamlearn.core.terms import Terms


class Stop(Struct, frozen=True, array_like=True):
    constraint: str | None  # None when the learner failed
    since_period: int
    reason: str
    final: bool = False


def plan_stop(
    terms: Terms, standings: Sequence[Standing], limits: Sequence[Limit], period: int, since: int
) -> Stop | None:
    """Return the stop that one of the plan's own constraints calls for, if any does."""
    linear = [standing for standing in standings if standing.constraint.kind == "linear"]
    for standing in linear:
        if linear_margin(terms, standing, period) < 0:
            reason = (
                "only the safe levers can still meet it by the end. To resume, start a new plan"
            )
            return Stop(standing.constraint.name, since, reason, final=True)
    for standing in linear:
        if linear_margin(terms, standing, period, standing.reserved) < 0:
            reason = "periods not yet reported may have broken it. Send their outcomes to resume"
            return Stop(standing.constraint.name, since, reason)
    for limit in limits:
        if not limit.constraint.scope and (cause := stop_reason(terms, limit, period)):
            return Stop(limit.constraint.name, since, cause)
    return None


def stop_reason(terms: Terms, limit: Limit, period: int) -> str | None:
    """Say why none of the budgets under a limit may run, or return None if one may."""
    constraint, balance, *_ = limit.standing
    if limit.capacity < to_micros(terms.smallest_of(limit.budgets)):
        return _no_room(limit.standing, limit.room)
    # An allowance is for bad luck, and for the essential campaigns whose money that has taken.
    is_spent = constraint.kind == "budget" and constraint.allowance and balance <= 0
    if is_spent and not floors(terms, limit.budgets, period):
        return "the budget is spent. To resume, raise the budget"
    return None


def linear_margin(terms: Terms, standing: Standing, period: int, reserved: float = 0.0) -> float:
    """The paper's stopping rule: B − Ḡ + β (T − t − 1), to stop when it is negative."""
    constraint = standing.constraint
    recovery = constraint.safe_gain * (terms.horizon - period - 1)
    return round(standing.balance - reserved + constraint.worst + recovery, LINEAR_DIGITS)


def _no_room(standing: Standing, room: int) -> str:
    is_budget = standing.constraint.kind == "budget"
    what = "budget" if is_budget else "allowance"
    remedy = "raise the budget" if is_budget else "loosen the target or raise the allowance"
    if standing.breached:
        excess = -standing.balance - (0 if is_budget else standing.constraint.allowance)
        return f"the {what} is exceeded by {show(excess)}. To resume, {remedy}"
    left = show(from_micros(max(0, room)))
    cause = f"one more bad period could use up the {left} left"
    if standing.reserved:
        how = " by channel" if standing.constraint.scope else ""
        cause += f", while {show(standing.reserved)} is reserved for periods not yet reported{how}"
        remedy = f"send their outcomes, or {remedy}"
    return f"{cause}. To resume, {remedy}"
