"""What a plan commits its advertiser to, in plain words, and what may surprise them."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from math import ceil
from typing import NamedTuple

from streamlearn.core.calendar import DAY_HOURS, WEEK_HOURS
from streamlearn.core.exposure import worst_spend
from streamlearn.core.money import from_micros, show
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.engine import Engine
from streamlearn.errors import StreamlearnError
from streamlearn.planning.plan_file import PlanFile
from streamlearn.reports.book.wording import counted

# An allowance must hold the worst case of this period and of one not yet reported, and have some
# left for conversions that come late. A week's report is hardly late, measured in weeks.
PERIODS_AT_RISK, WEEKS_AT_RISK = 3, 1.5
PERIOD_NAMES = {1: "hour", DAY_HOURS: "day", WEEK_HOURS: "week"}


class Review(NamedTuple):
    summary: list[str]
    worst_case: list[str]
    warnings: list[str]


def review(plan: PlanFile, now: datetime | None) -> Review:
    """Raises, with the engine's reason, if the plan would be refused. `now` is for a new plan."""
    (output,) = Engine().handle(plan.event)
    if output["type"] == "rejection":
        raise StreamlearnError(output["message"])
    terms = plan.terms
    return Review(list(_summary(plan)), list(_worst_case(terms)), list(_warnings(terms, now)))


def workable_allowance(terms: Terms) -> float:
    """The least with which a plan that meets its target runs unthrottled at its start levers."""
    is_weekly = terms.calendar and terms.calendar.hours == WEEK_HOURS
    at_risk = min(WEEKS_AT_RISK if is_weekly else PERIODS_AT_RISK, terms.horizon)
    return at_risk * _first_worst(terms)


def _summary(plan: PlanFile) -> Iterator[str]:
    terms, calendar = plan.terms, plan.terms.calendar
    length = counted(terms.horizon, _period(terms))
    if calendar:
        end = (calendar.start_of(terms.horizon + 1) - timedelta(seconds=1)).date()
        length += f", {calendar.start} to {end} ({calendar.time_zone})"
    advertiser, name = plan.address
    yield f"Plan {name!r} of {advertiser!r} runs for {length}."
    past = len(plan.event.get("history", ()))
    start = f"warm from {counted(past, 'past ' + _period(terms))}" if past else "with no history"
    levers = counted(len(terms.levers), "lever")
    yield f"It moves {levers} to maximise {terms.objective}, and starts {start}."
    if terms.shadow:
        yield "It is a shadow plan: its decisions are advice, and bind only if you apply them."


def _worst_case(terms: Terms) -> Iterator[str]:
    period = _period(terms)
    for each in terms.constraints:
        if each.kind == "budget":
            yield f"You spend {_money(terms, each.total)} in all, and never more."
        elif each.is_money:
            yield _shortfall(terms, each)
        else:
            yield f"The balance of {each.name!r} still ends above 0."
    if terms.budget_positions:
        highest = from_micros(worst_spend(terms, tuple(lever.high for lever in terms.levers)))
        totals = [each.total for each in terms.constraints if each.kind == "budget"]
        first, later = (min([amount, *totals]) for amount in (_first_worst(terms), highest))
        yield (
            f"The platform may spend {show(terms.overdelivery)} times a budget: up to "
            f"{_money(terms, first)} a {period} at the starting budgets, and "
            f"{_money(terms, later)} at the highest."
        )
        if not totals:
            whole = _money(terms, highest * terms.horizon)
            yield f"There is no total budget, so spend may reach {whole}."
    yield "This holds if you set the levers as told and the platform keeps to its limit."


def _shortfall(terms: Terms, target: ConstraintTerms) -> str:
    if target.kind == "cpa":
        worth = f"at {_money(terms, target.metric_weights['conversions'])} a conversion"
    else:
        worth = f"at a ROAS of {show(1 / target.metric_weights['revenue'])}"
    return (
        f"You spend {_money(terms, target.allowance)} more than your results justify {worth}. "
        "If the ads bring nothing at all, they are stopped by then."
    )


def _warnings(terms: Terms, now: datetime | None) -> Iterator[str]:
    period, first = _period(terms), _first_worst(terms)
    totals = [each.total for each in terms.constraints if each.kind == "budget"]
    workable = min([workable_allowance(terms), *totals])
    for at, each in enumerate(terms.constraints):
        if each.kind in ("cpa", "roas") and each.allowance < workable:
            when = f"from the first {period}" if each.allowance < first else "by any late result"
            yield (
                f"constraints.{at}.allowance: with {_money(terms, each.allowance)}, budgets will "
                f"be throttled {when}, since one {period} may cost {_money(terms, first)} and "
                f"earn nothing. Raise it to {show(ceil(workable))}."
            )
        if each.kind == "budget" and terms.budget_positions:
            budgets = [terms.levers[position] for position in terms.budget_positions]
            most = terms.horizon * sum(lever.high for lever in budgets)
            least = terms.horizon * sum(lever.low for lever in budgets)
            if most < each.total:
                yield f"constraints.{at}.total: the levers' max add up to only {show(most)}."
            elif least > each.total:
                yield (
                    f"constraints.{at}.total: the levers' min add up to {show(least)}, so "
                    "channels will be paused before the end."
                )
            elif each.total < first:
                yield f"constraints.{at}.total: it throttles budgets from the first {period}."
    if now and terms.calendar and (begun := terms.calendar.period_of(now)) > 1:
        state = "over" if begun > terms.horizon else f"in its {period} {begun}"
        yield f"start: by the clock the plan is {state}. All spend since its start counts."


def _first_worst(terms: Terms) -> float:
    return from_micros(worst_spend(terms, terms.start_levers))


def _period(terms: Terms) -> str:
    return PERIOD_NAMES.get(terms.calendar.hours if terms.calendar else 0, "period")


def _money(terms: Terms, amount: float) -> str:
    figure = f"{amount:,.2f}".removesuffix(".00")
    return f"{figure} {terms.currency}" if terms.currency else figure
