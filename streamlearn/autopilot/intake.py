"""From a platform's results to the plan's outcomes, through the import that files go through."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from math import log1p
from zoneinfo import ZoneInfo

from streamlearn.accounts.activity import spend_of
from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.campaigns import Assignment, Campaigns
from streamlearn.accounts.exports import DAY, DatedExport
from streamlearn.accounts.imports.days import SMALL_FALL, large_falls
from streamlearn.accounts.imports.importer import ImportChoices, Imported, Pull
from streamlearn.accounts.imports.outcomes import Reserve, Reserves
from streamlearn.accounts.periods import Periods
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.decide.figures import awaited_days, silent_channels, worst_spend
from streamlearn.autopilot.running_plan import RunningPlan
from streamlearn.autopilot.watching import running_budgets
from streamlearn.platforms.api.base import Connector, Snapshot
from streamlearn.platforms.api.pulls import UNLISTED, pull, pulled, settled_at
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.requests import Event, edit_event
from streamlearn.service.files import load_setup
from streamlearn.service.imports import import_results
from streamlearn.store.steering import Doubts, SteeringState, WatchedDay


@dataclass
class Intake:
    accounts: AdAccounts
    running: RunningPlan
    state: SteeringState
    lookback_days: int

    def __post_init__(self) -> None:
        self._periods = Periods.of(self.running.state.terms)

    def import_due_accounts(self) -> Iterator[list[str]]:
        """Import each account daily, and whenever its campaigns change. Yields each one's notes.

        All are pulled first, so that it is known which of them a period must do without.
        """
        accounts, state, exports = self.accounts, self.state, {}
        for name, account in accounts.reading.unpaused_accounts.items():
            if state.pulled.get(name) != self._mark(name, account):
                with accounts.asking(name) as connector:
                    exports[name] = self._pull(name, connector, account)
                    state.doubts[name] = self._doubts(name, exports[name])
        for name, export in exports.items():
            # The platform's present word is the newest that there is, and spend that it lists
            # under no campaign may be that of the plan's own.
            known = Pull(
                {*state.doubts[name].fallen, *state.doubts[name].awaited}, self._reserves()
            )
            choices = ImportChoices(name, overwrite=True, counted_too=[UNLISTED.name], pull=known)
            service, stored = self.running.service, self.running.stored
            source, events = str(accounts.addresses[name]), partial(_events, stored, state)
            imported = import_results(service, stored, export, source, choices, events)
            self.running.refresh()
            state.pulled[name] = self._mark(name, accounts.reading.unpaused_accounts[name])
            has_begun = self._last_whole_day(name) >= self._periods.start
            yield [*export.content.remarks, *(imported.notes if has_begun else ())]

    def has_pulled_today(self) -> bool:
        return all(
            self.state.pulled.get(name, "").startswith(str(self._last_whole_day(name)))
            for name in self.accounts.addresses
        )

    def _pull(self, name: str, connector: Connector, account: Snapshot) -> DatedExport:
        """Read the days within the lookback, and any older ones that the plan still lacks."""
        periods, now, last = self._periods, self.accounts.now, self._last_whole_day(name)
        lacking = map(periods.first_day, self.running.state.incomplete[:1])
        first = min(
            max(periods.start, min([last - (self.lookback_days - 1) * DAY, *lacking])), last
        )
        report = pull(self.accounts.addresses[name].platform, connector, account, first, last, now)
        if all(campaign.id != UNLISTED.id for campaign in report.campaigns):
            report.campaigns.append(pulled(UNLISTED, account, now))  # to restate it as zero
        return DatedExport(report.export(), settled_at(connector, now), time_is_stated=True)

    def _doubts(self, name: str, export: DatedExport) -> Doubts:
        """Find the pulled days that are not to be believed yet."""
        stored, account = self.running.stored, self.accounts.reading.snapshots[name]
        with self.accounts.store.read(stored.key) as records:
            setup = load_setup(records, stored, with_past=True)
            campaigns = as_running(setup.campaigns, records.book.rosters(), stored.state)
            known = records.book.days(name)
        booked = {day: campaigns.counted_spend(name, x.figures) for day, x in known.items()}
        days = {day: x for day, x in export.content.days.items() if self._periods.holds(day)}
        labels = _labels_by_assignment(campaigns, name, export)
        shown = spend_of(days, [x for k, each in labels.items() if k is not False for x in each])
        past = {day: x for day, x in setup.past_days.items() if day < self._periods.start}
        earlier = spend_of(past, campaigns.members(name)) | booked
        watched, last = self.state.watched.get(name, {}), self._last_whole_day(name)
        budgets = running_budgets(account, export.time)
        awaited = awaited_days(shown, earlier, watched, budgets, last)
        by_channel = {
            channel: spend_of(past, [channel]) | spend_of(days, own)
            for channel, own in labels.items()
            if isinstance(channel, str)
        }
        silent = silent_channels(by_channel, watched, budgets, last) if watched else {}
        return Doubts(sorted(large_falls(booked, shown)), sorted(awaited), silent)

    def _reserves(self) -> Reserves:
        """Return the most that each account can have spent, where its figures do not tell."""
        reserves, periods = dict[tuple[str, int], Reserve](), self._periods
        for name in self.accounts.addresses:
            doubts = self.state.doubts.get(name, Doubts())
            is_lost = name in self.accounts.errors
            lacking = map(periods.first_day, self.running.state.incomplete if is_lost else ())
            whole = {
                periods.period_of(x): self._worst(name, x) for x in (*doubts.awaited, *lacking)
            }
            parts: dict[int, dict[str, float]] = {}
            for channel, days in doubts.silent.items():
                for day in days:
                    worst = self._worst(name, day).get(channel, 0.0)
                    parts.setdefault(periods.period_of(day), {})[channel] = worst
            for period in whole.keys() | parts.keys():
                reserves[name, period] = Reserve(whole.get(period, {}), parts.get(period, {}))
        return reserves

    def _worst(self, name: str, day: date) -> dict[str, float]:
        """Return the most that each of an account's channels can have spent in a day's period."""
        days = self._periods.days(self._periods.period_of(day))
        return worst_spend(self.state.watched.get(name, {}), days[0], days[-1])

    def _last_whole_day(self, name: str) -> date:
        settled = settled_at(self.accounts.connector(name), self.accounts.now)
        return settled.astimezone(ZoneInfo(self._periods.time_zone)).date() - DAY

    def _mark(self, name: str, account: Snapshot) -> str:
        """Sum up the day and the campaigns of a pull, so that a change in either calls for another.

        So does a rise in that day's spend, and a new hour while figures are awaited.
        """
        now = self.accounts.now
        campaigns = sorted(
            (
                key,
                account.is_running(campaign, now),
                campaign.shared_budget or "",
                *sorted({at.field for at in campaign.having("target_cpa", "target_roas")}),
            )
            for key, campaign in account.campaigns.items()
        )
        last = self._last_whole_day(name)
        seen = self.state.watched.get(name, {}).get(last, WatchedDay())
        size = round(log1p(seen.spend) / SMALL_FALL)
        mark = f"{last} {zlib.crc32(ascii(campaigns).encode()):x} {size}"
        return f"{mark} {now:%dT%H}" if self.state.doubts.get(name, Doubts()).awaited else mark


def _labels_by_assignment(
    campaigns: Campaigns, account: str, export: DatedExport
) -> dict[Assignment | None, list[str]]:
    """Group a pull's campaigns by their channel. They are known by id, as one may be renamed."""
    keys = {x.ad_set_id or x.id: key for key, x in campaigns.rosters[account].items()}
    labels: dict[Assignment | None, list[str]] = {}
    for label, campaign in export.content.campaigns.items():
        key = keys.get(campaign.ad_set_id or campaign.id, label)
        labels.setdefault(campaigns.assignment(account, key), []).append(label)
    return labels


def _events(stored: StoredPlan, state: SteeringState, imported: Imported) -> list[Event]:
    """Give each new outcome the levers that were in force, so that the learner credits those."""
    events = [edit_event(stored.key, imported.edits)] if imported.edits else []
    plan, names = stored.state, set(stored.state.terms.names)
    for outcome in imported.outcomes:
        period = outcome["period"]
        levers = None if plan.ledger_of(period).entry(period) else state.in_force_in(period, names)
        events.append(outcome | {"levers": levers} if levers else outcome)
    return events
