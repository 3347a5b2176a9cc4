"""How much a set of budgets can spend. Amounts are in micros."""

from functools import lru_cache

from streamlearn.core.money import MICROS, to_micros
from streamlearn.core.terms import LeverValues, Terms


def worst_spend(terms: Terms, levers: LeverValues) -> int:
    budgets = _sum_in_micros(levers, tuple(terms.budget_positions))
    return -(-budgets * to_micros(terms.overdelivery) // MICROS)


@lru_cache(maxsize=16)  # the guard asks about the same levers several times in each event
def _sum_in_micros(levers: LeverValues, positions: tuple[int, ...]) -> int:
    return sum([round(levers[at] * MICROS) for at in positions])


def budget_capacity(terms: Terms, room: int) -> int:
    """The largest sum of budgets whose worst case fits in `room`."""
    return room * MICROS // to_micros(terms.overdelivery)
