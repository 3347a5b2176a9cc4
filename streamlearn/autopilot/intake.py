"""From a platform's results to the plan's outcomes, through the import that files go through."""

import zlib
from collections.abc import Iterator
from datetime import date, datetime
from functools import partial
from zoneinfo import ZoneInfo

from streamlearn.accounts.exports import DAY, DatedExport
from streamlearn.accounts.imports.importer import Imported
from streamlearn.accounts.periods import Periods
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.running_plan import RunningPlan
from streamlearn.platforms.api.base import Snapshot
from streamlearn.platforms.api.pulls import UNLISTED, pull, pulled, settled_at
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.requests import Event, edit_event
from streamlearn.service.imports import ImportChoices, import_results
from streamlearn.store.steering import SteeringState


def import_due_accounts(
    accounts: AdAccounts, running: RunningPlan, state: SteeringState, lookback_days: int
) -> Iterator[list[str]]:
    """Import each account daily, and whenever its campaigns change. Yields each one's notes."""
    periods, now = Periods.of(running.state.terms), accounts.now
    for name, account in accounts.reading.unpaused_accounts.items():
        last = _last_whole_day(accounts, name, periods)
        if state.pulled.get(name) == (mark := _mark(account, last, now)):
            continue
        awaited = [periods.first_day(run.first) for run in running.state.awaited[:1]]
        first = min(max(periods.start, min([last - (lookback_days - 1) * DAY, *awaited])), last)
        with accounts.asking(name) as connector:
            address = accounts.addresses[name]
            report = pull(address.platform, connector, account, first, last, now)
            if all(campaign.id != UNLISTED.id for campaign in report.campaigns):
                report.campaigns.append(pulled(UNLISTED, account, now))  # to restate it as zero
            export = DatedExport(report.export(), settled_at(connector, now), time_is_stated=True)
            # The platform's present word is the newest that there is, and spend that it lists
            # under no campaign may be that of the plan's own.
            choices = ImportChoices(name, overwrite=True, counted_too=[UNLISTED.name])
            events = partial(_events, running.stored, state)
            imported = import_results(
                running.service, running.stored, export, str(address), choices, events
            )
            running.refresh()
            state.pulled[name] = mark
            yield [*report.notes, *(imported.notes if last >= periods.start else ())]


def has_pulled_today(accounts: AdAccounts, state: SteeringState, periods: Periods) -> bool:
    return all(
        state.pulled.get(name, "").startswith(str(_last_whole_day(accounts, name, periods)))
        for name in accounts.addresses
    )


def _last_whole_day(accounts: AdAccounts, name: str, periods: Periods) -> date:
    settled = settled_at(accounts.connector(name), accounts.now)
    return settled.astimezone(ZoneInfo(periods.time_zone)).date() - DAY


def _mark(account: Snapshot, last: date, now: datetime) -> str:
    """Sum up the day and the campaigns of a pull, so that a change in either calls for another."""
    campaigns = sorted(
        (
            key,
            account.is_running(campaign, now),
            campaign.shared_budget or "",
            *sorted({at.field for at in campaign.having("target_cpa", "target_roas")}),
        )
        for key, campaign in account.campaigns.items()
    )
    return f"{last} {zlib.crc32(ascii(campaigns).encode()):x}"


def _events(stored: StoredPlan, state: SteeringState, imported: Imported) -> list[Event]:
    """Give each new outcome the levers that were in force, so that the learner credits those."""
    events = [edit_event(stored.key, imported.edits)] if imported.edits else []
    plan, names = stored.state, set(stored.state.terms.names)
    for outcome in imported.outcomes:
        period = outcome["period"]
        levers = None if plan.ledger_of(period).entry(period) else state.in_force_in(period, names)
        events.append(outcome | {"levers": levers} if levers else outcome)
    return events
