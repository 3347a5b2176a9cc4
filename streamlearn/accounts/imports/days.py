"""Record an export in the book: finished days only, and never older figures over newer ones."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from math import fsum, isclose
from typing import NamedTuple
from zoneinfo import ZoneInfo

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DAY, DatedExport, Figures, days_from
from streamlearn.accounts.imports.book import Book, Recency, StoredDay
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import list_days
from streamlearn.core.text import list_names

# Platforms restate a day's spend by a few percent, for invalid clicks.
SAME_SPEND = 0.1
# Two campaigns may cost alike on some days; a renamed one comes back on nearly all of them.
RETURNED_SHARE = 0.9


class RecordedDays(NamedTuple):
    days: list[date]
    notes: list[str]


def record_days(
    book: Book, campaigns: Campaigns, account: str, export: DatedExport, *, overwrite: bool = False
) -> RecordedDays:
    """With `overwrite`, the export's figures are used even where the book has newer ones."""
    periods, digest = Periods.of(campaigns.terms), export.digest
    if not export.time_is_stated and (before := book.export_time(account, digest)):
        export = replace(export, time=min(before, export.time))
    book.put_export(account, digest, export.time)

    finished = export.finished_days(periods.time_zone)
    days = {day: rows for day, rows in finished.items() if periods.start <= day <= periods.end}
    notes = [*_skipped(export, periods), *campaigns.check_spend(account, days.values())]
    recency = Recency(export.date_range(periods.time_zone)[1], export.time)
    known, recorded, outdated = book.days(), [], []
    kept: dict[str, None] = {}
    overlap = [(known[account, day].figures, days[day]) for day in days if (account, day) in known]
    renamed = _renamed(campaigns, account, overlap)
    dropped: dict[str, None] = {}
    for day, rows in days.items():
        figures = {name: metrics for name, metrics in rows.items() if any(metrics.values())}
        old = known.get((account, day), StoredDay(recency, {}))
        # A filter may hide a campaign from the export, and its money was spent all the same.
        absent = _only_in(old.figures, rows)
        gone = [name for name in absent if name in renamed and _only_in(rows, old.figures)]
        unmentioned = {name: metrics for name, metrics in absent.items() if name not in gone}
        if old.recency > recency and not overwrite and figures | unmentioned != old.figures:
            outdated.append(day)
            continue
        kept |= dict.fromkeys(name for name in unmentioned if campaigns.assignment(account, name))
        dropped |= dict.fromkeys(gone)
        book.put_day(account, day, StoredDay(max(recency, old.recency), figures | unmentioned))
        recorded.append(day)
    if outdated:
        notes.append(
            f"Skipped {list_days(outdated)}: a newer export gave different figures. "
            "To use these instead, give --replace."
        )
    if kept:
        notes.append(f"Kept earlier figures where the export has no row for {list_names(kept)}.")
    if credited := [day for day in recorded if any(one["spend"] < 0 for one in days[day].values())]:
        notes.append(f"A campaign's spend is below zero on {list_days(credited)}; counted it as 0.")
    if dropped:
        notes.append(
            f"Treated {list_names(dropped)} as renamed, as the same spend has a new name. "
            "If these exports hold different campaigns, give each a [campaigns.ACCOUNT] table."
        )
    return RecordedDays(recorded, notes)


def _only_in(figures: Figures, other: Figures) -> Figures:
    return {name: metrics for name, metrics in figures.items() if name not in other}


def _renamed(
    campaigns: Campaigns, account: str, overlap: list[tuple[Figures, Figures]]
) -> set[str]:
    """Judged over all the days that the book and the export share, given in that order."""
    missing: dict[str, float] = defaultdict(float)
    returned: dict[str, float] = defaultdict(float)
    for old, fresh in overlap:
        for name, metrics in _only_in(old, fresh).items():
            missing[name] += abs(metrics["spend"])
        for name in _returned(campaigns, account, old, fresh):
            returned[name] += abs(old[name]["spend"])
    return {name for name in returned if returned[name] >= RETURNED_SHARE * missing[name]}


def _returned(campaigns: Campaigns, account: str, old: Figures, fresh: Figures) -> list[str]:
    """The campaigns whose spend on one day has come back under new names in the same channel."""
    absent, new = _only_in(old, fresh), _only_in(fresh, old)

    def spend(figures: Figures, beside: str) -> float:
        assignment = campaigns.assignment(account, beside)
        alike = (name for name in figures if campaigns.assignment(account, name) == assignment)
        return fsum(figures[name]["spend"] for name in alike)

    def is_renamed(name: str) -> bool:
        if campaigns.assignment(account, name) is None:  # the plan file has only its new name
            return any(isclose(old[name]["spend"], each["spend"]) for each in new.values())
        return bool(new) and isclose(spend(absent, name), spend(new, name), rel_tol=SAME_SPEND)

    return [name for name in absent if is_renamed(name)]


def _skipped(export: DatedExport, periods: Periods) -> Iterator[str]:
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
