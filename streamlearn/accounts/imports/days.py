"""Record an export in the book: finished days only, and never older figures over newer ones."""

from collections.abc import Iterator, Mapping
from datetime import date
from math import fsum
from statistics import fmean
from typing import NamedTuple
from zoneinfo import ZoneInfo

from streamlearn.accounts.activity import Spend
from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DAY, DatedExport, Figures, days_from
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import list_days
from streamlearn.core.money import format_money
from streamlearn.core.text import list_names
from streamlearn.events.fields import MAX_AMOUNT
from streamlearn.events.outcome import NEVER_NEGATIVE
from streamlearn.platforms.missed_spend import MISSED_SPEND
from streamlearn.store.book import Book, Recency, StoredDay

SMALL_FALL = 0.02  # of a day's own spend: platforms credit invalid clicks all the time
FALL_IN_A_DAY, FALL_IN_ALL = 0.2, 0.5  # of a usual day's spend


class RecordedDays(NamedTuple):
    days: list[date]
    notes: list[str]


def record_days(
    book: Book,
    campaigns: Campaigns,
    account: str,
    days: Mapping[date, Figures],
    recency: Recency,
    *,
    overwrite: bool = False,
) -> RecordedDays:
    """Put an account's days in the book. With `overwrite`, they replace even newer figures.

    Without it, a large fall in their spend is held back too.
    """
    known, outdated, notes = book.days(account), [], []
    recorded: dict[date, StoredDay] = {}
    kept: dict[str, None] = {}
    for day, rows in days.items():
        figures = {name: metrics for name, metrics in rows.items() if any(metrics.values())}
        old = known.get(day, StoredDay(recency, {}))
        for name, metrics in figures.items():
            # Missed spend stands if this export does not show it.
            if MISSED_SPEND in old.figures.get(name, ()):
                figures[name] = {MISSED_SPEND: old.figures[name][MISSED_SPEND]} | metrics
        # A filter may hide a campaign from the export, and its money was spent all the same.
        unmentioned = {name: each for name, each in old.figures.items() if name not in rows}
        if rows and (set(rows) == {""}) != (set(old.figures) == {""}):
            unmentioned = {}  # an account's total and its campaigns are the same money
        if old.recency > recency and not overwrite and figures | unmentioned != old.figures:
            outdated.append(day)
            continue
        kept |= {
            name: None for name in unmentioned if campaigns.assignment(account, name) is not False
        }
        recorded[day] = StoredDay(max(recency, old.recency), figures | unmentioned)
    before, after = (
        {day: campaigns.counted_spend(account, x[day].figures) for day in recorded if day in known}
        for x in (known, recorded)
    )
    if not overwrite and (falls := large_falls(before, after)):
        recorded = {day: stored for day, stored in recorded.items() if day not in falls}
        notes.append(
            f"Kept the earlier figures for {list_days(falls)}: this export shows "
            f"{format_money(fsum(falls.values()), campaigns.terms.currency)} less spend. Check "
            "that it includes removed ads. If the lower figures are right, give --replace."
        )
    for day, stored in recorded.items():
        book.put_day(account, day, stored)
    if outdated:
        notes.append(
            f"Skipped {list_days(outdated)}: a newer export gave different figures. "
            "To use these instead, give --replace."
        )
    if kept:
        notes.append(f"Kept earlier figures where the export has no row for {list_names(kept)}.")
    notes += _absent_note(campaigns, account, known, days)
    for metric in NEVER_NEGATIVE:
        credited = [
            day for day in recorded if any(x.get(metric, 0) < 0 for x in days[day].values())
        ]
        if credited:
            when = list_days(credited)
            notes.append(f"A campaign has {metric} below zero on {when}; counted that as 0.")
    return RecordedDays(list(recorded), notes)


def _absent_note(
    campaigns: Campaigns,
    account: str,
    known: Mapping[date, StoredDay],
    days: Mapping[date, Figures],
) -> Iterator[str]:
    """Name the large campaigns that an export of new days lacks, as a filtered one would."""
    last = max((day for day in known if known[day].figures), default=None)
    if last is None or not any(day > last and rows for day, rows in days.items()):
        return
    before, shown = known[last].figures, {key for rows in days.values() for key in rows}
    least = FALL_IN_A_DAY * campaigns.counted_spend(account, before)
    absent = [
        key
        for key, row in before.items()
        if key and key not in shown and campaigns.counted_spend(account, {key: row}) > least
    ]
    if absent:
        yield (
            f"Counted {list_names(absent)} as having spent nothing since {last}, for lack of "
            "rows. If the export is filtered, import a whole one."
        )


def large_falls(before: Spend, after: Spend) -> dict[date, float]:
    """Return by how much each day's spend would fall, if that is more than credits explain."""
    falls = {
        day: spend - after[day]
        for day, spend in before.items()
        if day in after and after[day] < (1 - SMALL_FALL) * spend <= MAX_AMOUNT
    }
    if not falls:
        return {}
    usual = fmean(filter(None, before.values()))
    is_large = (
        max(falls.values()) > FALL_IN_A_DAY * usual or fsum(falls.values()) > FALL_IN_ALL * usual
    )
    return falls if is_large else {}


def skipped_days(export: DatedExport, periods: Periods) -> Iterator[str]:
    first, last = export.date_range(periods.time_zone)
    today = export.day_of_export(periods.time_zone)
    if early := days_from(first, min(last, periods.start - DAY)):
        yield f"Skipped {list_days(early)}: before the plan's start."
    if late := days_from(max(first, periods.end + DAY), last):
        yield f"Skipped {list_days(late)}: after the plan's end."
    time = f"{export.time.astimezone(ZoneInfo(periods.time_zone)):%Y-%m-%d %H:%M}"
    when = f"{time} ({periods.time_zone})"
    if unfinished := days_from(max(first, periods.start, today), min(last, periods.end)):
        yield f"Skipped {list_days(unfinished)}: still in progress when exported, at {when}."
    elif periods.start <= last <= periods.end and not export.time_is_stated:
        yield (
            f"Counted {last} as a finished day, since the file was saved at {when}. If it was "
            "exported before that day was over, give the time with --exported."
        )
