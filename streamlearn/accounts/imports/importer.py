"""Bring a plan up to date from an export."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from math import fsum
from typing import Any, NamedTuple

from streamlearn.accounts.activity import spend_of
from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.exports import DatedExport, Figures
from streamlearn.accounts.imports.days import record_days, skipped_days
from streamlearn.accounts.imports.gaps import PausedDays, known_days
from streamlearn.accounts.imports.lag import lag_notes
from streamlearn.accounts.imports.lifecycle import AccountActivity, follow_campaigns, unfunded_days
from streamlearn.accounts.imports.outcomes import Reserves, pending_outcomes
from streamlearn.accounts.imports.roster import record_campaigns
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.accounts.wording import list_days
from streamlearn.core.money import format_money
from streamlearn.core.text import list_names
from streamlearn.engine import PlanState
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.runtimes.requests import Edits, Event, edit_event, event_for, with_tick
from streamlearn.store.book import PRESUMED, Book, Recency, StoredDay


class Imported(NamedTuple):
    outcomes: list[Event]
    notes: list[str]
    edits: Edits
    """To be sent first: the levers of campaigns that have launched, stopped or come back."""
    campaigns: Campaigns
    present: dict[str, float]
    """By lever, the value on the platform, where a fresh export shows it."""
    in_force: dict[str, float]
    """For a shadow plan, the values that each account's latest export showed."""
    unmatched: Sequence[str] = ()
    """The values in own results that fit no campaign, largest first."""

    def events(self, stored: StoredPlan, now: datetime) -> list[Event]:
        """Return all that is to be sent. A shadow plan is told what its advice starts from."""
        edit = edit_event(stored.key, self.edits) if self.edits else None
        events = with_tick(self.outcomes, stored, now, edit)
        names = set(stored.state.terms.names)  # a tick comes before any edit
        previous = {name: value for name, value in self.in_force.items() if name in names}
        if not previous:
            return events
        events = [x | {"previous": previous} if x["type"] == "tick" else x for x in events]
        periods = (x["period"] + (x["type"] == "outcome") for x in events if "period" in x)
        period = max([stored.state.period, *periods])
        return [*events, event_for(stored.key, "tick", period=period, previous=self.in_force)]


class Pull(NamedTuple):
    """What the autopilot knows beyond the report that it has pulled."""

    doubted: Collection[date]  # days that are not to be believed yet
    reserves: Reserves


class ImportChoices(NamedTuple):
    account: str | None = None  # that the export is from, if it does not show
    overwrite: bool = False  # figures that may be newer, or much higher
    idle: Collection[date] = ()  # days on which no ads ran
    counted_too: Collection[str] = ()  # campaigns that count whatever the plan says of them
    force: bool = False  # take an export that does not look like the account's
    pull: Pull | None = None


def import_export(
    export: DatedExport,
    key: PlanKey,
    plan: PlanSetup,
    book: Book,
    running: PlanState | None,
    choices: ImportChoices,
) -> Imported:
    """Record an export in the book, and return the events to send."""
    account, overwrite, idle, _, force, pull = choices
    campaigns = as_running(plan.campaigns, book.rosters(), running)
    periods = Periods.of(campaigns.terms)
    account = campaigns.account_of(export.content, account)
    export = dated_when_first_seen(book, account, export)
    known = book.days(account)
    recency = Recency(export.date_range(periods.time_zone)[1], export.time)
    is_latest = all(recency >= day.recency for day in known.values() if day.figures)
    is_newest = is_latest and any(export.content.days.values())
    export, notes = record_campaigns(book, plan, campaigns, account, export, is_newest, force)
    rosters = book.rosters()
    campaigns = as_running(plan.campaigns, rosters, running)

    spend = spend_of(plan.past_days, campaigns.members(account))
    spend |= spend_of({day: stored.figures for day, stored in known.items()})
    paused = PausedDays(campaigns, account, running)
    days, missing, idle_notes = known_days(export, periods, spend, paused, idle, not overwrite)
    if pull:
        days = {day: figures for day, figures in days.items() if day not in pull.doubted}
        missing += pull.doubted
    recorded = record_days(book, campaigns, account, days, recency, overwrite=overwrite)
    notes += [*skipped_days(export, periods), *idle_notes, *recorded.notes]
    if not pull:  # or else each account is read, and one that cannot be may not have been paused
        notes += _missing_note(missing)
        _record_paused_accounts(book, campaigns, account, running, export)
    if is_newest:
        notes += lag_notes(known, export.finished_days(periods.time_zone), recency.last_day)

    edits: Edits = {}
    if running:
        book.put_unfunded(unfunded_days(running, export.day_of_export(periods.time_zone)))
    if running and is_newest and running.period <= running.terms.horizon:
        activity = _activity(book, plan, campaigns, account, export)
        edits, amended, told = follow_campaigns(activity, key, running, plan.adopts_targets)
        campaigns, notes = as_running(plan.campaigns, rosters, amended), notes + told
    notes += campaigns.left_out(account, days.values())
    notes += _unguarded_note(campaigns, account, days)

    reserves = pull.reserves if pull else {}
    pending = pending_outcomes(
        book, campaigns, recorded.days, running, missing, overwrite, reserves
    )
    notes += pending.notes
    if campaigns.terms.currency and not export.content.currency:
        notes.append(f"The export names no currency; assumed {campaigns.terms.currency}.")
    outcomes = [event_for(key, "outcome", **outcome) for outcome in pending.outcomes]
    in_force = campaigns.levers_in_force(rosters) if campaigns.terms.shadow else {}
    if in_force and is_latest and outcomes and _shows_levers_of(export, outcomes[-1], periods):
        outcomes[-1]["levers"] = in_force
    present = campaigns.levers_in_force({account: export.content.campaigns}) if is_newest else {}
    return Imported(outcomes, notes, edits, campaigns, present, in_force)


