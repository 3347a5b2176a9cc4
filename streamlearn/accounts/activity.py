"""Inferring from daily spend when an account or a campaign runs, and at what pace."""

from collections.abc import Iterable, Mapping
from datetime import date
from itertools import pairwise
from math import fsum, prod
from typing import NamedTuple

from streamlearn.accounts.exports import DAY, Figures

Spend = Mapping[date, float]  # on each day that is known

WEEK = 7
RECENT_DAYS = 2 * WEEK  # the pace is measured over these
HABIT_DAYS = 4 * WEEK  # enough to show a weekly schedule; a longer silence is always a stop
HABIT_WEEKS = 3  # a weekday is off the schedule if it had no spend in this many weeks
SURELY_RUNS = 0.8  # caps a day's chance of running, so that a short outage is not a stop
STOPPED_ODDS = 1e-3  # a silence this unlikely is a stop: five days, for one that runs daily


class Pace(NamedTuple):
    """A campaign's recent rate of spending, and the weekdays on which it does not run."""

    daily: float  # on a day that it runs
    off: frozenset[int]  # the weekdays on which its schedule keeps it off
    days_run: int  # how many days with spend `daily` was measured on

    @property
    def is_young(self) -> bool:
        """Tell whether it has run for too few days to show what it can spend."""
        return self.days_run < WEEK // 2

    @property
    def weekly(self) -> float:
        return self.daily * (WEEK - len(self.off))


def spend_of(days: Mapping[date, Figures], keys: Iterable[str] | None = None) -> dict[date, float]:
    """Sum each day's spend over the campaigns in `keys`, or over all campaigns."""
    chosen = None if keys is None else list(keys)
    return {
        day: fsum(
            max(rows[key]["spend"], 0)
            for key in (rows if chosen is None else chosen)
            if key in rows
        )
        for day, rows in days.items()
    }


def is_regularly_dark(day: date, known: Spend, absent: Iterable[date] = ()) -> bool:
    """Tell whether the account's schedule keeps its ads off on this day's weekday.

    `absent` lists the days that an export lacks. Where few days are known, it is enough that the
    weekday is regularly absent.
    """

    def informative_days(days: Iterable[date]) -> list[date]:
        # In a long pause every weekday is dark, which says nothing of the schedule.
        same = (other for other in days if other.weekday() == day.weekday())
        near = range(-(WEEK // 2), WEEK // 2 + 1)
        return [other for other in same if any(known.get(other + n * DAY) for n in near)]

    latest = sorted(informative_days(known), key=lambda other: abs(other - day))[:HABIT_WEEKS]
    if any(known[other] for other in latest):
        return False
    return (
        len(latest) >= HABIT_WEEKS - 1 or len(latest) + len(informative_days(absent)) >= HABIT_WEEKS
    )


def has_stopped(spend: Spend, since: date = date.min) -> bool:
    """Tell whether a campaign has spent nothing for longer than its habits can explain.

    Only days after `since` count.
    """
    ran = [day for day, amount in spend.items() if amount]
    silent = [day for day in spend if day > max([since, *ran])]
    if not ran or len(silent) >= HABIT_DAYS:
        return len(silent) >= HABIT_DAYS
    first = max(min(ran), max(ran) - (HABIT_DAYS - 1) * DAY)
    habit = [day for day in spend if first <= day <= max(ran)]

    def chance_of_running(day: date) -> float:
        """Estimate the chance that the campaign would run on this day."""
        alike = [other for other in habit if other.weekday() == day.weekday()] or habit
        return min(sum(spend[other] > 0 for other in alike) / len(alike), SURELY_RUNS)

    return prod(1 - chance_of_running(day) for day in silent) < STOPPED_ODDS


def pace_of(spend: Spend) -> Pace:
    """Measure recent daily spend, over the scheduled days since the campaign's launch."""
    days = sorted(spend)[-HABIT_DAYS:]
    ran = [day for day in days if spend[day]]
    if not ran:
        return Pace(0.0, frozenset(), 0)
    launch = ran[0] if ran[0] > days[0] else None
    for before, after in pairwise(ran):
        if after - before > WEEK * DAY and has_stopped({d: spend[d] for d in days if d < after}):
            launch = after
    if launch:  # as a rule it began partway through that day
        days = [day for day in days if day > launch] if ran[-1] > launch else [launch]
    by_weekday = [[spend[day] for day in days if day.weekday() == n] for n in range(WEEK)]
    off = frozenset(
        n for n, amounts in enumerate(by_weekday) if len(amounts) > 1 and not any(amounts)
    )
    running = [day for day in days if day.weekday() not in off]
    if sum(spend[day] > 0 for day in running) < SURELY_RUNS * len(running):
        off, running = frozenset(), days  # it spends rarely, so its idle days are no schedule
    recent = [spend[day] for day in running if day > days[-1] - RECENT_DAYS * DAY]
    return Pace(fsum(recent) / len(recent), off, sum(map(bool, recent)))
