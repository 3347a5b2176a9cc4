"""An advertiser's own rules in a plan that is being checked: what they say, and what is amiss."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from math import inf
from typing import get_args

from streamlearn.core.conflicts import conflicts, shortfall
from streamlearn.core.cycles import cycle_days, cycle_terms
from streamlearn.core.exposure import worst_spend
from streamlearn.core.money import format_money, from_micros, show
from streamlearn.core.scopes import Scope
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.core.text import first_lines, list_names
from streamlearn.engine import PlanState
from streamlearn.errors import StreamlearnError
from streamlearn.events.fields import MAX_HORIZON
from streamlearn.events.plan import Weekday

STEERS_FOR_AIMS = "adaptive"  # the learner that does
AMOUNT = re.compile(r"(?:(?<=at least )|(?<=allows only ))[\d,.]+")  # in the text of a conflict


def coverage(terms: Terms, constraint: ConstraintTerms) -> str:
    """Say which channels a group has now, as a clause to follow its name."""
    if not constraint.scope:
        return ""
    members = [terms.channels[at] for at in constraint.scope.among(terms.channels)]
    later = " and any later campaign that fits" if constraint.scope.patterns else ""
    return f", for {list_names(members) or 'no campaign yet'}{later},"


def rule_sentences(terms: Terms) -> Iterator[str]:
    """Yield sentences on the plan's worth, essential campaigns, dates and limits on changes."""
    worth = sorted(zip(terms.worth_of(terms.channels), terms.channels, strict=True))
    lines = [
        f"Results of {list_names([name for _, name in same])} count at {show(factor)} times "
        "what is reported."
        for factor, same in groupby(worth, key=lambda each: each[0])
        if factor != 1
    ]
    yield from first_lines(lines)
    if essential := [terms.names[at] for at in terms.essential_positions]:
        least = sum(terms.levers[at].floor for at in terms.essential_positions)
        yield (
            f"{list_names(essential)} will get {format_money(least, terms.currency)} in each "
            "period before anything else is funded."
        )
    yield from first_lines([_dates(terms, at) for at in terms.dated_positions])
    shares = sorted((x.max_change_share, x.name) for x in terms.levers if x.max_change_share)
    for share, same in groupby(shares, key=lambda each: each[0]):
        names = list_names([name for _, name in same])
        yield f"The learner moves {names} by {show(100 * share)}% at a time at most."
    if terms.quiet_days:
        days = " or ".join(get_args(Weekday)[day].title() for day in terms.quiet_days)
        yield f"The learner changes nothing on {days}. The guard still may."


def require_feasible(terms: Terms) -> None:
    """Refuse rules that cannot all hold, in the first cycle or in a later one that differs."""
    for problem in _problems(terms, cycle_terms(terms)):
        raise StreamlearnError(problem)


def require_still_feasible(running: PlanState, terms: Terms) -> None:
    """Refuse new terms whose rules cannot all hold from now on, where the running plan's can.

    A conflict that it has already may stay, with other amounts, so that it can be mended in steps.
    """
    known = {AMOUNT.sub("", problem) for problem in _problems(running.terms, running.cycle)}
    for problem in _problems(terms, cycle_terms(terms, running.cycle.first, running.rolled_over)):
        if AMOUNT.sub("", problem) not in known:
            raise StreamlearnError(problem)


def _problems(terms: Terms, first: Terms) -> Iterator[str]:
    """Yield each conflict in the `first` cycle, and in later ones."""
    for cycle in _telling_cycles(terms, first):
        is_later = cycle.first > first.first
        when = (
            f"from {cycle.calendar.name_of(cycle.first)}, " if cycle.calendar and is_later else ""
        )
        yield from (when + conflict.message for conflict in conflicts(cycle))
        yield from (when + problem for problem in _out_of_range(cycle))


def rule_warnings(terms: Terms) -> Iterator[str]:
    """Warn of rules that will not do what they seem to."""
    holders = {f"constraints.{at}.channels": x.scope for at, x in enumerate(terms.constraints)}
    for field, holder in (holders | {"worth": terms.worth}).items():
        for pattern in holder.patterns if holder else ():
            if not Scope((), (pattern,)).among(terms.channels):
                yield f"{field}: no campaign fits {pattern!r} yet. Check it against their names."
    for at in terms.dated_positions:
        if not terms.levers[at].periods_in(1, terms.horizon):
            yield f"levers.{at}: its dates lie outside the plan's, so it never runs."
    yield from _hindered_sales(terms)
    aims = terms.counts_channels or any(sale.reserve for sale in terms.adjustments)
    if aims and terms.learner != STEERS_FOR_AIMS:
        yield (
            f"learner: only {STEERS_FOR_AIMS} steers for groups and reserves, and only it and "
            f"pacing for worth. With {terms.learner} the guard still keeps each limit."
        )
    for at, target in enumerate(terms.constraints):
        own = [x for x in terms.budgets_under(target) if terms.levers[x].is_essential]
        if own and target.is_return and target.limits_budgets:
            yield (
                f"constraints.{at}: {target.name!r} is guaranteed, so it can pause "
                f"{list_names([terms.names[x] for x in own])} too, after all other campaigns. To "
                "rule that out, set hard = false."
            )


