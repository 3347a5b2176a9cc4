"""Dating rows that have a time of day, which may be in another time zone than the plan's."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from streamlearn.platforms.exports.cells.dates import read_time
from streamlearn.platforms.exports.rows.scan import Integers, Mask, Scan

DAY = timedelta(days=1)


def row_times(scan: Scan) -> list[time | None]:
    """Return each row's time of day. If all are midnight, they are only dates, and none has one."""
    column = scan.texts.get("date")
    times = list(map(read_time, column.values)) if column else []
    if column and any(one.hour or one.minute for one in times if one is not None):
        return [times[code] for code in column.codes.tolist()]
    return [None] * len(scan.lines)


def local_days(days: Integers, times: list[time | None], zone: ZoneInfo) -> Integers:
    """Return each row's day in the plan's time zone. A time with no offset is in that already."""
    moved = days.copy()
    for at, clock in enumerate(times):
        if clock and clock.tzinfo and days[at] > 0:
            moment = datetime.combine(date.fromordinal(days[at]), clock)
            moved[at] = moment.astimezone(zone).toordinal()
    return moved


def whole_days(
    days: Integers, times: list[time | None], rows: Mask, zone: ZoneInfo
) -> tuple[date, date]:
    """Return the first and last of the plan's days that lie wholly within the rows' own days."""

    def midnight(at: int, later: timedelta) -> datetime:
        own_zone = (times[at] or time()).tzinfo or zone
        return datetime.combine(date.fromordinal(days[at]) + later, time(), own_zone).astimezone(
            zone
        )

    indexes = np.flatnonzero(rows)
    begins = midnight(indexes[days[indexes].argmin()], timedelta())
    ends = midnight(indexes[days[indexes].argmax()], DAY)
    # The clocks may change between a row's time and its midnight.
    slack = timedelta(hours=1)
    return (begins - slack - timedelta.resolution).date() + DAY, (ends + slack).date() - DAY
