"""The budgets that decisions have already allowed, period by period.

A platform may spend against the highest budget that was in force at any time in a period. The
engine has no clock, so it cannot tell whether a decision replaced another before or after the
next period began. Every decision made since the period last moved on therefore counts in each
period through its `valid_through`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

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

    def worst_spend(self, terms: Terms, budgets: Sequence[int] | None = None) -> int:
        return worst_spend(terms, self.levers, budgets) + int(self.retired)


# The first covers the current period. Each ends later, and allows no more, than the one before.
Grants = tuple[Grant, ...]


class Allowed(NamedTuple):
    """Consecutive periods, and the highest levers on which each may run."""

    first: int
    last: int
    grant: Grant


def with_decision(grants: Grants, levers: LeverValues, valid_through: int) -> Grants:
    steps = [each.including(levers) for each in grants if each.through < valid_through]
    later = grants[len(steps) :]
    if later:
        steps.append(replace(later[0].including(levers), through=valid_through))
        steps += [each for each in later if each.through > valid_through]
    else:
        steps.append(Grant(valid_through, levers))
    merged = steps[:1]
    for step in steps[1:]:
        before = merged[-1]
        is_same = step.levers == before.levers and step.retired == before.retired
        if is_same or len(merged) == MAX_GRANTS:
            merged[-1] = replace(before, through=step.through)
        else:
            merged.append(step)
    return tuple(merged)


def carried_into(grants: Grants, period: int, safe_levers: LeverValues) -> Grants:
    """What a period that has now begun may have begun on. The decision to come ends all that."""
    for grant in grants:
        if grant.through >= period:
            return (replace(grant, through=period),)
    return (Grant(period, safe_levers),)


def allowed_over(grants: Grants, levers: LeverValues, first: int, last: int) -> Iterator[Allowed]:
    """The highest levers of periods `first` to `last`, were `levers` in force beside the grants."""
    for grant in grants:
        if first <= (through := min(grant.through, last)):
            yield Allowed(first, through, grant.including(levers))
            first = through + 1
    if first <= last:
        yield Allowed(first, last, Grant(last, levers))
