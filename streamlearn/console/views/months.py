"""Each of a plan's months: spend against its budget, and results against its targets."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from typing import Literal

from streamlearn.accounts.months.cycles import Cycle, PlanPast
from streamlearn.accounts.months.versions import steered_periods
from streamlearn.accounts.plans.statement import period_name
from streamlearn.accounts.wording import counted
from streamlearn.console.views.base import View
from streamlearn.console.views.particulars import last_day
from streamlearn.console.workspace import Workspace
from streamlearn.core.money import format_money
from streamlearn.core.standing import valued_totals
from streamlearn.core.terms import Terms
from streamlearn.engine.schedule import due_period
from streamlearn.engine.what_if import limit_of
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import RATIO_DIGITS
from streamlearn.service.edits import in_present_cycle

LATE_FOR = timedelta(days=30)  # how long after a click platforms commonly credit a conversion


class Return(View):
    """A CPA or ROAS, with results at their worth and without excluded periods."""

    measure: Literal["CPA", "ROAS"]
    achieved: float | None
    target: float | None
    is_met: bool | None
    """Null with no target, and until every period has been reported."""


class Month(View):
    """A month, a week, or the whole of a plan that does not recur. Null stands for not known."""

    first: str
    """Its first day, or 1 in a plan without a calendar. It names the month's report."""
    name: str
    dates: str
    is_running: bool
    spend: float | None
    budget: float | None
    """As at its end, with what was rolled over and without fees. Null too if it had none."""
    fees: float | None
    result: float | None
    """The objective, as reported."""
    valued_result: float | None
    """The same at the campaigns' worth, if the plan gave them any."""
    returns: list[Return]
    has_limits: bool
    """False if its budget and targets are not known."""
    missing: int
    """The periods that have ended, and whose results are not all in these figures."""
    notes: list[str]


class Months(View):
    currency: str | None
    objective: str
    months: list[Month]
    """Newest first. The figures are those of `streamlearn status`."""


def months_view(workspace: Workspace, stored: StoredPlan) -> Months:
    now = workspace.clock()
    stored = in_present_cycle(stored, now)
    with workspace.store.read(stored.key) as records:
        past = PlanPast.read(stored.state, records)
    terms = stored.state.terms
    is_steered = steered_periods(terms, past.actions)
    months = [month_of(stored, cycle, is_steered, now) for cycle in reversed(past.cycles)]
    return Months(currency=terms.currency, objective=terms.objective, months=months)


def first_of(terms: Terms) -> str:
    return str(terms.calendar.start_of(terms.first).date() if terms.calendar else terms.first)


def day_name(day: date) -> str:
    return f"{day:%b} {day.day}"


def month_of(
    stored: StoredPlan, cycle: Cycle, is_steered: Callable[[int], bool], now: datetime
) -> Month:
    terms, ledger, due = cycle.terms, cycle.ledger, due_period(stored.state, now)
    is_running = due <= terms.horizon
    missing = min(due - terms.first, terms.length) - ledger.reported + len(ledger.partial)
    totals, valued = ledger.totals(), valued_totals(terms, ledger)
    budgets = (each for each in terms.overall if each.kind == "budget")
    budget = min(budgets, key=lambda each: each.spendable, default=None)
    name, dates = _name_and_dates(terms)
    notes = [
        *_gap_notes(cycle, missing),
        *_late_notes(stored, cycle, is_running, now),
        *_counting_notes(cycle, is_steered, due),
    ]
    if budget and (left := cycle.rolled_over.get(budget.name)):
        amount = format_money(left / budget.invoiced, terms.currency)
        notes.append(f"The budget includes {amount} that was rolled over.")
    return Month(
        first=first_of(terms),
        name=name,
        dates=dates,
        is_running=is_running,
        spend=totals.get("spend"),
        budget=round(budget.spendable, 6) if budget else None,
        fees=(round(budget.total - budget.spendable, 6) or None) if budget else None,
        result=totals.get(terms.objective),
        valued_result=valued.get(terms.objective) if terms.worth else None,
        returns=_returns(cycle, is_final=not (is_running or missing)),
        has_limits=cycle.has_limits,
        missing=missing,
        notes=notes,
    )


