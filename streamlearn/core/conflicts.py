"""Finding rules that cannot all hold in one month, week or plan.

Some rules need money for a set of channels, and others cap what a set may have. They conflict when
the needs within a cap, which share no channel, add up to more than it.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from math import inf
from typing import NamedTuple

from msgspec.structs import replace

from streamlearn.core.ledger import Ledger
from streamlearn.core.money import format_money
from streamlearn.core.period_set import PeriodSet
from streamlearn.core.standing import standings
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.core.text import list_names
from streamlearn.errors import EventError

ROUNDING = 1e-6


class Bound(NamedTuple):
    """The least or the most that a rule lets some budgets spend."""

    rule: str
    budgets: frozenset[int]
    amount: float  # in a plan without a total, a share of all spend if `is_share`
    is_share: bool = False


class Conflict(NamedTuple):
    cap: str
    needs: tuple[str, ...]
    message: str


def require_no_conflict(terms: Terms, known: Collection[Conflict] = ()) -> None:
    """Refuse rules that conflict, other than in the ways that are `known`."""
    for conflict in conflicts(terms):
        if conflict[:2] not in [each[:2] for each in known]:
            raise EventError("invalid_event", conflict.message)


def require_no_new_conflict(old: Terms, new: Terms, ledger: Ledger, period: int) -> None:
    """Refuse an amendment whose rules conflict, or need more than is left. A pause never is.

    Nor is one in which campaigns only come and go, since no person is there to mend it.
    """
    pinned = {lever.name for lever in old.levers if lever.low == lever.high}
    needs_more = any(name not in pinned for name, *_ in _needs_of(new) - _needs_of(old))
    if new.paused or not (needs_more or new.constraints != old.constraints):
        return
    require_no_conflict(new, conflicts(old))
    if needs_more and period < new.horizon:
        left = tuple(
            replace(budget, name=f"what is left of {budget.name}", total=max(0.0, balance))
            for budget, balance, *_ in standings(new, ledger)
            if budget.kind == "budget"
        )
        require_no_conflict(replace(new, first=period + 1, constraints=left))


def conflicts(terms: Terms) -> list[Conflict]:
    """List each cap that other rules need more than. Those between the fewest rules come first."""
    return sorted(_conflicts(terms), key=lambda conflict: len(conflict.needs))


def _conflicts(terms: Terms) -> Iterator[Conflict]:
    needs = sorted(_needs(terms), key=lambda need: -need.amount)
    for_sales = _with_sales(terms)
    for cap in _caps(terms) if needs or for_sales else ():
        within = [x for x in needs if x.budgets <= cap.budgets and x.is_share == cap.is_share]
        yield from _exceeding(terms, cap, _disjoint(within))
        if len(cap.budgets) == len(terms.budget_positions) and not cap.is_share:
            yield from _exceeding(terms, cap, for_sales)


def _disjoint(needs: Iterable[Bound]) -> Iterator[Bound]:
    taken: set[int] = set()
    for need in needs:
        if need.budgets.isdisjoint(taken):
            taken |= need.budgets
            yield need


def _with_sales(terms: Terms) -> list[Bound]:
    """List the sales' reserves, and then what the essential budgets need on the other days."""
    sales = [sale for sale in terms.adjustments if terms.reserve_for(sale)]
    if not sales:
        return []
    needs = [Bound(sale.name, frozenset(), terms.reserve_for(sale)) for sale in sales]
    other_days = list(
        PeriodSet((x.first, x.last) for x in sales).outside(terms.first, terms.horizon)
    )
    return needs + list(_essentials(terms, other_days))


def _essentials(terms: Terms, spans: Sequence[tuple[int, int]]) -> Iterator[Bound]:
    for at in terms.essential_positions:
        lever = terms.levers[at]
        if periods := sum(lever.periods_in(*span) for span in spans):
            yield Bound(lever.name, frozenset([at]), lever.floor * periods)


def _needs_of(terms: Terms) -> set[tuple[object, ...]]:
    """Return the reserves, and the `min` of each essential budget that no one is holding still."""
    sales = {(x.name, x.first, x.last, x.reserve) for x in terms.adjustments if x.reserve}
    return {*sales, *((x.name, x.floor) for x in terms.levers if x.floor and x.low < x.high)}


def _needs(terms: Terms) -> Iterator[Bound]:
    yield from _essentials(terms, [(terms.first, terms.horizon)])
    everything = frozenset(terms.budget_positions)
    for share in terms.constraints:
        if share.kind == "share" and (own := frozenset(terms.budgets_under(share))):
            least, most = share.shares
            if least:
                yield _of_total(terms, share, own, least)
            if most < 1 and own != everything:  # what it may not have must go to the others
                yield _of_total(terms, share, everything - own, 1 - most)


def _caps(terms: Terms) -> Iterator[Bound]:
    for constraint in terms.constraints:
        own = frozenset(terms.budgets_under(constraint))
        if constraint.kind == "budget":
            yield Bound(constraint.name, own, constraint.spendable)
        elif constraint.kind == "share" and constraint.shares[1] < 1:
            yield _of_total(terms, constraint, own, constraint.shares[1])
    if terms.total_budget == inf:
        yield Bound("all spend", frozenset(terms.budget_positions), 1.0, is_share=True)


def _of_total(terms: Terms, share: ConstraintTerms, budgets: frozenset[int], part: float) -> Bound:
    if terms.total_budget == inf:
        return Bound(share.name, budgets, part, is_share=True)
    return Bound(share.name, budgets, part * terms.total_budget)


def _exceeding(terms: Terms, cap: Bound, needs: Iterable[Bound]) -> Iterator[Conflict]:
    """Add needs up until they pass the cap, and yield that conflict if they do."""
    rules, amount = list[str](), 0.0
    for need in needs:
        rules, amount = [*rules, need.rule], amount + need.amount
        if amount > cap.amount + ROUNDING:
            needed, allowed = (
                f"{x:.0%} of spend" if cap.is_share else format_money(x, terms.currency)
                for x in (amount, cap.amount)
            )
            needers = f"{list_names(rules)} {'needs' if len(rules) == 1 else 'together need'}"
            yield Conflict(
                cap.rule, tuple(rules), shortfall(needers, needed, repr(cap.rule), allowed)
            )
            return


def shortfall(who_needs: str, needed: str, limit: str, allowed: str) -> str:
    """Word a conflict."""
    return (
        f"{who_needs} at least {needed}, but {limit} allows only {allowed}. They cannot all hold, "
        "so change one"
    )