def _shows_levers_of(export: DatedExport, outcome: Mapping[str, Any], periods: Periods) -> bool:
    """Tell whether an outcome is new, and of the period just before the export was made.

    An export shows the settings of its own day on every row, so it cannot label older periods.
    """
    exported_in = periods.period_of(export.day_of_export(periods.time_zone))
    return not outcome["revision"] and outcome["period"] == exported_in - 1


def dated_when_first_seen(book: Book, account: str, export: DatedExport) -> DatedExport:
    """Date an export by its first import, since a file that was copied is no newer for that."""
    digest = export.digest
    if not export.time_is_stated and (before := book.export_time(account, digest)):
        export = replace(export, time=min(before, export.time))
    book.put_export(account, digest, export.time)
    return export


def _activity(
    book: Book, plan: PlanSetup, campaigns: Campaigns, account: str, export: DatedExport
) -> AccountActivity:
    zone = Periods.of(campaigns.terms).time_zone
    days = {day: rows for day, rows in export.finished_days(zone).items() if rows}
    days |= {day: each.figures for day, each in book.days(account).items()}
    today = export.day_of_export(zone)
    return AccountActivity(campaigns, account, days, plan.past_days, book.unfunded(), today)


def _record_paused_accounts(
    book: Book, campaigns: Campaigns, account: str, running: PlanState | None, export: DatedExport
) -> None:
    """Record as idle the other accounts that the plan has paused, which have nothing to export."""
    today = export.day_of_export(Periods.of(campaigns.terms).time_zone)
    for other in campaigns.accounts.keys() - {account}:
        known = spend_of({day: each.figures for day, each in book.days(other).items()})
        for day in PausedDays(campaigns, other, running).whole_days(known, today):
            book.put_day(other, day, StoredDay(PRESUMED, {}))


def _missing_note(missing: Collection[date]) -> Iterator[str]:
    if missing:
        when = list_days(missing)
        flags = " ".join(f"--idle {each.replace(' to ', '..')}" for each in when.split(", "))
        yield (
            f"The export has no rows for {when}, so that spend is unknown and stays reserved. "
            f"Export those days again or, if no ads ran, add {flags}."
        )


def _unguarded_note(
    campaigns: Campaigns, account: str, days: Mapping[date, Figures]
) -> Iterator[str]:
    terms, latest = campaigns.terms, days[max(days)] if days else {}
    names = [k for k in latest if latest[k]["spend"] and campaigns.assignment(account, k) is True]
    if names and any(terms.levers[at].channel for at in terms.budget_positions):
        spent = format_money(fsum(spend_of(days, names).values()), terms.currency)
        yield (
            f"Counted {spent} spent in {list_names(names)}, with no budget in the plan. Nothing "
            "limits or reserves such spend, so it can take the plan past its total."
        )
