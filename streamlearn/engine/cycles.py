"""Keeping each period's figures in the ledger of its own cycle."""

from collections.abc import Sequence

from msgspec.structs import replace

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
        ended = PastCycle(cycle.first, cycle.horizon, cycle.constraints, plan.rolled_over, ledger)
        past = still_open((*plan.past_cycles, ended), plan.terms.restatement_window)
        plan = replace(plan, past_cycles=past, ledger=Ledger())


def with_entry(plan: PlanState, period: int, entry: Entry) -> PlanState:
    """Record a period's figures in its cycle's ledger."""
    terms = plan.terms
    ledger = plan.ledger_of(period).record(period, entry, terms.restatement_window, terms.excluded)
    return with_ledger(plan, period, ledger)


def with_ledger(plan: PlanState, period: int, ledger: Ledger) -> PlanState:
    """Replace the ledger of a period's cycle, and update what later cycles roll over."""
    terms, past = plan.terms, plan.past_cycles
    for at, cycle in enumerate(past):
        if period <= cycle.last:
            return replace(plan, past_cycles=restated(terms, past, at, ledger))
    return replace(plan, ledger=ledger)
