"""What a plan has been asked for: its dates, each of its targets, and its rules."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from typing import get_args

from streamlearn.accounts.plans.statement import period_name
from streamlearn.console.views.base import View
from streamlearn.console.views.forecast import returns_of
from streamlearn.core.cycles import cycle_days
from streamlearn.core.money import format_money, show
from streamlearn.core.terms import ConstraintTerms, LeverTerms, Terms
from streamlearn.events.fields import MAX_HORIZON
from streamlearn.events.plan import CycleLength, Weekday
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import constraint_status


class Dates(View):
    first: date
    last: date | None
    """Null for a plan that recurs without end."""
    time_zone: str
    recurs: CycleLength | None
    cycle_first: date
    cycle_last: date
    """Of the current month or week, or of the plan if it does not recur."""


class Target(View):
    """One constraint, in the current month or week if the plan recurs."""

    name: str
    kind: str
    campaigns: list[str] | None
    """Null if it covers the whole plan."""
    least: float | None
    most: float | None
    usual: float | None
    """A recurring budget's total for a whole month or week, with nothing rolled over."""
    rolled_over: float
    allowance: float
    is_guaranteed: bool
    reached: float | None
    """As reported so far: spend with any fees, a CPA, a ROAS, a share or a linear one's balance."""
    projected: float | None
    """The same at the end. Null for a group's."""


class Rule(View):
    text: str
    campaigns: list[str]
    """Empty if it holds for the whole plan."""


def dates_of(stored: StoredPlan) -> Dates | None:
    terms, cycle = stored.state.terms, stored.state.cycle
    if (calendar := terms.calendar) is None:
        return None
    recurrence = terms.recurrence
    return Dates(
        first=calendar.start,
        last=None if recurrence and recurrence.is_endless else last_day(terms, terms.horizon),
        time_zone=calendar.time_zone,
        recurs=recurrence.length if recurrence else None,
        cycle_first=calendar.start_of(cycle.first).date(),
        cycle_last=last_day(terms, cycle.horizon),
    )


def last_day(terms: Terms, period: int) -> date:
    assert terms.calendar
    return (terms.calendar.start_of(period + 1) - timedelta(seconds=1)).date()


def targets_of(stored: StoredPlan) -> Iterator[Target]:
    state, terms = stored.state, stored.state.cycle
    for constraint, standing in zip(terms.constraints, state.terms.constraints, strict=True):
        scope, figures = constraint.scope, stored.decision["constraints"][constraint.name]
        status = None if constraint.kind == "linear" else constraint_status(state, constraint)
        yield Target(
            name=constraint.name,
            kind=constraint.kind,
            campaigns=[terms.channels[x] for x in scope.among(terms.channels)] if scope else None,
            least=status.least if status else 0.0,
            most=status.most if status else None,
            usual=_usual_total(terms, standing),
            rolled_over=state.rolled_over.get(constraint.name, 0.0),
            allowance=constraint.allowance,
            is_guaranteed=figures["guaranteed"],
            reached=status.reached if status else figures["balance"],
            projected=None if scope else _projected(stored, constraint),
        )


def rules_of(terms: Terms) -> list[Rule]:
    """List the advertiser's own rules, each once with all the campaigns that have it."""
    holders = defaultdict[str, list[str]](list)
    for lever in terms.levers:
        for text in _lever_rules(terms, lever):
            holders[text].append(lever.channel or lever.name)
    for channel, worth in zip(terms.channels, terms.worth_of(terms.channels), strict=True):
        if worth != 1:
            holders[f"Results count at {show(round(worth, 2))} times those reported"].append(
                channel
            )
    if terms.quiet_days:
        days = " or ".join(get_args(Weekday)[day].title() for day in terms.quiet_days)
        holders[f"Nothing changes on {days}, unless a limit needs it"] = []
    return [Rule(text=text, campaigns=list(dict.fromkeys(x))) for text, x in holders.items()]


def _lever_rules(terms: Terms, lever: LeverTerms) -> Iterator[str]:
    if lever.is_essential:
        least = format_money(lever.floor, terms.currency)
        yield f"Gets {least} each {period_name(terms)} before anything else is funded"
    if lever.max_change_share:
        yield f"The {lever.kind} moves by {show(100 * lever.max_change_share)}% at a time at most"
    if lever.dates:
        ends = (
            f"{word} {terms.calendar.name_of(period) if terms.calendar else f'period {period}'}"
            for word, period in zip(("from", "through"), lever.dates, strict=True)
            if abs(period) < MAX_HORIZON
        )
        yield f"Runs only {' '.join(ends)}"


def _usual_total(cycle: Terms, constraint: ConstraintTerms) -> float | None:
    """Return a recurring budget's standing total, as of this cycle."""
    calendar, recurrence = cycle.calendar, cycle.recurrence
    if not (calendar and recurrence and constraint.kind == "budget"):
        return None
    begins, _ = cycle_days(calendar, recurrence.length, calendar.start_of(cycle.first).date())
    onward = (x for x in recurrence.scheduled if x.constraint == constraint.name and x.onward)
    return [constraint.total, *(x.total for x in onward if x.begins <= begins)][-1]


def _projected(stored: StoredPlan, constraint: ConstraintTerms) -> float | None:
    if constraint.is_return:
        return returns_of(stored, "cpa" if constraint.kind == "cpa" else "roas").projected
    spend: float | None = stored.decision["projection"].get("spend")
    return spend and spend * constraint.invoiced if constraint.kind == "budget" else None
