"""What a plan commits its advertiser to, in plain words."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from math import ceil

from streamlearn.accounts.campaigns import ANY_OTHER
from streamlearn.accounts.levers import rounded
from streamlearn.accounts.plans.file import PlanFile
from streamlearn.accounts.plans.rules import coverage, rule_sentences
from streamlearn.accounts.wording import counted, expectation
from streamlearn.core.calendar import DAY_HOURS, WEEK_HOURS
from streamlearn.core.cycles import cycle_terms
from streamlearn.core.exposure import worst_spend
from streamlearn.core.limit_words import KINDS, limit_name, limit_value, overrun
from streamlearn.core.money import format_money, from_micros, show
from streamlearn.core.standing import standings
from streamlearn.core.terms import AdjustmentTerms, ConstraintTerms, ExclusionTerms, Terms
from streamlearn.engine import PlanState

PERIODS_ALLOWED = 2  # of spend, in the budget allowance that is offered
PERIOD_NAMES = {1: "hour", DAY_HOURS: "day", WEEK_HOURS: "week"}


def summary(plan: PlanFile) -> Iterator[str]:
    """Yield sentences that say what the plan does, and which constraints are guaranteed."""
    terms, calendar = plan.terms, plan.terms.calendar
    length = counted(terms.horizon, period_name(terms))
    recurrence = terms.recurrence
    if calendar and recurrence and recurrence.is_endless:
        length = f"as long as you like, from {calendar.start} ({calendar.time_zone})"
    elif calendar:
        end = (calendar.start_of(terms.horizon + 1) - timedelta(seconds=1)).date()
        length += f", {calendar.start} to {end} ({calendar.time_zone})"
    advertiser, name = plan.key
    yield f"Plan {name!r} of {advertiser!r} runs for {length}."
    if recurrence:
        yield f"Each {recurrence.length} has its own budget and target. Learning carries on."
    past = len(plan.event.get("history", ()))
    start = f"{counted(past, period_name(terms))} of history" if past else "no history"
    levers = counted(len(terms.levers), "lever")
    yield f"It adjusts {levers} to maximise {terms.objective}, and starts with {start}."
    if terms.shadow:
        yield "It is a shadow plan: its decisions are advice, with no effect unless you apply them."
    for adjustment in terms.adjustments:
        expected = expectation(adjustment.lift, adjustment.demand)
        reserve = format_money(adjustment.reserve, terms.currency)
        kept = f", and has {reserve} set aside" if adjustment.reserve else ""
        yield f"{_span(terms, adjustment)} should {expected}{kept}."
    for excluded in terms.exclusions:
        yield f"{_span(terms, excluded)} counts against the budget, but not for CPA or ROAS."
    for constraint in terms.constraints:
        yield f"{constraint.name!r}{coverage(terms, constraint)} {_guarantee(terms, constraint)}."
    yield from rule_sentences(terms)


def _span(terms: Terms, span: AdjustmentTerms | ExclusionTerms) -> str:
    return f"{span.name!r}, in {period_name(terms)}s {span.first} to {span.last},"


def _guarantee(terms: Terms, constraint: ConstraintTerms) -> str:
    if constraint.enforced_by == "platform":
        return "is guaranteed by the platform, provided that you set the same total there"
    if terms.guarantees(constraint):
        return "is guaranteed by streamlearn's guard"
    return "is not guaranteed" + (" in shadow mode" if constraint.enforced_by else ": it is an aim")


def present_worst_case(plan: PlanState) -> Iterator[str]:
    """Yield the worst case of a running plan, which promises no limit that it may have passed."""
    cycle, passed = plan.cycle, {}
    for standing in standings(cycle, plan.ledger):
        limit = standing.constraint
        if limit.is_money and standing.breached:
            words = overrun(standing, cycle.currency)
            passed[limit.name] = f"{words[0].upper()}{words[1:]}. That cannot be taken back."
        elif limit.kind == "budget" and limit.limits_budgets:
            own = cycle.budgets_under(limit) if limit.scope else None
            if (excess := plan.grants[0].worst_spend(cycle, own) - standing.room) > 0:
                amount = from_micros(excess) * limit.invoiced + limit.allowance
                passed[limit.name] = (
                    f"Spend that is not yet reported may pass the {limit_name(limit)} of "
                    f"{limit_value(limit, cycle.currency)}, by up to "
                    f"{format_money(amount, cycle.currency)}."
                )
    return worst_case(plan.terms, passed)


def worst_case(terms: Terms, passed: Mapping[str, str] = {}) -> Iterator[str]:
    """Yield sentences that say the most that the plan can cost.

    `passed` has, by a constraint's name, what to say in place of its promise.
    """
    period, totals = period_name(terms), budget_totals(terms)
    for constraint in terms.constraints:
        if constraint.name in passed:
            yield passed[constraint.name]
        elif constraint.kind == "budget":
            yield _most_spent(terms, constraint)
            yield from _last_nights(terms, constraint)
        elif constraint.kind == "share":
            yield f"The share of {constraint.name!r} can be missed. No ads are paused for it."
        elif not constraint.enforced_by:
            name = constraint.name
            yield f"You can miss {name!r} by any amount. The ads are never paused for it."
        elif constraint.is_money:
            yield _shortfall(terms, constraint)
        else:
            yield f"The balance of {constraint.name!r} still ends above 0."
    if terms.is_capped:
        highest = from_micros(worst_spend(terms, tuple(lever.high for lever in terms.levers)))
        first, later = (min([amount, *totals]) for amount in (worst_at_start(terms), highest))
        at_most = f"{format_money(later, terms.currency)} at the highest"
        if can_grow := budgets_can_grow(terms):
            at_most = "more as they grow, since a range that you have not edited widens"
        at_start = format_money(first, terms.currency)
        yield (
            f"The platform may spend {show(terms.overdelivery)} times a budget: up to "
            f"{at_start} a {period} at the starting budgets, and {at_most}."
        )
        if can_grow and not totals:
            yield "There is no total budget, so spend has no limit. Add one, or edit each range."
        elif not totals:
            whole = format_money(highest * cycle_terms(terms).length, terms.currency)
            each_time = f" a {terms.recurrence.length}" if terms.recurrence else ""
            yield f"There is no total budget, so spend may reach {whole}{each_time}."
    elif not totals:
        yield "There is no total budget, and no budget lever limits all spend."
    yield "This holds if you set the levers as told and the platform keeps to its limit."


def _most_spent(terms: Terms, budget: ConstraintTerms) -> str:
    """State a budget's limit, with any cycle in which its total differs."""
    recurrence, total = terms.recurrence, format_money(budget.total, terms.currency)
    who = f"The campaigns of {budget.name!r} spend" if budget.scope else "You spend"
    if recurrence is None:
        return f"{who} {total} in total{_beyond(terms, budget)}."
    cycle, first = recurrence.length, cycle_terms(terms)
    exceptions = _scheduled(terms, budget)
    first_total = first.constraints[terms.constraints.index(budget)].total
    if first_total not in (budget.total, *(scheduled.total for scheduled in recurrence.scheduled)):
        length = counted(first.length, period_name(terms))
        exceptions.insert(0, f"{format_money(first_total, terms.currency)} in the first {length}")
    words = f"{who} {total} a {cycle}"
    if exceptions:
        words += f" ({'; '.join(exceptions)})"
    if budget.name in recurrence.rollover:
        words += f" plus what the {cycle} before left"
    return f"{words}{_beyond(terms, budget)}."


