"""Which of the days that a platform reports can be believed. Unknown spend is never zero."""

from collections.abc import Mapping
from datetime import date

from streamlearn.accounts.activity import Spend
from streamlearn.accounts.exports import DAY
from streamlearn.accounts.imports.days import SMALL_FALL, large_falls
from streamlearn.store.steering import WatchedDay

IMPLAUSIBLE = 0.5  # of the least that comparable days have spent


def fallen_days(shown: Spend, booked: Spend, watched: Mapping[date, WatchedDay]) -> set[date]:
    """Find the days that show less spend than was seen of them before.

    Small falls are let through as credits, except on the latest day, which may still be filling.
    """
    known = {day: seen.spend for day, seen in watched.items()} | dict(booked)
    filling = (day for day in sorted(shown)[-1:] if day not in booked)
    short = {day for day in filling if shown[day] < (1 - SMALL_FALL) * known.get(day, 0.0)}
    return short | large_falls(known, shown).keys()


def implausible_days(
    shown: Spend, earlier: Spend, watched: Mapping[date, WatchedDay], budgets_now: float
) -> set[date]:
    """Find the new days that show far too little for the budgets that ran.

    A low figure is believed a day later. One of zero is not, until a later day shows spend.
    """
    doubted = set()
    for day in shown.keys() - earlier.keys():
        seen = watched.get(day, WatchedDay())
        budgets = seen.budgets / seen.readings if seen.readings else budgets_now
        comparable = [earlier[x] for x in (day - 7 * DAY, day - 14 * DAY) if x in earlier]
        comparable += filter(None, (earlier.get(day - DAY), earlier.get(day - 2 * DAY)))
        expected = min([budgets, *comparable])
        if shown[day]:
            if day == max(shown) and comparable and shown[day] < IMPLAUSIBLE * expected:
                doubted.add(day)
        elif expected and not any(shown[later] for later in shown if later > day):
            doubted.add(day)
    return doubted


def worst_spend(watched: Mapping[date, WatchedDay], first: date, last: date) -> float | None:
    """Return the most that an account can have spent in a period, if it has been watched.

    On a day with no turn, its budgets were still as they had last been.
    """
    worsts = {day: seen.worst for day, seen in watched.items() if seen.worst or seen.readings}
    since = max((day for day in worsts if day <= first), default=first)
    return max((worst for day, worst in worsts.items() if since <= day <= last), default=None)
