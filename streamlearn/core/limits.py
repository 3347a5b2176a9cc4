"""What the current period may spend under each constraint, and what is set aside for later ones.

Amounts are in micros.
"""

from collections.abc import Sequence
from typing import NamedTuple

from streamlearn.core.exposure import budget_capacity, worst_of, worst_spend
from streamlearn.core.grants import Grants
from streamlearn.core.money import to_micros
from streamlearn.core.standing import Standing
from streamlearn.core.terms import ConstraintTerms, LeverTerms, Terms

# No allowance could hold an essential campaign's worst case for a month, so it keeps this many
# periods' worth. The other campaigns pause first, and it runs on while it pays its way.
ESSENTIAL_PERIODS = 2
# Of a total. If their worst case for a whole cycle is more, to keep it would hold the others back
# for weeks, so only what they usually spend is kept.
MOST_SET_ASIDE = 0.6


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
            free = _free_capacity(terms, standing, room, grants, period)
            budgets = terms.budgets_under(constraint)
            limits.append(Limit(standing, budgets, room, budget_capacity(terms, room), free))
    return sorted(limits, key=lambda limit: (limit.constraint.scope is None, limit.room))


def floors(terms: Terms, budgets: Sequence[int], period: int) -> dict[int, int]:
    """Return the `min` of each of these budgets that is essential, and runs in the period."""
    essential = _essential(terms, budgets)
    return {at: to_micros(x.floor) for at, x in essential.items() if x.periods_in(period, period)}


def essential_spend(terms: Terms, budgets: Sequence[int], first: int, last: int) -> int:
    """Return what the essential ones among these budgets spend in some periods, at their `min`."""
    levers = _essential(terms, budgets).values()
    return sum(to_micros(lever.floor) * lever.periods_in(first, last) for lever in levers)


def set_aside(terms: Terms, constraint: ConstraintTerms, period: int) -> SetAside:
    """Keep room for the essential campaigns in the periods after this one."""
    budgets = terms.budgets_under(constraint) if terms.essential_positions else ()

    def usual(first: int, last: int) -> int:
        return essential_spend(terms, budgets, first, last)

    def worst(first: int, last: int) -> int:
        each = _essential(terms, budgets).values()
        return sum(worst_of(terms, to_micros(x.floor)) * x.periods_in(first, last) for x in each)

    following, end = period + 1, terms.horizon
    if constraint.is_return:
        return SetAside(worst(following, min(end, period + ESSENTIAL_PERIODS)))
    if worst(terms.first, end) <= MOST_SET_ASIDE * to_micros(constraint.spendable):
        return SetAside(worst(following, end), worst(period, period))
    # Even then the last period needs room for its worst case, or the guard would not let it run.
    return SetAside(
        usual(following, end - 1) + worst(max(following, end), end), usual(period, period)
    )


def _free_capacity(terms: Terms, standing: Standing, room: int, grants: Grants, period: int) -> int:
    """Return the largest sum of budgets that leaves what is set aside."""
    constraint = standing.constraint
    later, each = set_aside(terms, constraint, period)
    budgets, left = terms.budgets_under(constraint), room - later
    # The next period may yet begin on an earlier decision's levers, and is reserved so.
    if later and (granted := next((x for x in grants if x.through > period), None)):
        left -= max(0, granted.worst_spend(terms, budgets) - each)
    if later:  # a period to spare, since a platform may begin a day on the budgets of the last
        left -= worst_spend(terms, grants[0].levers, list(_essential(terms, budgets)))
    free = budget_capacity(terms, left)
    if constraint.kind == "budget" and constraint.allowance and terms.essential_positions:
        needed = essential_spend(terms, budgets, period, terms.horizon)
        if to_micros(standing.balance) <= needed * constraint.invoiced:
            return 0  # for the others, the total is spent
    if sales := _for_sales(terms, constraint, period):
        return min(free, left - to_micros(constraint.allowance) - sales)
    return free


def _essential(terms: Terms, budgets: Sequence[int]) -> dict[int, LeverTerms]:
    if not terms.essential_positions:
        return {}
    return {at: terms.levers[at] for at in budgets if terms.levers[at].is_essential}


def _for_sales(terms: Terms, constraint: ConstraintTerms, period: int) -> int:
    """Return what the plan's own budget keeps for the sales that have not begun."""
    if constraint.kind != "budget" or constraint.scope:
        return 0
    return sum(to_micros(terms.reserve_for(x)) for x in terms.adjustments if x.first > period)