def _scheduled(terms: Terms, limit: ConstraintTerms) -> list[str]:
    """List a limit's other values, each with its month or week."""
    if (recurrence := terms.recurrence) is None:
        return []
    when = "%B %Y" if recurrence.length == "month" else "the week of %Y-%m-%d"
    return [
        f"{limit_value(limit.with_limit(scheduled.total), terms.currency)} "
        f"{'from' if scheduled.onward else 'in'} {scheduled.begins:{when}}"
        for scheduled in recurrence.scheduled
        if scheduled.constraint == limit.name
    ]


def _beyond(terms: Terms, budget: ConstraintTerms) -> str:
    fees = f", fees of {show(100 * (budget.invoiced - 1))}% included" if budget.invoiced > 1 else ""
    if not budget.allowance:
        return f"{fees}, and never more"
    allowance = format_money(budget.allowance, terms.currency)
    ads = "Their ads" if budget.scope else "The ads"
    return f"{fees}. {ads} are paused once that is spent, and at worst they cost {allowance} more"


def allowance_for_last_nights(cycle: Terms, budget: ConstraintTerms) -> float:
    """Return an allowance with which two periods' worst case always fits, so no night is dark."""
    periods = max(PERIODS_ALLOWED, 2 * cycle.overdelivery - 2)
    return rounded(periods * budget.total / cycle.length, ceil) if budget.total else 0.0


