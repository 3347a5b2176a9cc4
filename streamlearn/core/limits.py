"""What the current period may spend under each constraint, and what is set aside for later ones.

Amounts are in micros.
"""

from collections.abc import Sequence
from typing import NamedTuple

from streamlearn.core.exposure import budget_capacity
from streamlearn.core.grants import Grants
from streamlearn.core.money import MICROS, to_micros
from streamlearn.core.standing import Standing
from streamlearn.core.terms import ConstraintTerms, LeverTerms, Terms

# No allowance could hold an essential campaign's worst case for a month, so it keeps this many
# periods' worth. The other campaigns pause first, and it runs on while it pays its way.
ESSENTIAL_PERIODS = 2


class Limit(NamedTuple):
    """One constraint's hold on the budgets under it."""

    standing: Standing
    budgets: Sequence[int]  # positions among the plan's levers
    room: int
    capacity: int  # the largest sum of those budgets whose worst case fits in the room
    free: int  # the largest that also leaves what is set aside; the essential ones may pass it

    @property
    def constraint(self) -> ConstraintTerms:
        return self.standing.constraint


class SetAside(NamedTuple):
    """The room that a constraint keeps for its essential campaigns."""

    later: int = 0  # for the periods after the current one
    each: int = 0  # of that, what a period in which they run as now gives back


def spending_limits(
    terms: Terms, standings: Sequence[Standing], grants: Grants, period: int
) -> list[Limit]:
    """Return the limits on a period: the groups' first, and of each kind the tightest first."""
    limits = []
    for standing in standings:
        constraint = standing.constraint
        if constraint.limits_budgets and period not in terms.excluded_for(constraint):
            room = standing.room - int(grants[0].retired)
            budgets, (later, each) = (
                terms.budgets_under(constraint),
                set_aside(terms, constraint, period),
            )
            left = room - later
            # The next period may yet begin on an earlier decision's levers, and is reserved so.
            if later and (granted := next((x for x in grants if x.through > period), None)):
                left -= max(0, granted.worst_spend(terms, budgets) - each)
            free = budget_capacity(terms, left)
            if sales := _for_sales(terms, constraint, period):
                free = min(free, left - to_micros(constraint.allowance) - sales)
            limits.append(Limit(standing, budgets, room, budget_capacity(terms, room), free))
    return sorted(limits, key=lambda limit: (limit.constraint.scope is None, limit.room))


def floors(terms: Terms, budgets: Sequence[int], period: int) -> dict[int, int]:
    """Return the `min` of each of these budgets that is essential, and runs in the period."""
    essential = _essential(terms, budgets)
    return {at: to_micros(x.low) for at, x in essential.items() if x.periods_in(period, period)}


def set_aside(terms: Terms, constraint: ConstraintTerms, period: int) -> SetAside:
    """Keep the essential campaigns' worst case at their `min` for the periods after this one."""
    essential = _essential(terms, terms.budgets_under(constraint)).values()
    if not essential:
        return SetAside()
    overdelivery = to_micros(terms.overdelivery)

    def cost(first: int, last: int, factor: int) -> int:
        worst = (
            -(-to_micros(x.low) * factor // MICROS) * x.periods_in(first, last) for x in essential
        )
        return sum(worst)

    if constraint.is_return:
        last = min(terms.horizon, period + ESSENTIAL_PERIODS)
        return SetAside(cost(period + 1, last, overdelivery))
    factor = overdelivery
    if cost(terms.first, terms.horizon, factor) > to_micros(constraint.spendable):
        factor = MICROS  # the worst case would starve the rest, so only the last period has it
    last_extra = cost(max(period + 1, terms.horizon), terms.horizon, overdelivery - factor)
    return SetAside(
        cost(period + 1, terms.horizon, factor) + last_extra, cost(period, period, factor)
    )


def _essential(terms: Terms, budgets: Sequence[int]) -> dict[int, LeverTerms]:
    if not terms.essential_positions:
        return {}
    return {at: terms.levers[at] for at in budgets if terms.levers[at].is_essential}


def _for_sales(terms: Terms, constraint: ConstraintTerms, period: int) -> int:
    """Return what the plan's own budget keeps for the sales that have not begun."""
    if constraint.kind != "budget" or constraint.scope:
        return 0
    return sum(to_micros(terms.reserve_for(x)) for x in terms.adjustments if x.first > period)
