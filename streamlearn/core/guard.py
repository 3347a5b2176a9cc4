"""The one place where feasibility is decided: learners propose, the guard disposes."""

from collections.abc import Sequence
from math import floor
from typing import NamedTuple

from msgspec import Struct

from streamlearn.core.exposure import (
    budget_capacity,
    fit_budgets,
    higher,
    smallest_budget,
    worst_spend,
)
from streamlearn.core.money import from_micros, show
from streamlearn.core.standing import LINEAR_DIGITS, Standing
from streamlearn.core.terms import LeverValues, Terms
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
    peak: LeverValues  # the highest value that each lever has had in this period
    stop: Stop | None  # the stop in force until now
    learner_fault: str | None


def review(terms: Terms, standings: Sequence[Standing], request: Request) -> Verdict:
    """The levers nearest to those wanted under which no constraint can break."""
    period = request.period
    final_stop = request.stop if request.stop and request.stop.final else None
    if period > terms.horizon:
        return Verdict("completed", terms.safe_levers, period, final_stop)

    linear = [standing for standing in standings if not standing.constraint.is_money]
    tightest = tightest_money(standings)
    stop = final_stop or _new_stop(terms, linear, tightest, request)
    if stop or terms.paused:
        status: Status = "paused" if terms.paused else "hard_stop"
        return Verdict(status, terms.safe_levers, terms.horizon, stop)

    lasting = [terms.horizon, *(_last_free_period(terms, each, period) for each in linear)]
    if tightest is None:
        return Verdict("learning", request.wanted, min(lasting))
    room = tightest.room
    levers = fit_budgets(terms, request.wanted, request.peak, budget_capacity(terms, room))
    if each_period := worst_spend(terms, levers):
        spare = room - worst_spend(terms, higher(request.peak, levers))
        lasting.append(period + max(0, spare) // each_period)
    if levers == request.wanted:
        return Verdict("learning", levers, min(lasting))
    return Verdict("throttled", levers, min(lasting), throttled_by=tightest.constraint.name)


def tightest_money(standings: Sequence[Standing]) -> Standing | None:
    """Money constraints share one worst case, so the guarded one with least room speaks for all."""
    money = [s for s in standings if s.constraint.is_money and s.constraint.enforced_by == "guard"]
    return min(money, key=lambda standing: standing.room, default=None)


def _new_stop(
    terms: Terms, linear: Sequence[Standing], tightest: Standing | None, request: Request
) -> Stop | None:
    since = request.stop.since_period if request.stop else request.period
    for standing in linear:
        if _margin(terms, standing, request.period) < 0:
            reason = "only the safe levers can still bring its balance above zero by the end"
            return Stop(standing.constraint.name, since, reason, final=True)
    for standing in linear:
        if _margin(terms, standing, request.period, standing.reserved) < 0:
            reason = "unreported periods may have used up its margin; their outcomes can lift this"
            return Stop(standing.constraint.name, since, reason)
    if tightest and budget_capacity(terms, tightest.room) < smallest_budget(terms):
        return Stop(tightest.constraint.name, since, _no_room(tightest))
    if request.learner_fault:
        return Stop(None, since, request.learner_fault)
    return None


def _no_room(standing: Standing) -> str:
    what = "budget" if standing.constraint.kind == "budget" else "allowance"
    if standing.breached:
        excess = -standing.balance - standing.constraint.allowance
        return f"the {what} is exceeded by {show(excess)}"
    left = show(from_micros(max(0, standing.room)))
    reason = f"the {what} has {left} left, too little for the smallest budget's worst case"
    if standing.reserved:
        reason += f"; {show(standing.reserved)} is reserved for unreported periods"
    return reason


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