def _last_nights(terms: Terms, given: ConstraintTerms) -> Iterator[str]:
    """Say what the last days are like, if their worst case does not fit in what is then left."""
    cycle = cycle_terms(terms)
    budget = cycle.constraints[terms.constraints.index(given)]
    period = period_name(terms)
    if period not in ("day", "week") or not (budget.limits_budgets and budget.total):
        return
    # With n days left, the ads stay on overnight only if two days' worst case fits.
    days_left = 2 * terms.overdelivery - budget.allowance * cycle.length / budget.total
    if (nights := min(ceil(days_left - 2), cycle.length - 1)) > 0:
        whose = f"each {terms.recurrence.length}'s" if terms.recurrence else "the"
        enough = format_money(allowance_for_last_nights(cycle, budget), terms.currency)
        budgets = f"the budgets of {budget.name!r}" if budget.scope else "the budgets"
        yield (
            f"In {whose} last {period}s {budgets} taper, and up to a {period}'s spend is left "
            f"over. On about {counted(nights, 'night')} the ads pause until the {period}'s figures "
            f"are in. A budget allowance of {enough} would keep them on."
        )


def new_campaigns(plan: PlanFile) -> Iterator[str]:
    """Yield sentences that say how campaigns outside the plan file affect its limits."""
    policies = {listed.get(ANY_OTHER) for listed in plan.campaigns.accounts.values()}
    if not (plan.campaigns.are_listed and plan.terms.calendar):
        return
    if None in policies:
        yield (
            "A campaign that you launch counts at once, and an import gives it a budget. Until you "
            "set that, its spend comes on top of these limits."
        )
    if True in policies:
        yield "Unlisted campaigns count but have no budget here, so they can break these limits."
    if False in policies:
        yield "Unlisted campaigns are outside the plan, so their spend comes on top."


def _shortfall(terms: Terms, target: ConstraintTerms) -> str:
    """State how far the plan may miss a CPA or ROAS target before the ads are paused."""
    scope = f" each {terms.recurrence.length}" if terms.recurrence else ""
    scope += ", outside the excluded periods" if terms.exclusions else ""
    goal = f"{KINDS[target.kind]} of {limit_value(target, terms.currency)}"
    if exceptions := _scheduled(terms, target):
        goal += f" ({'; '.join(exceptions)})"
    allowance = format_money(target.allowance, terms.currency)
    if target.scope:
        return (
            f"If results are bad, the campaigns of {target.name!r} can spend up to {allowance} "
            f"more than their {goal} allows{scope}. Then they are paused, and the others run on."
        )
    return (
        f"If results are bad, you can spend up to {allowance} more than "
        f"your {goal} allows{scope}. Then the ads are paused."
    )


def budget_totals(terms: Terms) -> list[float]:
    return [constraint.spendable for constraint in terms.overall if constraint.kind == "budget"]


def budgets_can_grow(terms: Terms) -> bool:
    """Tell whether any budget lever may rise above its present max."""
    return any(terms.levers[at].is_high_open for at in terms.budget_positions)


def worst_at_start(terms: Terms) -> float:
    """Return the most that the platform may spend in one period at the starting levers."""
    return from_micros(worst_spend(terms, terms.start_levers))


def period_name(terms: Terms) -> str:
    return PERIOD_NAMES.get(terms.calendar.hours if terms.calendar else 0, "period")
