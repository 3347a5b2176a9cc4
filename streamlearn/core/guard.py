"""The one place where feasibility is decided: learners propose, the guard disposes."""

from collections.abc import Sequence
from math import floor
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from streamlearn.core.exposure import budget_capacity, worst_spend
from streamlearn.core.grants import Grants, WorstSpend, worst_spends
from streamlearn.core.ledger import Ledger
from streamlearn.core.money import from_micros, show, to_micros
from streamlearn.core.standing import LINEAR_DIGITS, Standing
from streamlearn.core.standing import standings as standings_of
from streamlearn.core.terms import LeverValues, Terms
from streamlearn.core.throttle import fit_budgets, held_to
from streamlearn.events.outputs import Status


class Stop(Struct, frozen=True, array_like=True):
    constraint: str | None  # None when the learner failed
    since_period: int
    reason: str
    final: bool = False


class Verdict(Struct, frozen=True, array_like=True):
    status: Status
    levers: LeverValues
    valid_through: int
    stop: Stop | None = None
    throttled_by: str | None = None


class Request(NamedTuple):
    """A proposal put to the guard."""

    period: int
    wanted: LeverValues  # already within the lever set
    worth: Sequence[float]  # by lever, or empty
    peak: LeverValues  # the highest values in this period's own decisions
    grants: Grants
    stop: Stop | None  # the stop in force until now
    learner_fault: str | None


class Limit(NamedTuple):
    """What the current period may spend, in micros."""

    standing: Standing
    room: int
    capacity: int  # the largest sum of budgets whose worst case fits in the room


def review(
    terms: Terms, standings: Sequence[Standing], limit: Limit | None, request: Request
) -> Verdict:
    """The levers nearest to those wanted under which no constraint can break."""
    period = request.period
    final_stop = request.stop if request.stop and request.stop.final else None
    if period > terms.horizon:
        return Verdict("completed", terms.safe_levers, period, final_stop)

    stop = final_stop or _new_stop(terms, standings, limit, request)
    if stop or terms.paused:
        status: Status = "paused" if terms.paused else "hard_stop"
        return Verdict(status, terms.safe_levers, terms.horizon, stop)

    levers = request.wanted
    costs = list(worst_spends(terms, request.grants, levers, period, terms.horizon))
    if limit and costs[0].each > limit.room:
        levers = _affordable(terms, request, limit)
        costs = list(worst_spends(terms, request.grants, levers, period, terms.horizon))
    lasting, spends = terms.horizon, any(levers[at] for at in terms.budget_positions)
    for standing in standings:
        if not standing.constraint.is_money:
            lasting = min(lasting, _last_free_period(terms, standing, period))
        elif spends and standing.constraint.limits_budgets:
            # The current period needs no room where its budgets are within what was granted.
            lasting = min(lasting, max(period, _last_affordable_period(terms, standing, costs)))
    if limit and levers != request.wanted:
        return Verdict("throttled", levers, lasting, None, limit.standing.constraint.name)
    return Verdict("learning", levers, lasting)


def extended(verdict: Verdict, following: Terms, grants: Grants) -> Verdict:
    """Levers that last to a cycle's end go on into the next, as far as its own room allows.

    Otherwise the ads would stop at midnight, until an event had begun the new cycle.
    """
    lasting = following.horizon
    if any(verdict.levers[at] for at in following.budget_positions):
        costs = list(worst_spends(following, grants, verdict.levers, following.first, lasting))
        for standing in standings_of(following, Ledger()):
            if standing.constraint.limits_budgets:
                lasting = min(lasting, _last_affordable_period(following, standing, costs))
    return replace(verdict, valid_through=lasting)


def spending_limit(
    terms: Terms, standings: Sequence[Standing], grants: Grants, period: int
) -> Limit | None:
    """Money constraints share one worst case, so the one with least room speaks for all."""
    tightest, least = None, 0
    for standing in standings:
        constraint = standing.constraint
        if constraint.limits_budgets and period not in terms.excluded_for(constraint):
            room = standing.room - int(grants[0].retired)
            if tightest is None or room < least:
                tightest, least = standing, room
    return tightest and Limit(tightest, least, budget_capacity(terms, least))


def _affordable(terms: Terms, request: Request, limit: Limit) -> LeverValues:
    wanted, peak = request.wanted, request.grants[0].levers
    if worst_spend(terms, peak) > limit.room:
        # If the period did begin on those budgets, only a raise adds to what it can spend. But it
        # may not have, so the period's own decisions must still fit together.
        wanted, peak = held_to(terms, wanted, peak), request.peak
    return fit_budgets(terms, wanted, request.worth, peak, limit.capacity)


def _last_affordable_period(terms: Terms, standing: Standing, costs: Sequence[WorstSpend]) -> int:
    """The last period up to which the worst case fits in the constraint's room every time."""
    room, excluded = max(0, standing.room), terms.excluded_for(standing.constraint)
    for begins, ends, cost in costs:
        for first, last in excluded.outside(begins, ends):
            if room < (last - first + 1) * cost:
                return first - 1 + room // cost
            room -= (last - first + 1) * cost
    return terms.horizon


def _new_stop(
    terms: Terms, standings: Sequence[Standing], limit: Limit | None, request: Request
) -> Stop | None:
    since = request.stop.since_period if request.stop else request.period
    linear = [standing for standing in standings if not standing.constraint.is_money]
    for standing in linear:
        if _margin(terms, standing, request.period) < 0:
            reason = (
                "only the safe levers can still meet it by the end. To resume, start a new plan"
            )
            return Stop(standing.constraint.name, since, reason, final=True)
    for standing in linear:
        if _margin(terms, standing, request.period, standing.reserved) < 0:
            reason = "periods not yet reported may have broken it. Send their outcomes to resume"
            return Stop(standing.constraint.name, since, reason)
    if limit and limit.capacity < to_micros(terms.smallest_budget):
        return Stop(limit.standing.constraint.name, since, _no_room(limit.standing, limit.room))
    for constraint, balance, *_ in standings:  # its allowance is for the worst case alone
        if constraint.kind == "budget" and constraint.allowance and balance <= 0:
            return Stop(constraint.name, since, "the budget is spent. To resume, raise the budget")
    if request.learner_fault:
        return Stop(None, since, request.learner_fault)
    return None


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
        cause += f", while {show(standing.reserved)} is reserved for periods not yet reported"
        remedy = f"send their outcomes, or {remedy}"
    return f"{cause}. To resume, {remedy}"


def _margin(terms: Terms, standing: Standing, period: int, reserved: float = 0.0) -> float:
    """The paper's stopping rule: B − Ḡ + β (T − t − 1), to stop when it is negative."""
    constraint = standing.constraint
    recovery = constraint.safe_gain * (terms.horizon - period - 1)
    return round(standing.balance - reserved + constraint.worst + recovery, LINEAR_DIGITS)


def _last_free_period(terms: Terms, standing: Standing, period: int) -> int:
    """The last period that the stopping rule would allow, were every one from now the worst."""
    loss_per_period = standing.constraint.safe_gain - standing.constraint.worst
    margin = _margin(terms, standing, period, standing.reserved)
    if loss_per_period <= 0 or margin > loss_per_period * terms.horizon:
        return terms.horizon
    return period + floor(margin / loss_per_period)
