"""How much a set of budgets can spend, and how to scale them to fit. Amounts are in micros."""

from streamlearn.core.money import MICROS, from_micros, to_micros
from streamlearn.core.terms import LeverTerms, LeverValues, Terms

SCALE_UNITS = 2**48  # the resolution of the factor that budgets are scaled by


def worst_spend(terms: Terms, levers: LeverValues) -> int:
    budgets = sum([to_micros(levers[at]) for at in terms.budget_positions])
    return -(-budgets * to_micros(terms.overdelivery) // MICROS)


def budget_capacity(terms: Terms, room: int) -> int:
    """The largest sum of budgets whose worst case fits in `room`."""
    return room * MICROS // to_micros(terms.overdelivery)


def smallest_budget(terms: Terms) -> int:
    return min([_smallest(terms.levers[at]) for at in terms.budget_positions])


def higher(first: LeverValues, second: LeverValues) -> LeverValues:
    return tuple(map(max, first, second))


def fit_budgets(terms: Terms, wanted: LeverValues, peak: LeverValues, capacity: int) -> LeverValues:
    """Scale the budgets down in proportion until they fit, pausing any that cannot go so low.

    A platform may spend against the highest budget of the period, so lowering one channel frees
    nothing for another until the next period: each budget counts at its `peak` at least.
    """
    asked = {at: to_micros(wanted[at]) for at in terms.budget_positions}
    peaks = {at: to_micros(peak[at]) for at in asked}
    peak_capacity = max(capacity, sum(peaks.values()))  # what is already granted cannot be recalled

    def fits(budgets: dict[int, int]) -> bool:
        exposed = sum([max(budgets.get(at, 0), peaks[at]) for at in peaks])
        return sum(budgets.values()) <= capacity and exposed <= peak_capacity

    if fits(asked):
        return wanted

    def scaled(funded: list[int], scale: int) -> dict[int, int]:
        budgets = {}
        for at in funded:
            step = to_micros(terms.levers[at].step)
            share = asked[at] * scale // SCALE_UNITS // step * step
            budgets[at] = max(share, _smallest(terms.levers[at]))
        return budgets

    funded: list[int] = []
    for at in sorted(asked, key=lambda at: -asked[at]):  # the learner's favourites come first
        if asked[at] and fits(scaled([*funded, at], 0)):
            funded.append(at)
    low, high = 0, SCALE_UNITS + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fits(scaled(funded, middle)) else (low, middle)
    budgets = scaled(funded, low)
    return tuple(
        from_micros(budgets.get(at, 0)) if at in asked else value for at, value in enumerate(wanted)
    )


def _smallest(budget: LeverTerms) -> int:
    return to_micros(budget.low or budget.step)