def _name_and_dates(terms: Terms) -> tuple[str, str]:
    if (calendar := terms.calendar) is None:
        return "The whole plan", f"Periods 1 to {terms.horizon:,}"
    first = calendar.start_of(terms.first).date()
    last = last_day(terms, terms.horizon)
    year = f", {first.year}" if first.year != last.year else ""
    dates = f"{day_name(first)}{year} to {day_name(last)}, {last.year}"
    if terms.recurrence is None:
        return "The whole plan", dates
    is_month = terms.recurrence.length == "month"
    return f"{first:%B %Y}" if is_month else f"Week of {day_name(first)}, {first.year}", dates


def _returns(cycle: Cycle, is_final: bool) -> list[Return]:
    """Give the strictest target of each kind, or else the measure that suits the objective."""
    terms = cycle.terms
    totals = valued_totals(terms, cycle.ledger, None, terms.excluded)
    spend, conversions, revenue = map(totals.get, ("spend", "conversions", "revenue"))
    cpa = min((limit_of(x) for x in terms.overall if x.kind == "cpa"), default=None)
    roas = max((limit_of(x) for x in terms.overall if x.kind == "roas"), default=None)
    returns = []
    if cpa or not (roas or terms.objective == "revenue"):
        achieved = _ratio(spend, conversions)
        is_met = achieved is not None and achieved <= cpa if cpa and spend and is_final else None
        returns.append(Return(measure="CPA", achieved=achieved, target=cpa, is_met=is_met))
    if roas or not returns:
        achieved = _ratio(revenue, spend)
        is_met = achieved >= roas if roas and achieved is not None and is_final else None
        returns.append(Return(measure="ROAS", achieved=achieved, target=roas, is_met=is_met))
    return returns


def _ratio(amount: float | None, per: float | None) -> float | None:
    return round(amount / per, RATIO_DIGITS) if amount is not None and per else None


def _gap_notes(cycle: Cycle, missing: int) -> Iterator[str]:
    periods = counted(missing, period_name(cycle.terms))
    if cycle.is_rebuilt and not cycle.ledger.reported:
        yield "Its results are no longer on record, since only imported ones are kept for good."
    elif missing and cycle.is_rebuilt:
        yield f"Spend and results for {periods} are not on record in full."
    elif missing:
        yield f"Spend and results for {periods} have not been reported in full yet."
    if not cycle.has_limits:
        yield "The budget and targets that held then are not on record."


def _late_notes(stored: StoredPlan, cycle: Cycle, is_running: bool, now: datetime) -> Iterator[str]:
    terms, calendar = cycle.terms, cycle.terms.calendar
    if is_running:
        pending = stored.decision["why"].get("pending", {}).get(terms.objective, 0.0)
        if pending >= 1 and cycle.ledger.reported:
            yield f"About {results(pending, terms)} should still arrive for what has been spent."
    elif (
        calendar and not cycle.is_rebuilt and now < calendar.start_of(terms.horizon + 1) + LATE_FOR
    ):
        yield "Late conversions may still add to its results."


def _counting_notes(cycle: Cycle, is_steered: Callable[[int], bool], due: int) -> Iterator[str]:
    terms, unit = cycle.terms, period_name(cycle.terms)
    begun = [period for period in cycle.periods if period <= due]
    if excluded := sum(period in terms.excluded for period in begun):
        yield f"The CPA or ROAS leaves out {counted(excluded, unit)} of broken tracking."
    if advised := len(begun) - sum(map(is_steered, begun)):
        during = f" for {counted(advised, unit)}" if advised < len(begun) else ""
        yield f"The plan was in shadow mode{during}, and only gave advice."


def results(amount: float, terms: Terms) -> str:
    """Write an estimated amount of the plan's objective."""
    if terms.objective == "revenue":
        return f"{amount:,.0f} {terms.currency or ''}".strip() + " of revenue"
    return f"{amount:,.0f} {terms.objective}"
