"""Refuse a plan or an amendment whose guarantee could not be kept, and say what to change."""

from streamlearn.core.exposure import budget_capacity, smallest_budget
from streamlearn.core.ledger import Ledger
from streamlearn.core.money import from_micros, show, to_micros
from streamlearn.core.standing import LINEAR_DIGITS, Standing, standings
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.errors import EventError
from streamlearn.events.outcome import NEVER_NEGATIVE


def admit_plan(terms: Terms) -> None:
    for at, constraint in enumerate(terms.constraints):
        if constraint.enforced_by == "guard":
            admit = _admit_money if constraint.is_money else _admit_linear
            admit(f"constraints.{at}", constraint, terms)


def admit_amendment(old: Terms, new: Terms, ledger: Ledger, period: int) -> None:
    if new.horizon < min(period, old.horizon):
        raise _unsafe(
            f"horizon: period {min(period, old.horizon)} has begun, so the horizon cannot be "
            f"{new.horizon}; to stop at once, set paused"
        )
    if old.calendar and new.calendar != old.calendar:
        raise _unsafe(
            "start: the ledger's periods are fixed, so start, period_length and time_zone must "
            "stay as they are; start a new plan"
        )
    if old.currency and new.currency != old.currency:
        raise _unsafe(f"currency: the ledger is in {old.currency}; start a new plan")
    kinds = {lever.name: lever.kind for lever in new.levers}
    for lever in old.levers:
        if kinds.get(lever.name) != lever.kind:
            raise _unsafe(
                f"levers: {lever.name!r} is in force on the platform, so it must stay, as a "
                f"{lever.kind}; to hold it still, give it equal min and max"
            )
    doomed = {s.constraint.name for s in standings(old, ledger) if _is_doomed(s, old, ledger)}
    for at, standing in enumerate(standings(new, ledger)):
        constraint = standing.constraint
        unrecorded = sorted(constraint.lever_weights.keys() - ledger.levers.keys())
        if unrecorded and ledger.reported:
            raise _unsafe(
                f"constraints.{at}.coefficients: the ledger has no past values of "
                f"{unrecorded[0]!r}; start a new plan"
            )
        # A pause is never refused over a balance: stopping cannot make anything worse.
        if _is_doomed(standing, new, ledger) and constraint.name not in doomed and not new.paused:
            raise _unsafe(f"constraints.{at}{_remedy(standing)}; to stop at once, set paused")


def _is_doomed(standing: Standing, terms: Terms, ledger: Ledger) -> bool:
    if standing.constraint.is_money:
        return standing.breached
    return standing.balance + standing.constraint.safe_gain * (terms.horizon - ledger.reported) < 0


def _remedy(standing: Standing) -> str:
    constraint, short = standing.constraint, -standing.balance
    if constraint.kind == "budget":
        return f".total: {show(constraint.total + short)} is spent already, so it cannot be less"
    if constraint.is_money:
        return f".allowance: this target is {show(short)} short already, so it cannot be less"
    return f": its balance would be {show(-short)}, beyond repair by the horizon; loosen it"


def _admit_money(field: str, constraint: ConstraintTerms, terms: Terms) -> None:
    capped = {terms.levers[at].channel for at in terms.budget_positions}
    if not capped:
        raise _unsafe(f"{field}: nothing limits a period's spend; add a lever of kind budget")
    for lever in terms.levers:
        if None not in capped and lever.channel is not None and lever.channel not in capped:
            raise _unsafe(
                f"{field}: nothing limits the spend of channel {lever.channel!r}; give it a "
                "budget lever, or add one without a channel"
            )
    smallest = smallest_budget(terms)
    startable = budget_capacity(terms, to_micros(constraint.allowance)) >= smallest
    if constraint.kind != "budget" and not startable:
        needed = show(from_micros(smallest) * terms.overdelivery)
        raise _unsafe(
            f"{field}.allowance: a first period may earn nothing, so {show(constraint.allowance)} "
            f"lets no spending begin; raise it to {needed} at least"
        )


def _admit_linear(field: str, constraint: ConstraintTerms, terms: Terms) -> None:
    """Check `worst` and `safe_gain` as far as the plan can tell; the rest is the sender's word."""
    budgets = [terms.levers[at] for at in terms.budget_positions]
    weights = constraint.metric_weights
    if any(name not in NEVER_NEGATIVE for name in weights):
        return
    if not budgets and any(weight > 0 for weight in weights.values()):
        return
    safe = terms.by_name(terms.safe_levers)
    at_safe = round(constraint.constant + constraint.weigh({}, safe), LINEAR_DIGITS)
    if at_safe < constraint.safe_gain:
        raise _unsafe(
            f"{field}.safe_gain: g may be only {show(at_safe)} at the safe levers; lower "
            "safe_gain, raise constant or choose safer levers"
        )
    worst_levers = {}
    for lever in terms.levers:
        ends = (lever.low, lever.high, lever.safe)
        gains = constraint.lever_weights.get(lever.name, 0) > 0
        worst_levers[lever.name] = min(ends) if gains else max(ends)
    spend = terms.overdelivery * sum(lever.high for lever in budgets)
    if terms.groups or (spend and constraint.lever_weights):
        return  # the worst corner of the box may be out of reach
    worst_metrics = {"spend": spend} if weights.get("spend", 0) < 0 else {}
    least = round(
        constraint.constant + constraint.weigh(worst_metrics, worst_levers), LINEAR_DIGITS
    )
    if least < round(constraint.worst, LINEAR_DIGITS):
        raise _unsafe(
            f"{field}.worst: g can fall to {show(least)} within the levers' ranges and "
            "overdelivery; lower worst to that, or narrow the ranges"
        )


def _unsafe(message: str) -> EventError:
    return EventError("unsafe_plan", message)
