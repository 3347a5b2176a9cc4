"""Whether an export reaches back far enough to pick up late conversions."""

from collections.abc import Iterator, Mapping
from datetime import date
from math import fsum

from streamlearn.accounts.exports import DAY, Figures
from streamlearn.store.book import StoredDay

WINDOWS = 30, 60, 90  # the days after a click in which platforms commonly credit a conversion
STILL_GROWING = 0.005  # of a day's conversions, in each further day
YOUNG_DAYS = (
    14  # with nothing to measure, a day last read sooner than this may have had more to come
)


def lag_notes(
    known: Mapping[date, StoredDay], days: Mapping[date, Figures], last: date
) -> Iterator[str]:
    """Advise a longer export if conversions still arrive for days that this one leaves out.

    `known` is the book before this export, whose finished `days` end with `last`.
    """
    first = min(days, default=last)
    length = (last - first).days + 1
    enough = next((each for each in WINDOWS if each > length), None)
    if not enough or (dropped := known.get(first - DAY)) is None:
        return
    advice = f"Export the last {enough} days each time, or results will look worse than they are."
    overlap = [day for day in sorted(days) if day in known and known[day].recency.last_day < last]
    if not any(day in known for day in days):
        if (dropped.recency.last_day - first).days < YOUNG_DAYS:
            yield f"The export repeats no earlier day, so it holds no late conversions. {advice}"
        return
    oldest = overlap[: max(1, len(overlap) // 3)]
    gained = fsum(_results(days[day], known[day].figures) for day in oldest)
    before = {day: _results(known[day].figures, days[day]) for day in oldest}
    waited = fsum(before[day] * (last - known[day].recency.last_day).days for day in oldest)
    if gained - fsum(before.values()) > STILL_GROWING * waited:
        yield f"Conversions still arrive for the oldest of the export's {length} days. {advice}"


def _results(figures: Figures, beside: Figures) -> float:
    """Add up the conversions, or else the revenue, of the campaigns that both days have."""
    rows = [row for key, row in figures.items() if key in beside]
    return fsum(row.get("conversions", row.get("revenue", 0.0)) for row in rows)
