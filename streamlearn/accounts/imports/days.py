"""Enter a report in the book: finished days only, and never older figures over newer ones."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from math import fsum, isclose
from typing import NamedTuple
from zoneinfo import ZoneInfo

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DAY, DatedExport, Figures, days_from
from streamlearn.accounts.imports.book import Age, Book, Page
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.wording import some, stretches

# Platforms restate a day's spend by a few percent, for invalid clicks.
SAME_SPEND = 0.1
# Two campaigns may cost alike on some days; a renamed one comes back on nearly all of them.
RETURNED_SHARE = 0.9


class Entered(NamedTuple):
    days: list[date]
    notes: list[str]


def enter(
    book: Book, campaigns: Campaigns, account: str, export: DatedExport, *, overrule: bool = False
) -> Entered:
    """With `overrule`, the report stands even where the book has a newer one."""
    periods, digest = Periods.of(campaigns.terms), export.digest
    if not export.time_is_stated and (before := book.exported(account, digest)):
        export = replace(export, time=min(before, export.time))
    book.put_report(account, digest, export.time)

    finished = export.finished_days(periods.time_zone)
    days = {day: rows for day, rows in finished.items() if periods.start <= day <= periods.end}
    notes = [*_skipped(export, periods), *campaigns.vet(account, days.values())]
    age = Age(export.reach(periods.time_zone)[1], export.time)
    pages, entered, outdated = book.pages(), [], []
    kept: dict[str, None] = {}
    overlap = [(pages[account, day].figures, days[day]) for day in days if (account, day) in pages]
    renamed = _renamed(campaigns, account, overlap)
    dropped: dict[str, None] = {}
    for day, rows in days.items():
        figures = {name: metrics for name, metrics in rows.items() if any(metrics.values())}
        held = pages.get((account, day), Page(age, {}))
        # A filter may hide a campaign from the report, and its money was spent all the same.
        absent = _only_in(held.figures, rows)
        gone = [name for name in absent if name in renamed and _only_in(rows, held.figures)]
        unmentioned = {name: metrics for name, metrics in absent.items() if name not in gone}
        if held.age > age and not overrule and figures | unmentioned != held.figures:
            outdated.append(day)
            continue
        kept |= dict.fromkeys(name for name in unmentioned if campaigns.place(account, name))
        dropped |= dict.fromkeys(gone)
        book.put_page(account, day, Page(max(age, held.age), figures | unmentioned))
        entered.append(day)
    if outdated:
        notes.append(
            f"Skipped {stretches(outdated)}: a newer report gave other figures. "
            "To use these instead, give --replace."
        )
    if kept:
        notes.append(f"Earlier figures stand where the report has no row for {some(kept)}.")
    if credited := [day for day in entered if any(one["spend"] < 0 for one in days[day].values())]:
        notes.append(f"A campaign's spend is below zero on {stretches(credited)}, and counts as 0.")
    if dropped:
        notes.append(
            f"Took {some(dropped)} for renamed, as the same spend came back under a new name. "
            "If these are separate reports, give each a [campaigns.ACCOUNT] table."
        )
    return Entered(entered, notes)


def _only_in(figures: Figures, other: Figures) -> Figures:
    return {name: metrics for name, metrics in figures.items() if name not in other}


def _renamed(
    campaigns: Campaigns, account: str, overlap: list[tuple[Figures, Figures]]
) -> set[str]:
    """Judged over all the days that the book and the report share, given in that order."""
    missing: dict[str, float] = defaultdict(float)
    returned: dict[str, float] = defaultdict(float)
    for held, fresh in overlap:
        for name, metrics in _only_in(held, fresh).items():
            missing[name] += abs(metrics["spend"])
        for name in _returned(campaigns, account, held, fresh):
            returned[name] += abs(held[name]["spend"])
    return {name for name in returned if returned[name] >= RETURNED_SHARE * missing[name]}


def _returned(campaigns: Campaigns, account: str, held: Figures, fresh: Figures) -> list[str]:
    """The campaigns whose spend on one day has come back under new names in the same channel."""
    absent, new = _only_in(held, fresh), _only_in(fresh, held)

    def spend(figures: Figures, beside: str) -> float:
        place = campaigns.place(account, beside)
        alike = (name for name in figures if campaigns.place(account, name) == place)
        return fsum(figures[name]["spend"] for name in alike)

    def is_renamed(name: str) -> bool:
        if campaigns.place(account, name) is None:  # the plan file has only its new name
            return any(isclose(held[name]["spend"], each["spend"]) for each in new.values())
        return bool(new) and isclose(spend(absent, name), spend(new, name), rel_tol=SAME_SPEND)

    return [name for name in absent if is_renamed(name)]


def _skipped(export: DatedExport, periods: Periods) -> Iterator[str]:
    first, last = export.reach(periods.time_zone)
    today = export.day_of_export(periods.time_zone)
    if early := days_from(first, min(last, periods.start - DAY)):
        yield f"Skipped {stretches(early)}: before the plan's start."
    if late := days_from(max(first, periods.end + DAY), last):
        yield f"Skipped {stretches(late)}: after the plan's end."
    time = f"{export.time.astimezone(ZoneInfo(periods.time_zone)):%Y-%m-%d %H:%M}"
    when = f"the report dates from {time} ({periods.time_zone})"
    if unfinished := days_from(max(first, periods.start, today), min(last, periods.end)):
        yield f"Skipped {stretches(unfinished)}: still in progress, as {when}."
    elif periods.start <= last <= periods.end and not export.time_is_stated:
        yield (
            f"Took {last} as finished, as {when} by the file's time. If it was exported before "
            "that day was over, give --exported."
        )
