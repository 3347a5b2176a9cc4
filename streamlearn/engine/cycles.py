"""Keeping each period's figures in the ledger of its own cycle."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from streamlearn.core.breakdown import Breakdown, Figures
from streamlearn.core.cycles import PastCycle, restated, still_open
from streamlearn.core.ledger import Entry, Ledger, Unreported
from streamlearn.engine.state import PlanState


def with_reserves(plan: PlanState, runs: Sequence[Unreported] = ()) -> PlanState:
    """Reserve periods that have just ended, and turn to the cycle that holds `plan.period`."""
    while True:
        cycle, ledger = plan.cycle, plan.ledger
        for run in runs:
            first, last = max(run.first, cycle.first), min(run.last, cycle.horizon)
            if first <= last:
                ledger = ledger.reserve(replace(run, first=first, last=last))
        if min(plan.period, plan.terms.horizon) <= cycle.horizon:
            return replace(plan, ledger=ledger)
        if not cycle.counts_channels:  # and no amendment can reach a cycle that has ended
            ledger = replace(ledger, breakdown=Breakdown())
        ended = PastCycle(
            cycle.first, cycle.horizon, cycle.constraints, plan.rolled_over, ledger, cycle.worth
        )
        past = still_open((*plan.past_cycles, ended), plan.terms.restatement_window)
        plan = replace(plan, past_cycles=past, ledger=Ledger())


def with_entry(
    plan: PlanState, period: int, entry: Entry, channels: Mapping[str, Figures] | None
) -> PlanState:
    """Record a period's figures in its cycle's ledger."""
    terms, before = plan.terms_of(period), plan.ledger_of(period)
    ledger = before.record(period, entry, terms.restatement_window, terms.excluded)
    if terms.counts_channels or period >= plan.cycle.first:
        if not (channels or entry.reserve or plan.retired_levers) and len(terms.channels) == 1:
            channels = {terms.channels[0]: entry.metrics}
        earlier = before.entry(period)
        breakdown = before.breakdown.record(
            terms, period, entry.metrics, channels, earlier and earlier.metrics, bool(entry.reserve)
        )
        ledger = replace(ledger, breakdown=breakdown)
    return with_ledger(plan, period, ledger)


def with_ledger(plan: PlanState, period: int, ledger: Ledger) -> PlanState:
    """Replace the ledger of a period's cycle, and update what later cycles roll over."""
    terms, past = plan.terms, plan.past_cycles
    for at, cycle in enumerate(past):
        if period <= cycle.last:
            return replace(plan, past_cycles=restated(terms, past, at, ledger))
    return replace(plan, ledger=ledger)
