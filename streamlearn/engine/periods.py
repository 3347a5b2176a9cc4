"""Outcomes and ticks: moving a plan through its periods and keeping its ledger."""

import zlib
from typing import NamedTuple

import orjson
from msgspec.structs import replace

from streamlearn.core.dating import period_of
from streamlearn.core.grants import Allowed, allowed_over, carried_into, with_decision
from streamlearn.core.ledger import Entry, Ledger, Unreported
from streamlearn.core.terms import LONGEST_LEAP_DAYS, Terms
from streamlearn.engine.cycles import with_entry, with_reserves
from streamlearn.engine.overrides import overridden
from streamlearn.engine.shadow import played_in_shadow, with_stated
from streamlearn.engine.snapshots import channel_fault, require_fields, require_levers
from streamlearn.engine.state import PlanState
from streamlearn.engine.warm_start import WarmStart
from streamlearn.errors import EventError
from streamlearn.events import Outcome, Tick
from streamlearn.events.fields import MAX_METRICS
from streamlearn.learners import Observation


class PlanUpdate(NamedTuple):
    """A plan after an event, before the learner and the guard have had their say."""

    plan: PlanState
    observations: tuple[Observation, ...] = ()
    needs_proposal: bool = True
    warm_start: WarmStart | None = None  # for a learner that is starting
    withdrawn: frozenset[int] = frozenset()  # periods for the learner to forget


def apply_tick(plan: PlanState, tick: Tick) -> PlanUpdate | None:
    """Move the plan to the tick's period, and take in its levers. None if nothing changes."""
    period = period_of(tick, plan.terms)
    _require_period(plan, period, plan.terms.horizon + 1)
    levers, previous = (_current_levers(plan, stated) for stated in (tick.levers, tick.previous))
    require_levers(plan.terms, levers)
    require_levers(plan.terms, previous, "previous")
    if period < plan.period:
        return None
    after, names = plan, plan.terms.names
    in_force = tuple(map(levers.get, names, plan.terms.safe_levers))
    if levers:  # they may have run at any time since the plan last moved on
        after = replace(after, grants=with_decision(after.grants, in_force, period))
    if period > plan.period:
        after = advance(after, period)
    if levers:
        after = replace(after, peak=tuple(map(max, after.peak, in_force)))
    if previous:
        after = with_stated(after, previous)
    if tick.overrides:
        if period > plan.period:
            raise EventError("invalid_event", f"overrides: period {period} has not been decided")
        after = overridden(after, tick.overrides)
    return None if after == plan else PlanUpdate(after, needs_proposal=period > plan.period)


def _current_levers(plan: PlanState, stated: dict[str, float] | None) -> dict[str, float]:
    """Return the stated values without those of retired levers."""
    if not (stated and plan.retired_levers):
        return stated or {}
    retired = set(plan.retired_levers)
    return {name: value for name, value in stated.items() if name not in retired}


