"""The budgets that decisions have already allowed, period by period.

A platform may spend against the highest budget that was in force at any time in a period. The
engine has no clock, so it cannot tell whether a decision replaced another before or after the
next period began. Every decision made since the period last moved on therefore counts in each
period through its `valid_through`.
"""

from collections.abc import Iterator
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from streamlearn.core.exposure import worst_spend
from streamlearn.core.terms import LeverValues, Terms

MAX_GRANTS = 4  # bounds the state; further ones are merged, which can only overstate far periods


class Grant(Struct, frozen=True, array_like=True):
    """The highest levers allowed in each period after the grant before it, through `through`."""

    through: int
    levers: LeverValues
    retired: float = 0.0  # micros that levers no longer in the plan may spend in each such period

    def including(self, levers: LeverValues) -> "Grant":
        if levers == self.levers:
            return self
        return replace(self, levers=tuple(map(max, self.levers, levers)))

    def worst_spend(self, terms: Terms) -> int:
        return worst_spend(terms, self.levers) + int(self.retired)


# The first covers the current period. Each ends later, and allows no more, than the one before.
Grants = tuple[Grant, ...]


def with_decision(grants: Grants, levers: LeverValues, valid_through: int) -> Grants:
    ongoing = next((each for each in grants if each.through >= valid_through), Grant(0, levers))
    steps = [
        *(each.including(levers) for each in grants if each.through < valid_through),
        replace(ongoing.including(levers), through=valid_through),
        *(each for each in grants if each.through > valid_through),
    ]
    kept = [a for a, b in pairwise(steps) if (a.levers, a.retired) != (b.levers, b.retired)]
    *earlier, final = [*kept, steps[-1]][:MAX_GRANTS]
    return (*earlier, replace(final, through=steps[-1].through))


def carried_into(grants: Grants, period: int, safe_levers: LeverValues) -> Grants:
    """What a period that has now begun may have begun on. The decision to come ends all that."""
    ongoing = next((each for each in grants if each.through >= period), Grant(0, safe_levers))
    return (replace(ongoing, through=period),)


def worst_spends(
    terms: Terms, grants: Grants, levers: LeverValues, first: int, last: int
) -> Iterator[tuple[int, int, int]]:
    """Were `levers` in force from `first` to `last`: runs of periods, and each one's worst case."""
    for grant in (*grants, Grant(last, levers)):
        if first <= (through := min(grant.through, last)):
            yield first, through, grant.including(levers).worst_spend(terms)
            first = through + 1
