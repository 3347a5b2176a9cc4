"""What to think twice about before an action. They come from its outcome, whatever it was."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

from streamlearn.accounts.plans.statement import period_name
from streamlearn.accounts.wording import counted, expectation
from streamlearn.console.views.plan import period_name as day_name
from streamlearn.core.limit_words import limit_name, overrun
from streamlearn.core.money import format_money
from streamlearn.core.period_set import NO_PERIODS, PeriodSet
from streamlearn.core.standing import standings
from streamlearn.core.stops import Stop
from streamlearn.core.terms import AdjustmentTerms, ExclusionTerms, Terms
from streamlearn.core.text import list_names
from streamlearn.engine import PlanState

Span = AdjustmentTerms | ExclusionTerms
LEAP = 1.5  # times today's budgets, up or down: more than the learner moves them in a day
# A mark beyond these is more often mistyped than meant.
LONG_SALE, FAR_AHEAD, STRONG_SALE = timedelta(days=31), timedelta(days=180), 5


def cautions(
    before: PlanState | None, after: PlanState, old: Mapping[str, float], new: Mapping[str, float]
) -> Iterator[str]:
    """Yield the cautions, given the plan and today's levers on each side of the action."""
    if after.verdict.status == "completed":
        if not (before and before.verdict.status == "completed"):
            yield "This ends the plan."
        return
    if after.terms.paused or after.verdict.stop:
        yield from _standstill(before, after)
    elif not after.terms.shadow:
        yield from _large_moves(after.terms, old, new)
    yield from _overruns(after)
    if before:
        yield from _lost_guarantees(before.terms, after.terms)
    yield from _days_unguarded(before, after)
    known = {*before.terms.adjustments, *before.terms.exclusions} if before else set()
    spans: list[Span] = [*after.terms.adjustments, *after.terms.exclusions]
    for span in spans:
        if span not in known:
            yield from _doubts(span, after)


def _standstill(before: PlanState | None, after: PlanState) -> Iterator[str]:
    """Say that the ads stop or stay off, and why."""
    terms, stop = after.terms, after.verdict.stop
    was_live = before and not before.terms.shadow
    was_paused = was_live and before and before.terms.paused
    was_stopped = was_live and before and before.verdict.stop
    if terms.paused and terms.shadow:
        yield "The plan would advise pausing every campaign. In shadow mode the ads run on."
    elif terms.paused and was_paused:
        yield "The plan stays paused, so its ads bring nothing until you resume it."
    elif terms.paused:
        yield "This pauses every campaign today, until you resume the plan."
    if stop is None:
        return
    if terms.shadow:
        effect = "The plan would advise stopping the ads, which in shadow mode run on"
    elif terms.paused:
        effect = "Resuming would not start the ads"
    elif was_stopped or was_paused:
        effect = "The ads stay stopped, so expect no more results from this"
    else:
        effect = "This would stop the ads today"
    yield f"{effect}. {_cause(stop, after)}."


def _cause(stop: Stop, plan: PlanState) -> str:
    """Say which limit stops the ads, and what would start them again."""
    found = (x for x in standings(plan.cycle, plan.ledger) if x.constraint.name == stop.constraint)
    if (standing := next(found, None)) is None:
        return f"The learner has failed: {stop.reason}"
    limit, period = standing.constraint, period_name(plan.terms)
    cause = f"The cause is the {limit_name(limit)}"
    if not limit.is_money:
        return f"{cause}: {stop.reason}"
    remedy = "loosen it or raise its allowance" if limit.is_return else "raise it"
    if standing.reserved and not standing.breached:
        reserved = format_money(standing.reserved, plan.terms.currency)
        cause += f", of which {period}s not yet reported may have used {reserved}"
        remedy = f"add their results, or {remedy}"
    return f"{cause}. It leaves no room for another bad {period}. To run the ads, {remedy}"


def _large_moves(terms: Terms, old: Mapping[str, float], new: Mapping[str, float]) -> Iterator[str]:
    budgets = [terms.levers[at] for at in terms.budget_positions if terms.names[at] in old]
    if paused := [x.channel or x.name for x in budgets if old[x.name] and not new[x.name]]:
        yield f"This would pause {counted(len(paused), 'campaign')} today: {list_names(paused)}."
    was, will_be = (sum(values[x.name] for x in budgets) for values in (old, new))
    if was and will_be and not 1 / LEAP < will_be / was < LEAP:
        amounts = " to ".join(format_money(x, terms.currency) for x in (was, will_be))
        yield f"Today's budgets would {'rise' if will_be > was else 'fall'} in all from {amounts}."


def _overruns(plan: PlanState) -> Iterator[str]:
    for standing in standings(plan.cycle, plan.ledger):
        limit = standing.constraint
        if (limit.is_money and standing.breached) or (
            limit.kind == "budget" and standing.balance < 0
        ):
            words = overrun(standing, plan.terms.currency)
            yield f"{words[0].upper()}{words[1:]}."


def _lost_guarantees(old: Terms, new: Terms) -> Iterator[str]:
    kept = {limit.name for limit in new.constraints if new.guarantees(limit)}
    for limit in old.constraints:
        if old.guarantees(limit) and limit.name not in kept:
            yield f"The {limit_name(limit)} would no longer be guaranteed."


def _days_unguarded(before: PlanState | None, after: PlanState) -> Iterator[str]:
    """Count the periods for which a guaranteed CPA or ROAS is newly switched off."""
    terms, excluded = after.terms, before.terms.excluded if before else NO_PERIODS
    targets = [limit_name(x) for x in terms.constraints if x.is_return and x.limits_budgets]
    runs = [
        run
        for span in terms.exclusions
        for run in excluded.outside(max(span.first, 1), min(span.last, terms.horizon))
    ]
    if not (targets and runs):
        return
    first, last = min(run[0] for run in runs), max(run[1] for run in runs)
    count = last - first + 1 - PeriodSet(runs).count_outside(first, last)
    days = " to ".join(dict.fromkeys(day_name(terms, end) for end in (first, last)))
    yield (
        f"The {' and the '.join(targets)} would be off for {counted(count, period_name(terms))}, "
        f"{days}. What is spent then does not count against it, however little it brings."
    )


def _doubts(span: Span, plan: PlanState) -> Iterator[str]:
    """Question a new mark that looks mistyped."""
    terms, name = plan.terms, repr(span.name)
    hours = timedelta(hours=terms.calendar.hours if terms.calendar else 0)
    if span.first > terms.horizon:
        yield f"{name} begins after the plan ends, so it has no effect. Are the dates right?"
    elif (ahead := (span.first - plan.period) * hours) > FAR_AHEAD:
        yield f"{name} begins only in {counted(ahead.days, 'day')}. Is the year right?"
    if not isinstance(span, AdjustmentTerms):
        return
    if (length := (span.last - span.first + 1) * hours) > LONG_SALE:
        yield f"{name} would last for {counted(length.days, 'day')}. Are the dates right?"
    if max(span.lift, span.demand) > STRONG_SALE:
        yield (
            f"The plan would spend as if {name} will {expectation(span.lift, span.demand)}. "
            "Is that right? For 50% more than usual, put 1.5."
        )
