"""Refuse a plan or an amendment whose guarantee could not be kept, and say what to change."""

from collections.abc import Collection
from difflib import get_close_matches

from streamlearn.core.exposure import budget_capacity
from streamlearn.core.ledger import Ledger
from streamlearn.core.limit_words import limit_name, overrun
from streamlearn.core.money import format_money, show, to_micros
from streamlearn.core.standing import LINEAR_DIGITS, Standing, standings
from streamlearn.core.terms import ConstraintTerms, LeverValues, Terms
from streamlearn.errors import EventError
from streamlearn.events.outcome import NEVER_NEGATIVE


def admit_plan(terms: Terms, running: Terms | None = None) -> None:
    _require_known_channels(terms, running)
    for at, constraint in enumerate(terms.constraints):
        field = f"constraints.{at}"
        if constraint.kind == "linear":
            _admit_linear(field, constraint, terms)
        elif constraint.limits_budgets:
            _require_budgets(field, constraint, terms)
            # Or a running plan could be refused because its smallest campaign has ended.
            if constraint.is_return and not (running and constraint in running.constraints):
                _require_start(field, constraint, terms)


def admit_dates(old: Terms, new: Terms, period: int) -> None:
    if new.horizon < min(period, old.horizon):
        raise _unsafe(
            f"horizon: {_named(old, min(period, old.horizon))} has begun, so the plan cannot end "
            "before it. To stop at once, pause the plan"
        )
    if old.calendar and new.calendar != old.calendar:
        raise _unsafe(
            "start: the ledger's periods are fixed, so start, period_length and time_zone must "
            "stay as they are; start a new plan"
        )
    before, after = (terms.recurrence and terms.recurrence.length for terms in (old, new))
    if before != after:
        raise _unsafe("recurs: the ledger is cut up by it, so it must stay; start a new plan")


def admit_amendment(
    old: Terms, before: Ledger, new: Terms, ledger: Ledger, period: int, may_stop: bool = False
) -> None:
    """Check an amendment, given the terms and the ledger of the current cycle, before and after.

    With `may_stop` it may break a budget, CPA or ROAS, whose stop a later amendment can lift.
    """
    if old.currency and new.currency != old.currency:
        raise _unsafe(f"currency: the ledger is in {old.currency}; start a new plan")
    guarded = [constraint for constraint in new.constraints if constraint.limits_budgets]
    if guarded and not old.is_capped and any(each.is_money for each in old.constraints):
        raise _unsafe(
            f"constraints.{new.constraints.index(guarded[0])}: the guard cannot take this over, "
            "since no budget lever has limited spend so far; start a new plan"
        )
    if any(constraint.is_return for constraint in guarded):
        _require_exact_exclusions(new, ledger, period)
    doomed = {s.constraint.name for s in standings(old, before) if _is_doomed(s, old, before)}
    for at, standing in enumerate(standings(new, ledger)):
        constraint = standing.constraint
        unrecorded = sorted(constraint.lever_weights.keys() - ledger.levers.keys())
        if unrecorded and ledger.reported:
            raise _unsafe(
                f"constraints.{at}.coefficients: the ledger has no past values of "
                f"{unrecorded[0]!r}; start a new plan"
            )
        # A pause is never refused over a balance: stopping cannot make anything worse.
        is_meant = new.paused or (may_stop and constraint.is_money)
        if _is_doomed(standing, new, ledger) and constraint.name not in doomed and not is_meant:
            raise _unsafe(f"constraints.{at}{_breach(standing, old, new)}")


def admit_levers(old: Terms, new: Terms, in_force: LeverValues, previous: LeverValues) -> None:
    """No later decision names a lever that is left out, so its campaign must be paused for good.

    That takes a budget of 0 since the period before, because a campaign manager may skip a
    decision that another follows at once.
    """
    running: dict[str, bool] = {}
    for at in old.budget_positions:
        channel = old.levers[at].channel or old.levers[at].name
        running[channel] = running.get(channel, False) or bool(in_force[at] or previous[at])
    kinds = {lever.name: lever.kind for lever in new.levers}
    for lever in old.levers:
        if kinds.get(lever.name, lever.kind) != lever.kind:
            raise _unsafe(f"levers: {lever.name!r} is in force as a {lever.kind}, so it stays one")
        if lever.name in kinds:
            continue
        if running.get(lever.channel or lever.name, True):
            raise _unsafe(
                f"levers: {lever.name!r} is in force on the platform. To retire it, give its "
                "channel's budget a min and max of 0, and leave it out in a later period; to hold "
                "it still, give it equal min and max"
            )
        if any(lever.name in x.metric_weights for x in new.constraints if x.kind == "linear"):
            raise _unsafe(f"levers: {lever.name!r} must stay while a constraint weighs it")


