"""One plan's turn: under a lease, its cycle or its hand-back, and what is done if that fails."""

from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from streamlearn.accounts.periods import Periods
from streamlearn.autopilot import alerts
from streamlearn.autopilot.accounts import AdAccounts, ConnectorOf
from streamlearn.autopilot.cycle import Cycle
from streamlearn.autopilot.intake import has_pulled_today
from streamlearn.autopilot.notifier import Channel, deliver
from streamlearn.autopilot.options import EXPIRY_MARGIN, Options
from streamlearn.autopilot.reconcile import hand_back, pause_all
from streamlearn.autopilot.running_plan import RunningPlan
from streamlearn.autopilot.safety import SafetyNote, SafetyNotes, catch_store_up, pause_unrecorded
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.base import TransientError
from streamlearn.platforms.api.registry import Address
from streamlearn.platforms.api.secrets import scrubbed
from streamlearn.runtimes.backend import Backend, PlanKey, StoredPlan
from streamlearn.service import files
from streamlearn.service.edits import is_pause
from streamlearn.service.files import GivenFile
from streamlearn.service.service import Service
from streamlearn.store.actions import AUTOPILOT
from streamlearn.store.alerts import Alert
from streamlearn.store.changes import SettingChange
from streamlearn.store.database import Store
from streamlearn.store.leases import LeaseError, leased
from streamlearn.store.steering import SteeringState

FIRST_RETRY = timedelta(minutes=1)  # and then twice as long each time
# A plan that is this late for its turn is taken to have no autopilot.
ABANDONED_AFTER = timedelta(minutes=5)
KEEPING_OFF = "It has been handed back. To have it steered, run `streamlearn autopilot take-over`."
NOT_GIVEN = (
    "its plan file is no longer given, and no other autopilot steers it. Give it again, or run "
    "`streamlearn autopilot hand-back`"
)


class Setup(NamedTuple):
    """What all of an autopilot's turns share."""

    backend: Backend
    store: Store
    connectors: ConnectorOf
    options: Options
    notes: SafetyNotes
    channels: Mapping[str, Channel] = {}


class Job(NamedTuple):
    """A plan that is to have a turn."""

    key: PlanKey
    given: Container[PlanKey] = ()
    """The plans that this autopilot steers. It only watches over any other."""
    file: GivenFile | None = None
    is_urgent: bool = True  # or else it is passed over if another autopilot has just had it
    sequence: int = 0  # of the latest decision that has been published
    failures: int = 0  # of its latest turns, in a row


@dataclass
class Report:
    """What a turn did."""

    plan: PlanKey | None  # None for faults in the plan files
    sequence: int = 0  # of the latest decision that it saw
    changes: list[SettingChange] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)  # those that are new
    problems: list[str] = field(default_factory=list)  # after which it is soon tried again
    next_turn: datetime | None = None
    is_postponed: bool = False  # since another autopilot holds its lease
    undelivered: list[Alert] = field(default_factory=list)  # for want of the store


def take_turn(setup: Setup, job: Job, now: datetime) -> Report:
    """Give a plan its turn. Whatever fails, its ads are not left to outrun their decision."""
    turn = _Turn(setup, job, now)
    try:
        try:
            if turn.is_due():
                turn.under_lease(turn.work)
        except LeaseError:
            raise
        except Exception as error:
            turn.report.problems.append(cause := _cause_of(error))
            turn.under_lease(partial(turn.fall_back, cause))
    except LeaseError:
        turn.report.is_postponed = True
    except Exception as error:
        turn.fall_back_without_store(_cause_of(error))
    turn.report.problems = list(dict.fromkeys(map(scrubbed, turn.report.problems)))
    return turn.report


