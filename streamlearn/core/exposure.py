"""How much a set of budgets can spend. Amounts are in micros."""

from collections.abc import Sequence
from functools import lru_cache

from streamlearn.core.money import MICROS, to_micros
from streamlearn.core.terms import LeverValues, Terms


def worst_spend(terms: Terms, levers: LeverValues, budgets: Sequence[int] | None = None) -> int:
    """The most that a period can cost on the budgets at these positions, or else on all."""
    positions = terms.budget_positions if budgets is None else budgets
    return worst_of(terms, sum_of_budgets(levers, tuple(positions)))


def worst_of(terms: Terms, budget: int) -> int:
    """The most that a period can cost on so much budget."""
    return -(-budget * to_micros(terms.overdelivery) // MICROS)


@lru_cache(maxsize=16)  # the guard asks about the same levers several times in each event
def sum_of_budgets(levers: LeverValues, positions: tuple[int, ...]) -> int:
    return sum([round(levers[at] * MICROS) for at in positions])


def budget_capacity(terms: Terms, room: int) -> int:
    """The largest sum of budgets whose worst case fits in `room`."""
    return room * MICROS // to_micros(terms.overdelivery)