def spend_range(terms: Terms, budgets: Sequence[int], first: int, last: int) -> tuple[float, float]:
    """Return the least and the most that these budgets' ranges allow over some periods."""
    levers = [(terms.levers[at], terms.levers[at].periods_in(first, last)) for at in budgets]
    most = sum(periods * (inf if x.is_high_open else x.high) for x, periods in levers if periods)
    return sum(periods * x.low for x, periods in levers), most


def _hindered_sales(terms: Terms) -> Iterator[str]:
    """Warn of a reserve that needs a larger raise than its first day may have."""
    budgets = [terms.levers[at] for at in terms.budget_positions]
    usual = sum(lever.start for lever in budgets)
    for at, sale in enumerate(terms.adjustments):
        rule, most = "quiet_days", usual
        if not terms.is_quiet(sale.first):
            rule = "max_change_share"
            most = sum(x.start * (1 + (x.max_change_share or inf)) for x in budgets if x.start)
        if 0 < most < (needed := sale.reserve / (sale.last - sale.first + 1)):
            amounts = [format_money(x, terms.currency) for x in (needed, most)]
            yield (
                f"adjustments.{at}.reserve: {sale.name!r} needs {amounts[0]} a period, but {rule} "
                f"lets it begin on only about {amounts[1]}. Lift that rule for the sale, or its "
                "reserve goes to later days."
            )


def _dates(terms: Terms, at: int) -> str:
    lever, calendar = terms.levers[at], terms.calendar
    assert lever.dates
    ends = [
        f"{word} {calendar.name_of(period) if calendar else f'period {period}'}"
        for word, period in zip(("from", "through"), lever.dates, strict=True)
        if abs(period) < MAX_HORIZON
    ]
    return f"{lever.channel or lever.name!r} runs only {' '.join(ends)}."


def _telling_cycles(terms: Terms, cycle: Terms) -> Iterator[Terms]:
    """Yield this cycle, the next, and each later one with its own total, a sale or a date."""
    yield cycle
    if not (terms.recurrence and terms.calendar):
        return
    periods = {cycle.horizon + 1, *(x.first for x in terms.adjustments if x.reserve)}
    periods |= {terms.calendar.period_of(x.begins) for x in terms.recurrence.scheduled}
    periods |= {end + after for x in terms.levers for end in x.dates or () for after in (0, 1)}
    for period in sorted(periods):
        if cycle.horizon < period <= terms.horizon:
            day = terms.calendar.start_of(period).date()
            begins = cycle_days(terms.calendar, terms.recurrence.length, day)[0]
            yield (cycle := cycle_terms(terms, terms.calendar.period_of(begins)))


def _out_of_range(cycle: Terms) -> Iterator[str]:
    """Yield each rule that needs more than the levers' ranges or an allowance can give."""
    for needer, needed, limiter, allowed in _needs_and_limits(cycle):
        if needed > allowed:
            needs, allows = (format_money(x, cycle.currency) for x in (needed, allowed))
            yield shortfall(f"{needer} needs", needs, limiter, allows)
    for rule in cycle.constraints:
        is_whole = len(cycle.budgets_under(rule)) == len(cycle.budget_positions)
        if rule.shares[1] < 1 and is_whole:
            yield f"{rule.name!r} covers every campaign, so its share is always 100%. Narrow it"


def _needs_and_limits(cycle: Terms) -> Iterator[tuple[str, float, str, float]]:
    """Yield what needs money and how much, and then what limits that and to how much."""

    def named(budgets: Sequence[int]) -> str:
        return list_names([cycle.names[at] for at in budgets])

    everything = cycle.budget_positions
    for sale in cycle.adjustments if everything else ():
        days = max(sale.first, cycle.first), min(sale.last, cycle.horizon)
        most = spend_range(cycle, everything, *days)[1]
        yield repr(sale.name), cycle.reserve_for(sale), f"the max of {named(everything)}", most
    for rule in cycle.constraints:
        own = cycle.budgets_under(rule)
        least, most = spend_range(cycle, own, cycle.first, cycle.horizon)
        is_dated = any(cycle.levers[at].dates for at in own)
        if rule.kind == "share" and cycle.total_budget < inf and (most or is_dated):
            needed, allowed = (share * cycle.total_budget for share in rule.shares)
            yield (
                repr(rule.name),
                needed,
                f"the max of {named(own)}{', within its dates,' if is_dated else ''}",
                most,
            )
            if rule.shares[1] < 1:
                yield f"the min of {named(own)}", least, repr(rule.name), allowed
        essential = [at for at in own if cycle.levers[at].is_essential]
        if essential and rule.is_return and rule.limits_budgets:
            worst = from_micros(worst_spend(cycle, tuple(x.floor for x in cycle.levers), essential))
            limiter = f"the allowance of {rule.name!r}"
            yield f"a bad period of {named(essential)}", worst, limiter, rule.allowance
