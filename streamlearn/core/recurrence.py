"""How a plan says that it recurs, checked and put into terms."""

from collections.abc import Sequence

from streamlearn.core.calendar import WEEK_HOURS, Calendar
from streamlearn.core.cycles import cycle_days
from streamlearn.core.terms import Recurrence, ScheduledTerms
from streamlearn.errors import EventError
from streamlearn.events import Plan
from streamlearn.events.plan import (
    BudgetConstraint,
    ReturnConstraint,
    ScheduledTarget,
    ScheduledTotal,
)


def resolve_recurrence(plan: Plan, calendar: Calendar | None) -> Recurrence | None:
    limits = {
        at: each
        for at, each in enumerate(plan.constraints)
        if isinstance(each, BudgetConstraint | ReturnConstraint)
    }
    rolling = [x.name for x in limits.values() if isinstance(x, BudgetConstraint) and x.rollover]
    if plan.recurs is None or calendar is None:
        for at, limit in limits.items():
            if limit.name in rolling or limit.scheduled:
                field = "rollover" if limit.name in rolling else "scheduled"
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
    for at, limit in limits.items():
        entries: Sequence[ScheduledTotal | ScheduledTarget] = limit.scheduled
        for position, each in enumerate(entries):
            field = f"constraints.{at}.scheduled.{position}.date"
            begins, following = cycle_days(calendar, plan.recurs, each.date)
            if following <= calendar.start:
                raise _invalid(f"{field}: {each.date} is before the plan's start")
            amount, onward = (
                (each.total, each.onward)
                if isinstance(each, ScheduledTotal)
                else (each.target, False)
            )
            if (key := (limit.name, begins, onward)) in scheduled:
                raise _invalid(f"{field}: that {plan.recurs} has an amount already")
            scheduled[key] = ScheduledTerms(limit.name, begins, float(amount), onward)
    return Recurrence(
        plan.recurs,
        tuple(rolling),
        tuple(sorted(scheduled.values(), key=lambda each: each.begins)),
        is_endless=plan.end is None and plan.horizon is None,
    )


def _invalid(message: str) -> EventError:
    return EventError("invalid_event", message)