def _is_doomed(standing: Standing, terms: Terms, ledger: Ledger) -> bool:
    if standing.constraint.kind != "linear":
        return standing.breached
    return standing.balance + standing.constraint.safe_gain * (terms.horizon - ledger.reported) < 0


def _breach(standing: Standing, old: Terms, new: Terms) -> str:
    """Say which field of a constraint an amendment breaks, and what to do."""
    constraint = standing.constraint
    if not constraint.is_money:
        return (
            f": the balance of the {limit_name(constraint)} would be {show(standing.balance)}, "
            "beyond repair by the plan's end. Loosen it, or pause the plan"
        )
    field = "allowance" if constraint.is_return else "total"
    is_recounted = constraint.is_return and new.exclusions != old.exclusions
    cause = "with these exclusions, " if is_recounted else ""
    return (
        f".{field}: {cause}{overrun(standing, new.currency)}, so this change would stop the ads "
        "today. If you mean to stop them, pause the plan first"
    )


def _require_exact_exclusions(terms: Terms, ledger: Ledger, period: int) -> None:
    for at, each in enumerate(terms.exclusions):
        if folded := ledger.first_folded(max(each.first, terms.first), min(each.last, period - 1)):
            raise _unsafe(
                f"exclusions.{at}: {_named(terms, folded)} has left the restatement window, so its "
                "figures can no longer be taken out of a CPA or ROAS; begin with "
                f"{_named(terms, ledger.periods[0])} or later"
            )


def _require_known_channels(terms: Terms, running: Terms | None) -> None:
    """Refuse a rule for a channel that the plan never had, since its name is likely misspelt."""
    known = {*terms.channels, *(running.channels if running else ())}
    for names in _named_channels(running).values() if running else ():
        known.update(names)
    for field, names in _named_channels(terms).items():
        if unknown := [name for name in names if name not in known]:
            near = get_close_matches(unknown[0], terms.channels, n=1)
            hint = f"did you mean {near[0]!r}?" if near else "a pattern has a * in it"
            cause = f"{field}: no lever has the channel {unknown[0]!r} ({hint})"
            raise EventError("invalid_event", cause)


def _named_channels(terms: Terms) -> dict[str, Collection[str]]:
    """Return the channels that the rules name one by one, by the field that does."""
    named: dict[str, Collection[str]] = {
        f"constraints.{at}.channels": constraint.scope.names
        for at, constraint in enumerate(terms.constraints)
        if constraint.scope
    }
    if worth := terms.worth:
        named["worth"] = [name for name in worth.factors if name not in worth.patterns]
    return named


def _require_budgets(field: str, constraint: ConstraintTerms, terms: Terms) -> None:
    capped = {terms.levers[at].channel for at in terms.budget_positions}
    if scope := constraint.scope:
        for channel in (terms.channels[at] for at in scope.among(terms.channels)):
            if channel not in capped:
                cause = f"nothing limits the spend of channel {channel!r} by itself"
                raise _unsafe(f"{field}: {cause}; give it a budget lever")
        return
    if terms.is_capped:
        return
    if not capped:
        raise _unsafe(f"{field}: nothing limits a period's spend; add a lever of kind budget")
    channel = next(x.channel for x in terms.levers if x.channel and x.channel not in capped)
    raise _unsafe(
        f"{field}: nothing limits the spend of channel {channel!r}; give it a budget lever, or "
        "add one without a channel"
    )


def _require_start(field: str, constraint: ConstraintTerms, terms: Terms) -> None:
    smallest = terms.smallest_of(terms.budgets_under(constraint))
    if budget_capacity(terms, to_micros(constraint.allowance)) < to_micros(smallest):
        given, needed = (
            format_money(x, terms.currency)
            for x in (constraint.allowance, smallest * terms.overdelivery)
        )
        raise _unsafe(
            f"{field}.allowance: a first period may earn nothing, so an allowance of {given} "
            f"lets no spending begin; raise it to {needed} at least"
        )


def _admit_linear(field: str, constraint: ConstraintTerms, terms: Terms) -> None:
    """Check `worst` and `safe_gain` as far as the plan can tell; the rest is the sender's word."""
    budgets = [terms.levers[at] for at in terms.budget_positions]
    weights = constraint.metric_weights
    if any(name not in (*NEVER_NEGATIVE, "revenue") for name in weights):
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


def _named(terms: Terms, period: int) -> str:
    return terms.calendar.name_of(period) if terms.calendar else f"period {period}"


def _unsafe(message: str) -> EventError:
    return EventError("unsafe_plan", message)
