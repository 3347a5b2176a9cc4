"""Whether dates are single days, and what to advise where rows have none."""

from datetime import date
from itertools import pairwise

from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.cells.dates import read_date
from streamlearn.platforms.exports.columns.choice import RANGES
from streamlearn.platforms.exports.columns.layout import Layout
from streamlearn.platforms.exports.columns.title import Title
from streamlearn.platforms.exports.export import METRICS
from streamlearn.platforms.exports.rows.scan import Scan
from streamlearn.platforms.exports.vocabulary import folded, is_blank, quote

BY_DAY = "export it split by day"
# Fewer dates than this can fall a week or a month apart by chance.
PATTERN_DATES = 3
# Headers that promise a day, where "Date" may be the start of anything.
DAY_HEADERS = folded(
    ["Day", "By Day", "stat_time_day", "Día", "Tag", "Jour", "日", "일", "天", "按天"]
)
LONGER_AGGREGATIONS = ("week", "month", "quarter", "year", "summary")


def require_daily(
    days: list[date], span: tuple[date, date] | None, layout: Layout, title: Title
) -> None:
    """Refuse rows that are dated by the first day of a week, a month or the whole export."""
    at = layout.columns["date"]
    if layout.names[at] in DAY_HEADERS or title.is_daily:
        return
    waiver = f", or pass --date-column {quote(layout.header[at])} if these are single days"
    if title.aggregation.startswith(LONGER_AGGREGATIONS):
        fault = f"more than a day (its aggregation is {quote(title.aggregation)}); {BY_DAY}"
    elif period := _period(days):
        fault = f"{period}; {BY_DAY}{waiver}"
    elif at in layout.places("start") and span and days == [span[0]] != [span[1]]:
        fault = f"all of {span[0]} to {span[1]}; {BY_DAY}"
    else:
        return
    raise StreamlearnError(f"each date seems to stand for {fault}")


def _period(days: list[date]) -> str | None:
    later = days[1:]  # The first week or month may be a part of one.
    patterned = len(days) >= PATTERN_DATES
    if later and all(day.day == 1 for day in (later if patterned else days)):
        return "a month"
    if patterned and all((after - before).days % 7 == 0 for before, after in pairwise(later)):
        return "a week"
    return None


def dated_columns(scan: Scan, layout: Layout) -> dict[int, list[date]]:
    """The unread columns that hold dates, with those of the sampled rows."""
    known = {*layout.columns.values(), *layout.places(*METRICS, "impressions", "synced")}
    found = {}
    for at in sorted(set(range(len(layout.header))) - known):
        cells = [row[at] for row in scan.sample.values() if not is_blank(row[at])]
        dates = [one for one in map(read_date, cells) if one]
        if 2 * len(dates) > len(cells):
            found[at] = sorted({next(iter(one.values())) for one in dates})
    return found


def date_advice(scan: Scan, layout: Layout) -> str:
    """How to get dates. A column is offered only if it may hold single days."""
    barred = layout.places("longer_period", *(end for _, end in RANGES))
    barred += [at for start, end in RANGES if layout.matches(end) for at in layout.places(start)]
    flags = [
        f"--date-column {quote(layout.header[at]) if layout.header[at] else at + 1}"
        for at, days in dated_columns(scan, layout).items()
        if at not in barred and not _period(days)
    ]
    waiver = f", or pass {' or '.join(flags)} if that is the day on which each row was spent"
    return BY_DAY + waiver if flags else BY_DAY
