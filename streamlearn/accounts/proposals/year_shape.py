"""How an account's demand rises and falls through the year, by up to two earlier years."""

from collections.abc import Iterable
from datetime import date, timedelta

import holidays
import numpy as np
from babel.core import get_global
from dateutil.easter import easter

from streamlearn.accounts.activity import WEEK, Spend
from streamlearn.accounts.exports import DAY, days_from
from streamlearn.core.vectors import Vector
from streamlearn.events.plan import MAX_LIFT

YEAR = 365
YEARS = 2
HOLIDAY_REACH = 7  # days on each side of a holiday that move with it
USUAL_REACH = 90  # days on each side; the learner follows a longer season as it comes
OUTAGE = 0.15  # of the usual spend: a day with less was as good as paused
DEEPEST_SLUMP = 0.5  # low spend is often a choice, and to expect too little turns buyers away
SMOOTHING = 3  # days; more would flatten a sale weekend
CHANCE = 2.5  # deviations: a smaller swing in one year is as a rule the manager's doing
MAD_TO_DEVIATION = 1.48


def year_shape(spend: Spend, first: date, last: date, time_zone: str) -> list[float]:
    """Expect each day's demand from `first` to `last`, as a multiple of the usual.

    The list is empty where no swing stands out from chance.
    """
    days = sorted(day for day, amount in spend.items() if amount > 0)
    if len(days) < YEAR / 2 or last < first:
        return []
    known = days_from(max(days[0], days[-1] - YEARS * YEAR * DAY), days[-1])
    swings = _swings(np.array([spend.get(day, 0.0) for day in known]))
    moving = moving_holidays(time_zone, range(known[0].year, last.year + 1))
    wanted = days_from(first, last)
    years = np.array(
        [
            _carried_forward(swings, known[0], wanted, ago, moving)
            for ago in range(1, last.year - known[0].year + 1)
        ]
    )
    counts = np.maximum(np.isfinite(years).sum(axis=0), 1)
    mean = np.nansum(years, axis=0) / counts
    chance = CHANCE * MAD_TO_DEVIATION * np.median(np.abs(swings)) / np.sqrt(counts)
    # A swing well beyond chance is kept almost whole, and one within it not at all.
    believed = mean * np.maximum(1 - np.square(chance / (np.abs(mean) + 1e-9)), 0)
    shape = np.exp(believed).clip(DEEPEST_SLUMP, MAX_LIFT).round(2)
    return shape.tolist() if (shape != 1).any() else []


def moving_holidays(time_zone: str, years: Iterable[int]) -> list[dict[int, date]]:
    """Give each holiday whose date varies, by year: Black Friday, Easter and the country's own."""
    years = list(years)
    dates: dict[str, dict[int, date]] = {"Easter": {year: easter(year) for year in years}}
    for day in holidays.country_holidays("US", years=years, language="en_US").get_named("Thanksg"):
        dates.setdefault("Black Friday", {})[day.year] = day + DAY
    country = get_global("zone_territories").get(time_zone)
    if country in holidays.list_supported_countries():
        own = holidays.country_holidays(country, years=years, observed=False)
        for day in sorted(own):
            for name in own.get_list(day):
                dates.setdefault(f"{country} {name}", {}).setdefault(day.year, day)
    return [each for each in dates.values() if len({(x.month, x.day) for x in each.values()}) > 1]


def _swings(spend: Vector) -> Vector:
    """Give the log of each day's spend over the usual one, smoothed and free of weekdays."""
    logs, ran = _bridged(np.log(np.where(spend > 0, spend, np.nan))), np.flatnonzero(spend > 0)
    within_week = logs - _smoothed(logs, WEEK)
    for weekday in range(WEEK):
        logs[weekday::WEEK] -= np.median(within_week[weekday::WEEK])
    # A median keeps to a lasting change of level, so growth is not taken for a season.
    usual = [np.median(logs[ran[np.abs(ran - at) <= USUAL_REACH]]) for at in ran]
    swings = np.full(len(spend), np.nan)
    swings[ran] = logs[ran] - usual
    # A pause or an outage says nothing of demand. Only a day off is filled in from its neighbours.
    is_known = swings > np.log(OUTAGE)
    is_near = _smoothed(is_known.astype(float), SMOOTHING) > 0
    return _smoothed(_bridged(np.where(is_known, swings, np.nan)) * is_near, SMOOTHING)


def _carried_forward(
    swings: Vector, begins: date, wanted: list[date], ago: int, moving: list[dict[int, date]]
) -> Vector:
    """Give the swings of so many years before the wanted days; NaN where they are not known.

    What stood out around a holiday goes to that holiday's new date, and the rest keeps its own.
    """
    owners = np.full(len(swings), -1)
    pairs = [
        ((dates[year - ago] - begins).days, (day - wanted[0]).days)
        for dates in moving
        for year, day in dates.items()
        if year - ago in dates
    ]
    if pairs:
        distances = np.abs(np.arange(len(swings))[:, None] - [then for then, _ in pairs])
        owners = np.where(distances.min(axis=1) <= HOLIDAY_REACH, distances.argmin(axis=1), -1)
    plain = _bridged(np.where(owners < 0, swings, np.nan))
    sources = [(day - timedelta(round(365.25 * ago)) - begins).days for day in wanted]
    carried = np.interp(sources, np.arange(len(swings)), plain, left=np.nan, right=np.nan)
    for at in np.flatnonzero(owners >= 0):
        then, now = pairs[owners[at]]
        if 0 <= now + at - then < len(wanted):
            carried[now + at - then] += swings[at] - plain[at]
    return carried


def _bridged(values: Vector) -> Vector:
    """Fill each run of NaN with a straight line between its neighbours."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _smoothed(values: Vector, days: int) -> Vector:
    return np.convolve(np.pad(values, days // 2, "edge"), np.full(days, 1 / days), "valid")