class _Turn:
    def __init__(self, setup: Setup, job: Job, now: datetime) -> None:
        self._setup, self._job, self._now, self._key = setup, job, now, job.key
        self._options, self._is_given = setup.options, job.key in job.given
        self.report = Report(job.key, next_turn=now + setup.options.every)
        self._moments: list[datetime] = []  # at which it must have a turn
        self._position: int | None = None  # in the log of changes, before the turn

    def is_due(self) -> bool:
        """Tell whether there is anything to do. If not, the report says when to ask again."""
        job = self._job
        with self._setup.store.read(self._key) as records:
            state, request = records.steering.load(), records.steering.request()
            if self._setup.notes.get(self._key).is_ahead_of(state):
                return True
            if request == "hand back" or state.phase == "handing back":
                return True
            if self._is_given and (job.is_urgent or job.sequence > state.sequence):
                return True
            due = (state.next_turn or self._now) if self._is_given else _abandoned_at(state)
            if due and due <= self._now:
                return True
            self._setup.notes.put(self._key, SafetyNote.of(records))
        self.report.next_turn = due or self.report.next_turn
        return False

    def under_lease(self, work: Callable[[], list[Alert]]) -> None:
        """Do the work as the only autopilot at the plan and its accounts, and raise its alerts."""
        with leased(self._setup.store, self._lease_names(), self._options.lease) as store:
            self._service = Service(self._setup.backend, store, AUTOPILOT, lambda: self._now)
            self._state, self._is_settled = self._load_and_apply_request(), True
            state = self._state
            former = state.former if state.phase == "handing back" else {}
            self._accounts = AdAccounts(
                self._key, state.addresses | former, self._setup.connectors, store, self._now
            )
            self._finish(work())

    def work(self) -> list[Alert]:
        state = self._state
        if state.phase == "handing back":
            self._hand_back()
        elif state.phase == "handed back":
            if self._options.once or self._options.mode == "dry-run":
                self.report.notes.append(KEEPING_OFF)
        elif self._is_given:
            return self._steer()
        elif _abandoned_at(state):
            raise StreamlearnError(NOT_GIVEN)
        return []

    def fall_back(self, cause: str) -> list[Alert]:
        """Leave the levers as they are while that is safe, and then pause everything."""
        self._accounts.read()
        with self._service.store.read(self._key) as records:
            note, queued = SafetyNote.of(records), records.actions.queued()
        is_asked = note.campaigns and any(is_pause(event) for _, event, _ in queued)
        deadline = self._now if is_asked else self._deadline(note)
        if self._options.is_near(deadline, self._now):
            self._is_settled = pause_all(self._accounts)
        raised = [alerts.not_steering(cause, deadline)]
        return [*raised, alerts.NOT_PAUSED] if self._accounts.errors and not self._is_settled else raised

    def fall_back_without_store(self, cause: str) -> None:
        """Do the same from this autopilot's own note, and leave the alerts to the loop."""
        setup, report = self._setup, self.report
        note = setup.notes.get(self._key)
        deadline = self._deadline(note)
        report.problems.append(cause)
        report.undelivered.append(alerts.no_store(cause, deadline))
        is_paused = True
        for address in note.addresses.values() if self._options.is_near(deadline, self._now) else ():
            try:
                made = pause_unrecorded(self._key, setup.notes, address, setup.connectors, self._now)
                report.changes += made
                is_paused &= not any(change.error for change in made)
            except StreamlearnError as error:
                report.problems.append(f"cannot pause {address}: {error}")
                is_paused = False
        if not is_paused:
            report.undelivered.append(alerts.NOT_PAUSED)
        report.next_turn = self._next_turn(retry_after=timedelta(), is_cut_off=False)

    def _lease_names(self) -> list[str]:
        """Name the plan, and every account that the turn may come to."""
        with self._setup.store.read(self._key) as records:
            state, tables = records.steering.load(), records.setups.tables() or {}
        addresses = {*state.addresses.values(), *state.former.values()}
        addresses |= set(map(Address.parse, tables.get("accounts", {}).values()))
        addresses |= set(self._job.file.plan.addresses.values() if self._job.file else ())
        self._leased = addresses | set(self._setup.notes.get(self._key).addresses.values())
        return [f"plan {self._key!a}", *map(str, self._leased)]

    def _load_and_apply_request(self) -> SteeringState:
        """Load the plan's state, with what a person has asked for since the last turn."""
        note = self._setup.notes.get(self._key)
        with self._service.store.write(self._key) as records:
            if self._position is None:
                self._position = records.changes.position()
            state, request = records.steering.load(), records.steering.request()
            if note.is_ahead_of(state):
                catch_store_up(records, state, note, self._now)
            if request == "hand back":
                state.phase = "handing back"
                records.steering.set_request(None)
            elif request == "take over" and self._is_given:
                state.phase, state.sequence, state.pulled = "steering", 0, {}
                records.changes.end_holds()
                records.steering.set_request(None)
            state.turns += 1
            if self._is_given:  # so that another takes the turn again if this one is cut off
                state.next_turn = self._now
            if records.steering.exists():
                records.steering.save(state)
        if note.unrecorded:
            self._update_note()
        return state

    def _steer(self) -> list[Alert]:
        state, file, service, now = self._state, self._job.file, self._service, self._now
        if file and not (state.sequence or state.agreed):
            if (end := Periods.of(file.plan.terms).end) < _today(file.plan.terms, now):
                if self._options.once:
                    self.report.notes.append(f"It ended on {end}, so it is left alone.")
                return []
        if file and not state.sequence and service.find(self._key) is None:
            files.submit(service, file)
        running = RunningPlan(service, self._key, state.sequence)
        is_edited = file is not None and self._take_file(file, running.stored)
        self._follow_addresses(running.stored)
        self._accounts.terms, periods = running.state.terms, Periods.of(running.state.terms)
        state.mode, state.last_turn = self._options.mode, now
        cycle = Cycle(
            running, self._accounts, state, self._options, self._is_running, self._update_note
        )
        if cycle.today < periods.start and self._options.mode != "dry-run":  # which looks ahead
            self.report.notes.append(f"Waiting for its start on {periods.start}.")
            with self._accounts.records() as records:
                records.steering.save(state)
        elif state.phase == "steering" or _has_more_to_do(cycle, periods):
            cycle.run()
        self.report.notes += cycle.notes
        self.report.problems += map(str, cycle.errors)
        self._moments += cycle.next_moments()
        self._is_settled = cycle.is_settled
        return [*alerts.plan_alerts(cycle), *([alerts.PLAN_EDITED] if is_edited else ())]

    def _take_file(self, file: GivenFile, stored: StoredPlan) -> bool:
        """Store what the file brings, and return whether it has edits that were never sent."""
        store = self._service.store
        files.take_setup(store, file, stored)
        try:
            files.take_book(store, file)
            return bool(files.unsent_edits(store, file, stored))
        except StreamlearnError as error:  # a pull makes up for the book
            self.report.problems.append(str(error))
            return False

    def _follow_addresses(self, stored: StoredPlan) -> None:
        """Steer the accounts of the plan's setup, and remember those that have left it."""
        state = self._state
        with self._service.store.read(self._key) as records:
            setup = files.load_setup(records, stored)
        require_addresses(setup)
        if not self._leased.issuperset(setup.addresses.values()):
            raise LeaseError("its accounts have just changed")
        left = {*state.former.values(), *state.addresses.values()} - {*setup.addresses.values()}
        state.addresses, state.former = dict(setup.addresses), {str(x): x for x in left}
        self._accounts.addresses = state.addresses

    def _is_running(self, other: PlanKey) -> bool:
        """Tell whether another plan is live today, and has an autopilot."""
        with self._service.store.read(other) as records:
            state = records.steering.load()
        abandoned = _abandoned_at(state)
        if other not in self._job.given and not (abandoned and self._now < abandoned):
            return False
        terms = next((x.state.terms for x in self._setup.backend.plans(other[0]) if x.key == other), None)
        return bool(terms and not terms.shadow and Periods.of(terms).holds(_today(terms, self._now)))

    def _hand_back(self) -> None:
        self._accounts.read()
        self._is_settled = hand_back(self._accounts)
        with self._accounts.records() as records:
            records.proposals.replace(())
            if self._is_settled:
                state = SteeringState("handed back", turns=self._state.turns, held=self._state.held)
                records.steering.save(self._state := state)
                records.changes.forget_settings()
                self.report.notes.append("Handed back. Nothing limits its spend now but the platform.")

    def _deadline(self, note: SafetyNote) -> datetime | None:
        stored = None
        with suppress(Exception):  # the engine may be what has failed
            stored = next(x for x in self._setup.backend.plans(self._key[0]) if x.key == self._key)
        if deadline := note.deadline(stored, self._now):
            self._moments.append(deadline - EXPIRY_MARGIN)
        return deadline

    def _finish(self, raised: list[Alert]) -> None:
        """Record the alerts and the time of the next turn, and send the alerts that are due."""
        accounts, report, state = self._accounts, self.report, self._state
        raised += alerts.account_alerts(accounts, self._is_settled)
        faults = accounts.errors
        report.problems += [f"cannot read {accounts.addresses[x]}: {faults[x]}" for x in faults]
        if not self._is_settled:
            report.problems.append("not every change has been made yet")
        waits = [fault.retry_after for fault in faults.values() if isinstance(fault, TransientError)]
        is_cut_off = faults.keys() == accounts.addresses.keys()
        report.next_turn = self._next_turn(timedelta(seconds=max(waits, default=0)), is_cut_off)
        if self._is_given:
            state.next_turn = report.next_turn
        with accounts.records() as records:
            report.changes, report.sequence = records.changes.after(self._position or 0), state.sequence
            records.alerts.observe((x._replace(text=scrubbed(x.text)) for x in raised), self._now)
            if records.steering.exists():
                records.steering.save(state)
        self._update_note()
        report.alerts, failures = deliver(accounts.store, self._key, self._setup.channels)
        report.problems += failures

    def _next_turn(self, retry_after: timedelta, is_cut_off: bool) -> datetime:
        """Return the usual time, or sooner if something falls due or must be tried again."""
        now, every = self._now, self._options.every
        moments = [now + (max(every, retry_after) if is_cut_off else every)]
        moments += [moment for moment in self._moments if moment > now]
        if self.report.problems:
            moments.append(now + max(FIRST_RETRY * 2 ** min(self._job.failures, 10), retry_after))
        return min(moments)

    def _update_note(self) -> None:
        with self._service.store.read(self._key) as records:
            if records.steering.exists():
                self._setup.notes.put(self._key, SafetyNote.of(records))


def _abandoned_at(state: SteeringState) -> datetime | None:
    """Return from when a plan whose levers are in force counts as having no autopilot."""
    if state.phase != "steering" or not (state.valid_until or state.agreed):
        return None
    return (state.next_turn or LONG_AGO) + ABANDONED_AFTER


def _today(terms: Terms, now: datetime) -> date:
    assert terms.calendar
    return terms.calendar.instant(now).date()


def _has_more_to_do(cycle: Cycle, periods: Periods) -> bool:
    """Tell whether a finished plan has been extended, or is due its day's late conversions."""
    is_recent = (cycle.today - periods.end).days <= cycle.options.lookback_days
    is_extended = cycle.running.state.verdict.status != "completed"
    return is_extended or (is_recent and not has_pulled_today(cycle.accounts, cycle.state, periods))


def _cause_of(error: Exception) -> str:
    return scrubbed(str(error) if isinstance(error, StreamlearnError) else ascii(error))
