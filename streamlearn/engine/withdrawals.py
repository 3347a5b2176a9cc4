"""Taking back outcomes that were sent in error, so that their periods are reserved again."""

from collections.abc import Sequence

from streamlearn.core.ledger import Unreported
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
            plan = with_ledger(plan, period, ledger.withdraw(run))
            withdrawn.add(period)
    return PlanUpdate(plan, withdrawn=frozenset(withdrawn)) if withdrawn else None
