"""Finding rules that cannot all hold in one month, week or plan.

Some rules need money for a set of channels, and others cap what a set may have. They conflict when
the needs within a cap, which share no channel, add up to more than it.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import NamedTuple

from streamlearn.core.money import format_money
from streamlearn.core.period_set import PeriodSet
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


def require_no_conflict(terms: Terms, running: Terms | None = None) -> None:
    """Refuse rules that conflict, unless an amendment leaves the rules as they were, or pauses.

    Campaigns come and go by amendment, and that must never be refused for what the rules say.
    """
    if running and (terms.paused or _rules(terms) == _rules(running)):
        return
    known = {conflict[:2] for conflict in conflicts(running)} if running else set()
    for conflict in conflicts(terms):
        if conflict[:2] not in known:
            raise EventError("invalid_event", conflict.message)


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
            yield Bound(lever.name, frozenset([at]), lever.low * periods)


def _rules(terms: Terms) -> object:
    essential = [terms.levers[at] for at in terms.essential_positions]
    return terms.constraints, terms.adjustments, {lever.name for lever in essential}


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
            message = (
                f"{list_names(rules)} {'needs' if len(rules) == 1 else 'together need'} at least "
                f"{needed}, but {cap.rule!r} allows only {allowed}. They cannot all hold, so "
                "change one"
            )
            yield Conflict(cap.rule, tuple(rules), message)
            return
