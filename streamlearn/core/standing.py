"""Where each constraint stands, given the ledger."""

from math import fsum
from typing import NamedTuple

from streamlearn.core.ledger import Ledger
from streamlearn.core.money import MICROS, from_micros, to_micros
from streamlearn.core.terms import ConstraintTerms, Terms

LINEAR_DIGITS = 9  # so that float error cannot tip a balance that is exactly zero


class Standing(NamedTuple):
    """For a CPA or ROAS, the figures leave excluded periods out."""

    constraint: ConstraintTerms
    balance: float
    reserved: float  # the worst that unreported periods can take from the balance
    breached: bool  # never, for a mere aim

    @property
    def room(self) -> int:
        """For a money constraint, the micros that can still be spent for nothing in return."""
        allowance = round(self.constraint.allowance * MICROS)
        return round(self.balance * MICROS) + allowance - round(self.reserved * MICROS)


def standings(terms: Terms, ledger: Ledger) -> list[Standing]:
    result, lever_totals = [], ledger.lever_totals()
    for constraint in terms.constraints:
        excluded = terms.excluded_for(constraint)
        weighed = constraint.weigh(ledger.totals(excluded), lever_totals)
        if constraint.is_money:
            micros = to_micros(constraint.total) + to_micros(weighed)
            reserved = fsum(x for period, x in ledger.partial.items() if period not in excluded)
            for run in ledger.unreported:
                reserved += excluded.count_outside(run.first, run.last) * run.worst_spend
            breached = bool(constraint.enforced_by) and micros < -to_micros(constraint.allowance)
            result.append(
                Standing(constraint, from_micros(micros), from_micros(reserved), breached)
            )
        else:
            balance = round(constraint.constant * ledger.reported + weighed, LINEAR_DIGITS)
            unknown = sum([run.count for run in ledger.unreported]) + len(ledger.partial)
            reserved = unknown * max(0.0, -constraint.worst)
            breached = ledger.reported == terms.horizon and balance <= 0
            result.append(Standing(constraint, balance, reserved, breached))
    return result
