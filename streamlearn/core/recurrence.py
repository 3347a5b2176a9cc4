"""How a plan says that it recurs, checked and put into terms."""

from streamlearn.core.calendar import WEEK_HOURS, Calendar
from streamlearn.core.cycles import cycle_days
from streamlearn.core.terms import Recurrence, ScheduledTerms
from streamlearn.errors import EventError
from streamlearn.events import Plan


def resolve_recurrence(plan: Plan, calendar: Calendar | None) -> Recurrence | None:
    budgets = {at: each for at, each in enumerate(plan.constraints) if each.kind == "budget"}
    if plan.recurs is None or calendar is None:
        for at, budget in budgets.items():
            if field := "rollover" if budget.rollover else "scheduled" if budget.scheduled else "":
                raise _invalid(f"constraints.{at}.{field}: only a plan that recurs has this")
        return None
    if plan.recurs == "month" and calendar.hours == WEEK_HOURS:
        raise _invalid("recurs: weeks do not fill a month; use daily periods, or recur each week")
    for at, constraint in enumerate(plan.constraints):
        if constraint.kind == "linear":
            raise _invalid(
                f"constraints.{at}: a linear one needs an end, so the plan cannot recur. For a "
                "group's part of spend, use the kind 'share'"
            )

    scheduled: dict[object, ScheduledTerms] = {}
    for at, budget in budgets.items():
        for position, each in enumerate(budget.scheduled):
            field = f"constraints.{at}.scheduled.{position}.date"
            begins, following = cycle_days(calendar, plan.recurs, each.date)
            if following <= calendar.start:
                raise _invalid(f"{field}: {each.date} is before the plan's start")
            if (key := (budget.name, begins, each.onward)) in scheduled:
                raise _invalid(f"{field}: that {plan.recurs} has an amount already")
            scheduled[key] = ScheduledTerms(budget.name, begins, float(each.total), each.onward)
    return Recurrence(
        plan.recurs,
        tuple(budget.name for budget in budgets.values() if budget.rollover),
        tuple(sorted(scheduled.values(), key=lambda each: each.begins)),
        is_endless=plan.end is None and plan.horizon is None,
    )


def _invalid(message: str) -> EventError:
    return EventError("invalid_event", message)
