"""Checking a plan before it is sent: what it commits to, and what may surprise its advertiser."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from math import ceil, fsum, inf, sqrt
from statistics import fmean
from typing import NamedTuple

from streamlearn.accounts.plans.file import PlanFile
from streamlearn.accounts.plans.rules import require_feasible, rule_warnings, spend_range
from streamlearn.accounts.plans.statement import (
    budget_totals,
    budgets_can_grow,
    new_campaigns,
    period_name,
    summary,
    worst_at_start,
    worst_case,
)
from streamlearn.core.admission import admit_plan
from streamlearn.core.calendar import DAY_HOURS, WEEK_HOURS
from streamlearn.core.cycles import cycle_days, cycle_terms
from streamlearn.core.exposure import worst_spend
from streamlearn.core.money import format_money, from_micros
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.core.text import list_names
from streamlearn.engine import Engine
from streamlearn.errors import StreamlearnError
from streamlearn.learners.adaptive.market import cycle_sizes

# An allowance must hold the worst case of this period and of one not yet reported, and have some
# left for conversions that come late. A week's results are hardly late, measured in weeks.
PERIODS_AT_RISK, WEEKS_AT_RISK = 3, 1.5
FEW_CONVERSIONS = 5  # a plan that is on target soon falls this far behind by luck alone
LUCK_DEVIATIONS = 2  # of the plan's count of conversions, which an allowance should cover


class PlanCheck(NamedTuple):
    summary: list[str]
    worst_case: list[str]
    warnings: list[str]


def check_plan(plan: PlanFile, now: datetime | None) -> PlanCheck:
    """Describe a plan, its worst case and anything that may surprise its advertiser.

    Give `now` for a new plan: this then raises the engine's reason if it would be refused. Leave it
    None for an amendment, which may be sound where a new plan is not, so that only the running plan
    can judge it.
    """
    terms = cycle_terms(plan.terms)
    if now:
        (output,) = Engine().handle(plan.event)
        if output["type"] == "rejection":
            raise StreamlearnError(output["message"])
        require_feasible(plan.terms)
    else:
        admit_plan(plan.terms, running=plan.terms)
    warnings = [
        *rule_warnings(plan.terms),
        *_limit_warnings(terms),
        *_doubled_targets(terms),
        *_large_totals(plan.terms),
        *_late_start(plan.terms, now),
        *_small_allowances(plan),
    ]
    worst = [*worst_case(plan.terms), *new_campaigns(plan)]
    return PlanCheck(list(summary(plan)), worst, warnings)


def workable_allowance(terms: Terms) -> float:
    """Return the least allowance with which a plan that meets its target is never throttled."""
    is_weekly = terms.calendar and terms.calendar.hours == WEEK_HOURS
    at_risk = min(WEEKS_AT_RISK if is_weekly else PERIODS_AT_RISK, terms.horizon)
    return at_risk * max(worst_at_start(terms), _worst_at_peak(cycle_terms(terms)))


def _worst_at_peak(terms: Terms) -> float:
    """Give the worst case of the busiest periods, if budgets can grow to the plan's pace."""
    if not budgets_can_grow(terms) or terms.total_budget == inf:
        return 0.0
    sizes = cycle_sizes(terms)
    peak = fmean(sorted(sizes)[-PERIODS_AT_RISK:]) / sizes.mean()
    return float(terms.overdelivery * peak * terms.total_budget / terms.length)


