"""Taking back outcomes that were sent in error, so that their periods are reserved again."""

from collections.abc import Sequence

from msgspec.structs import replace

from streamlearn.core.ledger import Column, Ledger, Unreported
from streamlearn.core.money import to_micros
from streamlearn.engine.cycles import with_ledger
from streamlearn.engine.periods import PlanUpdate
from streamlearn.engine.state import PlanState
from streamlearn.events.outcome import Withdrawal


def apply_withdrawals(plan: PlanState, withdrawals: Sequence[Withdrawal]) -> PlanUpdate | None:
    """Put each period's reserve in place of its outcome. None if none has one that is open."""
    withdrawn = set()
    for each in withdrawals:
        period, ledger = each.period, plan.ledger_of(each.period)
        if ledger.entry(period):
            levers = tuple(map(each.levers.get, plan.terms.names, plan.terms.safe_levers))
            run = Unreported(period, period, float(to_micros(each.worst_spend)), levers, False)
            plan = with_ledger(plan, period, _awaiting(ledger, run))
            withdrawn.add(period)
    return PlanUpdate(plan, withdrawn=frozenset(withdrawn)) if withdrawn else None


def _awaiting(ledger: Ledger, run: Unreported) -> Ledger:
    """Return the ledger with the run's one period no longer reported."""
    kept = [at for at, period in enumerate(ledger.periods) if period != run.first]

    def shortened(columns: dict[str, Column]) -> dict[str, Column]:
        return {name: Column([x.open[at] for at in kept], x.closed) for name, x in columns.items()}

    return replace(
        ledger,
        reported=ledger.reported - 1,
        periods=[ledger.periods[at] for at in kept],
        revisions=[ledger.revisions[at] for at in kept],
        details=[ledger.details[at] for at in kept],
        metrics=shortened(ledger.metrics),
        levers=shortened(ledger.levers),
        unreported=tuple(sorted((*ledger.unreported, run), key=lambda each: each.first)),
    )
