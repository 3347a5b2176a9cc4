"""A plan's dates as a calendar and a horizon, and an event's date as a period."""

from datetime import date, datetime, time, timedelta

from streamlearn.core.calendar import DAY_HOURS, WEEK_HOURS, Calendar
from streamlearn.core.terms import Terms
from streamlearn.errors import EventError
from streamlearn.events import Outcome, Plan, Tick
from streamlearn.events.fields import LAST_YEAR, MAX_HORIZON
from streamlearn.events.plan import Lever, Span

NAMED_LENGTHS = {"hour": 1, "day": DAY_HOURS, "week": WEEK_HOURS}
ENDLESS_YEARS = 100  # the horizon of a recurring plan without an end
END_OF_DAY = time.max.replace(fold=1)  # the later one, where the clocks go back at midnight


def resolve_calendar(plan: Plan) -> tuple[Calendar | None, int]:
    """The calendar, if the plan has a start, and the horizon."""
    if plan.start is None:
        for field in "end", "recurs", "period_length", "time_zone":
            if getattr(plan, field) is not None:
                raise _invalid(f"start: required, since the plan gives {field}")
        if plan.horizon is None:
            raise _invalid("horizon: required, unless the plan gives start and end")
        return None, plan.horizon
    length = plan.period_length or "day"
    hours = NAMED_LENGTHS.get(length) or int(length.removesuffix("h"))
    calendar = Calendar(plan.start, hours, plan.time_zone or "UTC")
    horizon = plan.horizon if plan.end is None else _periods_through(calendar, plan.end)
    if horizon is None and plan.recurs:
        last_year = min(plan.start.year + ENDLESS_YEARS, LAST_YEAR)
        return calendar, max(1, calendar.period_of(date(last_year, 12, 31)))
    if horizon is None:
        raise _invalid("end: required, unless the plan gives horizon or recurs")
    if plan.horizon not in (None, horizon):
        raise _invalid(
            f"horizon: start and end make it {horizon}, not {plan.horizon}; leave it out"
        )
    if horizon > MAX_HORIZON or horizon * hours > (LAST_YEAR + 1 - plan.start.year) * 365 * 24:
        raise _invalid(f"horizon: {horizon:,} periods from {plan.start} reach too far")
    return calendar, horizon


def usual_season(calendar: Calendar | None) -> int:
    """A day for periods within one, and a week for days."""
    if calendar is None or calendar.hours == WEEK_HOURS:
        return 1
    return WEEK_HOURS // DAY_HOURS if calendar.hours == DAY_HOURS else DAY_HOURS // calendar.hours


def period_of(event: Outcome | Tick, terms: Terms) -> int:
    if event.date is None:
        if event.period is None:
            raise _invalid("period: required, unless the event gives a date")
        return event.period
    calendar, shown = _calendar_for("date", event.date, terms.calendar), event.date.isoformat()
    period = calendar.period_of(event.date)
    if period < 1:
        cause = f"date: {shown} is before the plan's start, {calendar.start}"
        raise EventError("period_out_of_range", cause)
    if event.period not in (None, period):
        raise _invalid(f"period: {shown} is in period {period}, not {event.period}")
    if isinstance(event, Outcome):
        _require_whole_period(calendar, period, event.date)
    return period


def periods_of(field: str, span: Span | Lever, calendar: Calendar | None) -> tuple[int, int]:
    """The first and the last period that the span touches."""
    first = -MAX_HORIZON if span.first is None else span.first
    last = MAX_HORIZON if span.last is None else span.last
    if isinstance(first, date):
        first = _calendar_for(f"{field}.first", first, calendar).period_of(first)
    if isinstance(last, date):
        moment = last if isinstance(last, datetime) else datetime.combine(last, END_OF_DAY)
        last = _calendar_for(f"{field}.last", last, calendar).period_of(moment)
    if last < first:
        raise _invalid(f"{field}.last: {span.last} is before first, {span.first}")
    return first, last


def _calendar_for(field: str, when: date | datetime, calendar: Calendar | None) -> Calendar:
    if calendar is None:
        raise _invalid(f"{field}: the plan has no start, so give a period")
    if calendar.is_ambiguous(when):
        shown = when.isoformat()
        raise _invalid(f"{field}: the clocks change at {shown}, so give its offset from UTC")
    return calendar


def _require_whole_period(calendar: Calendar, period: int, when: date | datetime) -> None:
    """Or one day's figures would pass for a week's, or for an hour's."""
    if calendar.hours < DAY_HOURS and not isinstance(when, datetime):
        raise _invalid("date: the plan's periods are shorter than a day, so give a time too")
    if calendar.instant(when) != calendar.start_of(period):
        raise _invalid(
            f"date: an outcome covers a whole period, and the one that holds {when.isoformat()} "
            f"begins at {calendar.start_of(period).isoformat()}"
        )


def _periods_through(calendar: Calendar, end: date) -> int:
    if end < calendar.start:
        raise _invalid(f"end: {end} is before start {calendar.start}")
    morrow = end + timedelta(days=1)
    following = calendar.period_of(morrow)
    if calendar.hours == WEEK_HOURS and calendar.start_of(following).date() != morrow:
        last_day = calendar.start_of(following + 1).date() - timedelta(days=1)
        raise _invalid(f"end: {end} is not the last day of a week of the plan; {last_day} is")
    return following - 1


def _invalid(message: str) -> EventError:
    return EventError("invalid_event", message)
