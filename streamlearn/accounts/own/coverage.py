"""Which days a file of own results covers, and whether it fits the plan."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import groupby
from statistics import median

from streamlearn.accounts.exports import DatedExport, Figures, days_from
from streamlearn.accounts.wording import list_days
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Export
from streamlearn.platforms.exports.own.columns import RESULTS

LONG_WEEKEND = 4  # days on which a business may be shut
TELLING_GAP = 20  # results that a run of days without rows would usually have had


def require_fit(content: Export, terms: Terms) -> list[str]:
    """Refuse own results in another currency, and return notes on what they lack."""
    if terms.currency and content.currency not in (None, terms.currency):
        raise StreamlearnError(
            f"the file is in {content.currency}, but the plan is in {terms.currency}; amounts are "
            f"never converted, so export it in {terms.currency}, or read only its conversions "
            "with --revenue-column none"
        )
    notes = [
        f"The file has no {metric}, so the plan goes on counting that as it did."
        for metric in RESULTS
        if metric in terms.metrics and metric not in content.metrics
    ]
    if terms.currency and "revenue" in content.metrics and not content.currency:
        notes.append(f"The file names no currency; assumed {terms.currency}.")
    return notes


def covered_days(
    export: DatedExport, zone: str, start: date, end: date, stated: Sequence[date] = ()
) -> tuple[dict[date, Figures], list[str]]:
    """Return the rows of each finished day from `start` to `end` that the file covers, and notes.

    It covers the `stated` days, or else its span. A day among them without rows had no results.
    """
    content, today = export.content, export.day_of_export(zone)
    first, last = content.span or (content.first_day, content.last_day)
    spanned = stated or days_from(first, last if last < today else min(last, content.last_day))
    days = {
        day: content.days.get(day, {}) for day in spanned if start <= day <= end and day < today
    }
    unused = {*content.days, *spanned} - days.keys()
    reasons = {
        "outside the plan": {day for day in unused if not start <= day <= end},
        "not over when the file was made": {day for day in unused if today <= day},
        "not among the days that the file holds in full, which --covers can state": unused,
    }
    notes = []
    for reason, skipped in reasons.items():
        if skipped := skipped & unused:
            notes.append(f"Skipped {list_days(skipped)}: {reason}.")
            unused = unused - skipped
    if not days:
        raise StreamlearnError(
            f"the file covers no day that can be used. {' '.join(notes)}".strip()
        )
    if not stated:
        _require_no_gap(days, content)
        if content.last_day in days and not export.time_is_stated:
            notes.append(
                f"Counted {content.last_day} as a finished day. If the file was made before that "
                "day was over, give the time with --exported."
            )
    return days, notes


def _require_no_gap(days: Mapping[date, Figures], content: Export) -> None:
    """Refuse a gap that chance cannot explain: a stray old row must not zero the days after it."""
    usual = median(
        sum(row.get("conversions", 1.0) for row in rows.values()) for rows in content.days.values()
    )
    for has_rows, run in groupby(days, lambda day: bool(days[day])):
        gap = list(run)
        if not has_rows and len(gap) > LONG_WEEKEND and len(gap) * usual >= TELLING_GAP:
            raise StreamlearnError(
                f"the file has no rows for {list_days(gap)}, unlike its other days. State the days "
                "that it holds in full with --covers FIRST..LAST; any without rows count as 0"
            )