def apply_outcome(plan: PlanState, outcome: Outcome) -> PlanUpdate | None:
    """Enter an outcome or a restatement in the ledger. None if it is stale or a repeat."""
    terms, period = plan.terms, period_of(outcome, plan.terms)
    if outcome.currency and terms.currency and outcome.currency != terms.currency:
        cause = f"currency: the plan is in {terms.currency}, but the outcome in {outcome.currency}"
        raise EventError("wrong_currency", cause)
    _require_period(plan, period, terms.horizon)
    earlier = plan.ledger_of(period).entry(period)
    if earlier and outcome.revision < earlier.revision:
        return None
    if period >= plan.period:
        plan = advance(plan, period + 1)

    ledger, stated = plan.ledger_of(period), _current_levers(plan, outcome.levers)
    run, details = ledger.awaited(period), _details(outcome)
    ran = terms.by_name(run.levers) if run and not terms.shadow else {}
    if fault := channel_fault(terms, outcome, ran | stated):
        outcome = outcome.model_copy(update={"channels": None})
    if fault != plan.channel_warning:
        plan = replace(plan, channel_warning=fault)
    if earlier:
        levers, as_proposed = earlier.levers | stated, False
    elif terms.shadow and run:
        plan, levers = played_in_shadow(plan, outcome, stated, period == plan.period - 1)
        as_proposed = False
    elif run:
        levers = ran | stated if stated else ran
        as_proposed = run.as_proposed and levers == ran
    else:
        raise EventError(
            "period_closed",
            f"period: {period} is closed; only the latest {terms.restatement_window} reported "
            "periods can be restated (the plan's restatement_window)",
        )
    weighed = {
        name: levers[name] for constraint in terms.constraints for name in constraint.lever_weights
    }
    entry = Entry(outcome.revision, outcome.metrics, weighed, details, outcome.reserve)
    is_known = earlier and ledger.holds(period, entry)
    if is_known and not (outcome.channels and plan.needs_channels(period)):
        return None
    require_fields(terms, outcome.metrics, stated)
    _require_few_metrics(terms, ledger, outcome)

    observation = Observation(
        period=period,
        metrics=outcome.metrics,
        channels=outcome.channels,
        levers=stated if earlier else levers,
        replaces=earlier.metrics if earlier else None,
        as_proposed=as_proposed,
        is_partial=bool(outcome.reserve),
    )
    # Restatements come in bursts and say little, so they never move levers within a period.
    plan = with_entry(plan, period, entry, outcome.channels)
    return PlanUpdate(plan, (observation,), needs_proposal=not earlier)


def advance(plan: PlanState, period: int) -> PlanState:
    """Begin `period`, reserving the worst case of each period that thereby ends."""
    terms, levers = plan.terms, plan.verdict.levers
    as_proposed = plan.verdict.status == "learning" and not plan.chosen
    runs = [Allowed(plan.period, plan.period, plan.grants[0])]
    runs += allowed_over(plan.grants, levers, plan.period + 1, period - 1)
    ended = [
        Unreported(
            first,
            last,
            float(grant.worst_spend(terms)),
            levers,
            as_proposed and first == plan.period,
            grant.levers if grant.levers != levers else (),
        )
        for first, last, grant in runs
    ]
    grants = carried_into(plan.grants, period, terms.safe_levers)
    previous = plan.previous if terms.shadow else levers  # advice is never taken to be in force
    plan = replace(
        plan, period=period, previous=previous, peak=terms.safe_levers, grants=grants, chosen={}
    )
    return with_reserves(plan, ended)


def _details(outcome: Outcome) -> int:
    """Return a checksum of an outcome's channels and levers, by which a repeat is known."""
    if not outcome.channels and not outcome.levers:
        return 0
    details = outcome.channels or None, outcome.levers or None
    return zlib.crc32(orjson.dumps(details, option=orjson.OPT_SORT_KEYS))


def _require_period(plan: PlanState, period: int, last: int) -> None:
    """Refuse a period that is past the `last`, or so far ahead that it is likely a mistake."""
    if period > last:
        cause = f"period: {period} is past the plan's horizon of {plan.terms.horizon}"
        raise EventError("period_out_of_range", cause)
    if period > plan.period + plan.terms.longest_leap:
        raise EventError(
            "period_out_of_range",
            f"period: {period} is over {LONGEST_LEAP_DAYS} days after period {plan.period}, which "
            "the plan is in; if that is no mistake, send ticks for periods in between",
        )


def _require_few_metrics(terms: Terms, ledger: Ledger, outcome: Outcome) -> None:
    """Refuse an outcome whose new metrics would take the plan over its limit."""
    new = set(outcome.metrics).difference(ledger.metrics, terms.metrics)
    if new and len(new) + len(ledger.metrics) > MAX_METRICS:
        cause = f"metrics.{min(new)}: a plan's outcomes can name {MAX_METRICS} metrics in all"
        raise EventError("too_large", cause)
