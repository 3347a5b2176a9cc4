"""Which of the days that a platform reports can be believed. Unknown spend is never zero."""

from collections.abc import Mapping
from datetime import date
from itertools import count, takewhile
from math import fsum

from streamlearn.accounts.activity import Spend
from streamlearn.accounts.exports import DAY
from streamlearn.accounts.imports.days import FALL_IN_A_DAY, SMALL_FALL
from streamlearn.store.steering import WatchedDay

IMPLAUSIBLE = 0.5  # of the least that comparable days have spent
NOTABLE = 0.05  # of an account's spend
PATIENCE = 3  # days for which a zero is not believed; for longer, its reserves would stop the ads
WEEK = 7 * DAY


def awaited_days(
    shown: Spend, earlier: Spend, watched: Mapping[date, WatchedDay], budgets_now: float, last: date
) -> set[date]:
    """Find the new days that show less than was seen of them, or too little for what ran.

    `earlier` has the days that are known already, and `last` is the latest whole day.
    """
    awaited = set()
    for day in shown.keys() - earlier.keys():
        seen = watched.get(day, WatchedDay())
        budgets = fsum(seen.budgets.values()) if seen.budgets else budgets_now
        usual = _comparable(day, earlier)
        if day == last and shown[day]:  # it may still be filling
            least = IMPLAUSIBLE * min(budgets, *usual) if usual else 0.0
            is_short = shown[day] < max(least, (1 - SMALL_FALL) * seen.spend)
        else:
            is_silent = not any(shown[later] for later in shown if later >= day)
            is_short = is_silent and all([budgets, *usual]) and (last - day).days < PATIENCE
        if is_short or shown[day] < (1 - FALL_IN_A_DAY) * seen.spend:
            awaited.add(day)
    return awaited


def _comparable(day: date, earlier: Spend) -> list[float]:
    """Return the spend of the two days before, if any, and the most of two like weekdays."""
    weekdays = [earlier[x] for x in (day - WEEK, day - 2 * WEEK) if x in earlier]
    before = filter(None, (earlier.get(day - DAY), earlier.get(day - 2 * DAY)))
    return [*before, *sorted(weekdays)[-1:]]


def silent_channels(
    by_channel: Mapping[str, Spend],
    watched: Mapping[date, WatchedDay],
    budgets_now: float,
    last: date,
) -> dict[str, list[date]]:
    """Find the channels that ran but have just stopped showing spend, each with those days.

    On a day that no turn saw, they are taken to have run if the account runs now.
    """
    silent, lost = {}, 0.0
    for channel, spend in by_channel.items():
        days = _silent_days(spend, last)
        before = [spend.get(last - (len(days) + n) * DAY, 0.0) for n in (0, 1)]
        if 0 < len(days) <= PATIENCE and all(before):
            ran = (
                day
                for day in days
                if watched.get(day, WatchedDay()).budgets.get(channel, budgets_now)
            )
            silent[channel] = [day for day in ran if all(_comparable(day, spend))]
            lost += before[0] if silent[channel] else 0.0
    rest = fsum(spend.get(last, 0.0) for spend in by_channel.values())
    return {k: sorted(x) for k, x in silent.items() if x} if lost > NOTABLE * (lost + rest) else {}


def _silent_days(spend: Spend, last: date) -> list[date]:
    return list(takewhile(lambda day: spend.get(day) == 0, (last - n * DAY for n in count())))


def worst_spend(watched: Mapping[date, WatchedDay], first: date, last: date) -> dict[str, float]:
    """Return the most that each channel can have spent in a period; nothing if it was not watched.

    On a day with no turn, the budgets were still as they had last been.
    """
    worsts = {day: seen.worst for day, seen in watched.items() if seen.worst}
    since = max((day for day in worsts if day <= first), default=first)
    within = [worst for day, worst in worsts.items() if since <= day <= last]
    channels = {channel for worst in within for channel in worst}
    return {x: max(worst.get(x, 0.0) for worst in within) for x in channels}
