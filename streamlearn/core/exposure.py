"""How much a set of budgets can spend. Amounts are in micros."""

from streamlearn.core.money import MICROS, to_micros
from streamlearn.core.terms import LeverValues, Terms


def worst_spend(terms: Terms, levers: LeverValues) -> int:
    budgets = sum([round(levers[at] * MICROS) for at in terms.budget_positions])
    return -(-budgets * to_micros(terms.overdelivery) // MICROS)


def budget_capacity(terms: Terms, room: int) -> int:
    """The largest sum of budgets whose worst case fits in `room`."""
    return room * MICROS // to_micros(terms.overdelivery)