def _limit_warnings(terms: Terms) -> Iterator[str]:
    """Warn of allowances and totals that do not fit the budget levers."""
    money = partial(format_money, currency=terms.currency)
    period, whole_cost = period_name(terms), worst_at_start(terms)
    for at, constraint in enumerate(terms.constraints):
        own = terms.budgets_under(constraint)
        first_cost = from_micros(worst_spend(terms, terms.start_levers, own))
        part = first_cost / whole_cost if constraint.scope and whole_cost else 1.0
        workable = min([part * workable_allowance(terms), *budget_totals(terms)])
        if constraint.is_return and constraint.limits_budgets and constraint.allowance < workable:
            when = (
                f"from the first {period}"
                if constraint.allowance < first_cost
                else "by any late result"
            )
            yield (
                f"constraints.{at}.allowance: with {money(constraint.allowance)}, budgets will "
                f"be throttled {when}, since one {period} may cost {money(first_cost)} and "
                f"earn nothing. Raise it to {money(ceil(workable))}."
            )
        if constraint.kind == "budget" and terms.is_capped:
            least, most = spend_range(terms, own, terms.first, terms.horizon)
            field = f"constraints.{at}.total"
            if most < constraint.spendable and not constraint.scope:
                yield f"{field}: the levers can spend only {money(most)}. Raise their max."
            elif least > constraint.spendable and constraint.limits_budgets:
                yield (
                    f"{field}: the levers spend {money(least)} at least, so channels will be "
                    "paused before the end. Lower each min, or raise the total."
                )
            elif constraint.total < first_cost and constraint.limits_budgets:
                yield f"{field}: it throttles budgets from the first {period}. Raise it."


def _doubled_targets(terms: Terms) -> Iterator[str]:
    """Warn of a channel whose target is set by more than one lever."""
    targets = Counter(
        (lever.channel, lever.is_roas) for lever in terms.levers if lever.kind == "target"
    )
    if doubled := [channel for (channel, _), count in targets.items() if channel and count > 1]:
        yield f"levers: more than one sets the target of {list_names(doubled)}. Keep one."


def _large_totals(terms: Terms) -> Iterator[str]:
    """Warn of scheduled totals that the levers cannot spend."""
    if terms.recurrence and terms.calendar and terms.is_capped:
        highest = _highest_budgets(terms)
        for scheduled in terms.recurrence.scheduled:
            first, following = cycle_days(terms.calendar, terms.recurrence.length, scheduled.begins)
            most = highest * (following - first).days * DAY_HOURS / terms.calendar.hours
            if most < scheduled.total:
                amount = format_money(most, terms.currency)
                yield f"scheduled: from {first} the levers can spend only {amount}. Raise them."


def _highest_budgets(terms: Terms) -> float:
    return (
        inf
        if budgets_can_grow(terms)
        else sum(terms.levers[at].high for at in terms.budget_positions)
    )


def _late_start(terms: Terms, now: datetime | None) -> Iterator[str]:
    if now and terms.calendar and (begun := terms.calendar.period_of(now)) > 1:
        state = "over" if begun > terms.horizon else f"in {period_name(terms)} {begun}"
        yield f"start: the plan is already {state}. All spend since this date counts against it."


def _small_allowances(plan: PlanFile) -> Iterator[str]:
    """Warn of allowances that bad luck alone could use up."""
    terms = plan.terms
    money = partial(format_money, currency=terms.currency)
    total = min(budget_totals(terms), default=0)
    for at, target in enumerate(terms.constraints):
        price = _conversion_price(plan, target) if target.is_return and target.limits_budgets else 0
        if price and target.allowance <= FEW_CONVERSIONS * price:
            enough = max(2 * FEW_CONVERSIONS, LUCK_DEVIATIONS * sqrt(total / price)) * price
            yield (
                f"constraints.{at}.allowance: {money(target.allowance)} is worth only "
                f"{target.allowance / price:.1f} conversions, so bad luck alone can pause the ads. "
                f"Raise it to {money(ceil(enough))}, or set hard = false."
            )


def _conversion_price(plan: PlanFile, target: ConstraintTerms) -> float:
    """Return the spend that one conversion justifies under the target.

    For a ROAS it comes from the history, and is 0 if that has no conversions.
    """
    if target.kind == "cpa":
        return target.metric_weights["conversions"]
    revenue, conversions = (
        fsum(past["metrics"].get(name, 0) for past in plan.history)
        for name in ("revenue", "conversions")
    )
    return target.metric_weights["revenue"] * revenue / conversions if conversions else 0
