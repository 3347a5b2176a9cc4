"""Finding a given plan in the engine, or starting it there, and running its cycle."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import cast

from streamlearn.accounts.periods import Periods
from streamlearn.autopilot import alerts
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.cycle import Cycle
from streamlearn.autopilot.job import Job, Report
from streamlearn.autopilot.options import Mode, Options
from streamlearn.autopilot.running_plan import RunningPlan
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.registry import Address
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.service import files
from streamlearn.service.service import Service
from streamlearn.store.alerts import Alert
from streamlearn.store.leases import LeaseError
from streamlearn.store.steering import SteeringState


@dataclass
class Steering:
    """The usual work of a turn. Its caller holds the lease, and deals with any failure."""

    job: Job
    service: Service
    accounts: AdAccounts
    state: SteeringState
    options: Options
    leased: Collection[Address]
    report: Report

    def run(self, before_writing: Callable[[], None]) -> tuple[Cycle | None, list[Alert]]:
        """Return the plan's cycle, unless it was over before it was first seen, and its alerts."""
        state, file, now = self.state, self.job.file, self.accounts.now
        if not state.has_steered and (ending := self._past_end()):
            if self.options.once:
                self.report.notes.append(f"It {ending}, so it is left alone.")
            return None, []
        if file and not state.sequence and self.service.find(file.key) is None:
            files.submit(self.service, file)
        running = RunningPlan(self.service, self.job.key, state.sequence)
        is_edited = file is not None and self._take_file(file, running.stored)
        self._follow_addresses(running.stored)
        self.accounts.terms, periods = running.state.terms, Periods.of(running.state.terms)
        options = self._with_chosen_mode()
        state.mode, state.own_mode = options.mode, self.options.mode
        state.lead, state.last_turn = options.lead, now
        state.logs.add(self.options.log_name)
        cycle = Cycle(running, self.accounts, state, options, self._is_running, before_writing)
        if cycle.today < periods.start and self.options.mode != "dry-run":  # which looks ahead
            self.report.notes.append(f"Waiting for its start on {periods.start}.")
            with self.accounts.records() as records:
                records.steering.save(state)
        elif state.phase == "steering" or _has_more_to_do(cycle, periods):
            cycle.run()
        self.report.notes += cycle.notes
        self.report.problems += map(str, cycle.errors)
        return cycle, [*alerts.plan_alerts(cycle), *([alerts.PLAN_EDITED] if is_edited else ())]

    def _with_chosen_mode(self) -> Options:
        """Return the options, in the mode that was chosen for the plan. A dry run stays one."""
        with self.service.store.read(self.job.key) as records:
            chosen = records.choices.load().mode
        if chosen is None or self.options.mode == "dry-run":
            return self.options
        return replace(self.options, mode=cast(Mode, chosen))

    def _past_end(self) -> str | None:
        """Say how the plan is over, if its last day has passed or a person has ended it."""
        file = self.job.file
        terms = file.plan.terms if file else self.service.plan(self.job.key).state.terms
        if (end := Periods.of(terms).end) < _today(terms, self.accounts.now):
            return f"ended on {end}"
        stored = self.service.find(self.job.key)
        return "has been ended" if stored and stored.state.verdict.status == "completed" else None

    def _take_file(self, file: files.GivenFile, stored: StoredPlan) -> bool:
        """Store what the file brings, and return whether it has edits that were never sent."""
        store = self.service.store
        files.take_setup(store, file, stored)
        try:
            files.take_book(store, file)
        except StreamlearnError as error:  # the next pull makes up for it
            self.report.problems.append(str(error))
        return files.is_edited(store, file, stored)

    def _follow_addresses(self, stored: StoredPlan) -> None:
        """Steer the accounts of the plan's setup, and remember those that have left it."""
        state = self.state
        with self.service.store.read(stored.key) as records:
            addresses = files.load_setup(records, stored).require_addresses()
        if not set(addresses.values()).issubset(self.leased):
            raise LeaseError("its accounts have just changed")
        for name, old in state.addresses.items():
            if addresses.get(name, old) != old and not self._can_read(addresses[name]):
                addresses[name] = old  # or a mistyped id would put its ads out of reach
        left = {*state.former.values(), *state.addresses.values()} - {*addresses.values()}
        state.addresses, state.former = addresses, {str(address): address for address in left}
        self.accounts.addresses = addresses

    def _can_read(self, address: Address) -> bool:
        try:
            self.accounts.connectors(address.platform).snapshot(address.account_id)
        except StreamlearnError as error:
            self.report.problems.append(f"cannot read {address}, so it is not yet used: {error}")
            return False
        return True

    def _is_running(self, other: PlanKey) -> bool:
        """Tell whether another plan is live today, and has an autopilot."""
        now = self.accounts.now
        with self.service.store.read(other) as records:
            abandoned_at = records.steering.load().abandoned_at
        if other not in self.job.given and not (abandoned_at and now < abandoned_at):
            return False
        stored = self.service.find(other)
        if stored is None or (terms := stored.state.terms).shadow:
            return False
        has_ended = stored.state.verdict.status == "completed"
        return not has_ended and Periods.of(terms).holds(_today(terms, now))


def _today(terms: Terms, now: datetime) -> date:
    assert terms.calendar
    return terms.calendar.instant(now).date()


def _has_more_to_do(cycle: Cycle, periods: Periods) -> bool:
    """Tell whether a finished plan has been extended, or is due its day's late conversions."""
    is_recent = (cycle.today - periods.end).days <= cycle.options.lookback_days
    is_extended = cycle.running.state.verdict.status != "completed"
    return is_extended or (is_recent and not cycle.intake.has_pulled_today())
