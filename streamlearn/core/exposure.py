"""How much a set of budgets can spend. Amounts are in micros."""

from streamlearn.core.money import MICROS, to_micros
from streamlearn.core.terms import LeverTerms, LeverValues, Terms


def worst_spend(terms: Terms, levers: LeverValues) -> int:
    budgets = sum([to_micros(levers[at]) for at in terms.budget_positions])
    return -(-budgets * to_micros(terms.overdelivery) // MICROS)


def budget_capacity(terms: Terms, room: int) -> int:
    """The largest sum of budgets whose worst case fits in `room`."""
    return room * MICROS // to_micros(terms.overdelivery)


def least_running(budget: LeverTerms) -> float:
    """The lowest value at which its campaign is not paused."""
    return budget.low or budget.step


def smallest_budget(terms: Terms) -> int:
    """The least on which any campaign can run; 0 if all have ended."""
    budgets = [terms.levers[at] for at in terms.budget_positions]
    return to_micros(min([least_running(each) for each in budgets if each.high], default=0))
