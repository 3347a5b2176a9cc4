"""How a plan states its advertiser's own rules, checked and put into terms."""

from collections.abc import Collection
from typing import get_args

from streamlearn.core.calendar import DAY_HOURS, Calendar
from streamlearn.core.dating import periods_of
from streamlearn.core.scopes import Scope, Worth
from streamlearn.core.terms import Terms
from streamlearn.errors import EventError
from streamlearn.events.plan import MAX_PATTERNS, Plan, ShareConstraint, Weekday


def lever_dates(plan: Plan, calendar: Calendar | None) -> dict[str, tuple[int, int]]:
    """Give budgets their first and last periods. Those on any lever of a channel hold for it."""
    dated = [at for at, x in enumerate(plan.levers) if (x.first, x.last) != (None, None)]
    budgets: dict[str, list[str]] = {}
    for lever in plan.levers if dated else ():
        if lever.kind == "budget":
            budgets.setdefault(lever.channel or lever.name, []).append(lever.name)
    dates: dict[str, tuple[int, int]] = {}
    for at in dated:
        field, lever = f"levers.{at}", plan.levers[at]
        first, last = periods_of(field, lever, calendar)
        if not (names := budgets.get(lever.channel or lever.name)):
            raise _invalid(
                f"{field}: only a campaign with a budget lever of its own can have dates"
            )
        for name in names:
            if dates.setdefault(name, (first, last)) != (first, last):
                raise _invalid(f"{field}: another lever of its channel gives it other dates")
    return dates


def resolve_worth(plan: Plan, channels: Collection[str]) -> Worth | None:
    if not plan.worth:
        return None
    patterns = sorted(Scope.of(plan.worth, channels).patterns, key=lambda x: (len(x), x))
    return Worth({name: float(x) for name, x in sorted(plan.worth.items())}, tuple(patterns))


def resolve_quiet_days(plan: Plan, calendar: Calendar | None) -> tuple[int, ...]:
    if plan.quiet_days and (calendar is None or calendar.hours > DAY_HOURS):
        raise _invalid("quiet_days: they need a plan with a start, and periods of a day at most")
    days = tuple(at for at, name in enumerate(get_args(Weekday)) if name in plan.quiet_days)
    if len(days) == len(get_args(Weekday)):
        raise _invalid("quiet_days: nothing could ever change; leave a day out")
    return days


def resolve_shares(field: str, share: ShareConstraint) -> tuple[float, float]:
    if share.min is None and share.max is None:
        raise _invalid(f"{field}.min: a share needs a min, a max or both")
    least, most = float(share.min or 0), float(1 if share.max is None else share.max)
    if least > most:
        raise _invalid(f"{field}.min: {least:g} is above max {most:g}")
    return least, most


def require_few_patterns(terms: Terms) -> None:
    """Refuse a plan whose patterns would take too long to match."""
    holders = [terms.worth, *(constraint.scope for constraint in terms.constraints)]
    if sum(len(holder.patterns) for holder in holders if holder) > MAX_PATTERNS:
        raise _invalid(f"constraints: a plan can have {MAX_PATTERNS} patterns, with those of worth")


def _invalid(message: str) -> EventError:
    return EventError("invalid_event", message)
