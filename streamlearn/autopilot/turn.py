"""One plan's turn: under a lease, its steering or its hand-back, and what is done if that fails."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from streamlearn.autopilot import alerts
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.job import Job, Report, Setup
from streamlearn.autopilot.notifier import deliver
from streamlearn.autopilot.options import EXPIRY_MARGIN
from streamlearn.autopilot.reconcile import hand_back, pause_all
from streamlearn.autopilot.safety import SafetyNote, catch_store_up, pause_unrecorded
from streamlearn.autopilot.steering import Steering
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.base import TransientError
from streamlearn.platforms.api.registry import Address
from streamlearn.platforms.api.secrets import scrubbed
from streamlearn.service.edits import is_pause
from streamlearn.service.service import Service
from streamlearn.store.actions import AUTOPILOT
from streamlearn.store.alerts import Alert
from streamlearn.store.leases import LeaseError, leased, plan_lease
from streamlearn.store.steering import SteeringState

FIRST_RETRY = timedelta(minutes=1)  # and then twice as long each time
HANDED_BACK = "Handed back. Nothing limits its spend now but the platform."
KEEPING_OFF = "It has been handed back. To have it steered, run `streamlearn autopilot take-over`."
NOT_GIVEN = (
    "its plan file is no longer given, and no other autopilot steers it. Give it again, or run "
    "`streamlearn autopilot hand-back`"
)


def take_turn(setup: Setup, job: Job, now: datetime) -> Report:
    """Give a plan its turn. Whatever fails, its ads are paused before their decision runs out."""
    with setup.store.kept_open():
        report = _run_with_fallbacks(_Turn(setup, job, now))
    report.problems = list(dict.fromkeys(map(scrubbed, report.problems)))
    return report


def _run_with_fallbacks(turn: "_Turn") -> Report:
    """Do the turn's work, or failing that fall back: with the store if it can, and else without."""
    try:
        try:
            if turn.is_due():
                turn.under_lease(turn.work)
        except LeaseError:
            raise
        except Exception as error:
            turn.report.problems.append(cause := cause_of(error))
            turn.under_lease(partial(turn.fall_back, cause))
    except LeaseError:
        turn.report.is_postponed = True
    except Exception as error:
        turn.fall_back_without_store(cause_of(error))
    return turn.report


def cause_of(error: Exception) -> str:
    return scrubbed(str(error) if isinstance(error, StreamlearnError) else ascii(error))


class _Turn:
    def __init__(self, setup: Setup, job: Job, now: datetime) -> None:
        self._setup, self._job, self._now = setup, job, now
        self._key, self._options = job.key, setup.options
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
            if job.is_given and (job.is_urgent or job.sequence > state.sequence):
                return True
            due = (state.next_turn or self._now) if job.is_given else state.abandoned_at
            if due and due <= self._now:
                return True
            if records.steering.exists():
                self._setup.notes.put(SafetyNote.of(self._key, records))
        self.report.next_turn = due or self.report.next_turn
        return False

    def under_lease(self, work: Callable[[], list[Alert]]) -> None:
        """Do the work as the only autopilot at the plan and its accounts, and raise its alerts."""
        self._leased = self._possible_addresses()
        names = [plan_lease(self._key), *map(str, self._leased)]
        with leased(self._setup.store, names, self._options.lease) as store:
            self._service = Service(self._setup.backend, store, AUTOPILOT, lambda: self._now)
            self._state = state = self._load_and_apply_request()
            self._is_settled = True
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
        elif self._job.is_given:
            return self._steer()
        elif state.abandoned_at:
            raise StreamlearnError(NOT_GIVEN)
        return []

    def fall_back(self, cause: str) -> list[Alert]:
        """Leave the levers as they are while that is safe, and then pause everything."""
        self._accounts.read()
        with self._service.store.read(self._key) as records:
            note, queued = SafetyNote.of(self._key, records), records.actions.queued()
        is_asked_to_pause = note.campaigns and any(is_pause(event) for _, event, _ in queued)
        deadline = self._now if is_asked_to_pause else self._deadline(note)
        if self._options.is_near(deadline, self._now):
            self._is_settled = pause_all(self._accounts)
        raised = [alerts.not_steering(cause, deadline)]
        if self._accounts.errors and not self._is_settled:
            raised.append(alerts.NOT_PAUSED)
        return raised

    def fall_back_without_store(self, cause: str) -> None:
        """Do the same from this autopilot's own note, and leave the alerts to the loop."""
        note, report = self._setup.notes.get(self._key), self.report
        deadline = self._deadline(note)
        report.problems.append(cause)
        report.undelivered.append(alerts.no_store(cause, deadline))
        if self._options.is_near(deadline, self._now):
            paused = [self._pause_unrecorded(address) for address in note.addresses.values()]
            if not all(paused):
                report.undelivered.append(alerts.NOT_PAUSED)
        report.next_turn = self._next_turn(retry_after=timedelta(), all_failed=False)

    def _pause_unrecorded(self, address: Address) -> bool:
        notes, connectors = self._setup.notes, self._setup.connectors
        try:
            changes = pause_unrecorded(self._key, notes, address, connectors, self._now)
        except Exception as error:
            self.report.problems.append(f"cannot pause {address}: {cause_of(error)}")
            return False
        self.report.changes += changes
        return not any(change.error for change in changes)

    def _possible_addresses(self) -> set[Address]:
        """Return every account that the turn may come to read or write."""
        with self._setup.store.read(self._key) as records:
            state, tables = records.steering.load(), records.setups.tables() or {}
        return {
            *state.addresses.values(),
            *state.former.values(),
            *map(Address.parse, tables.get("accounts", {}).values()),
            *(self._job.file.plan.addresses.values() if self._job.file else ()),
            *self._setup.notes.get(self._key).addresses.values(),
        }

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
            elif request == "turn" and self._job.is_given:
                records.steering.set_request(None)
            elif request == "take over" and self._job.is_given:
                # It now accepts the plan however far that has gone back, and imports afresh.
                state.phase, state.sequence, state.pulled = "steering", 0, {}
                records.changes.end_holds()
                records.steering.set_request(None)
            state.turns += 1
            if self._job.is_given:  # so that another takes the turn again if this one is cut off
                state.next_turn = self._now
            if records.steering.exists():
                records.steering.save(state)
        if note.unrecorded:
            self._update_note()
        return state

    def _steer(self) -> list[Alert]:
        cycle, raised = Steering(
            self._job,
            self._service,
            self._accounts,
            self._state,
            self._options,
            self._leased,
            self.report,
        ).run(before_writing=self._update_note)
        if cycle:
            self._moments += cycle.next_moments()
            self._is_settled = cycle.is_settled
        return raised

    def _hand_back(self) -> None:
        self._accounts.read()
        self._is_settled = hand_back(self._accounts)
        with self._accounts.records() as records:
            records.proposals.replace(())
            if self._is_settled:
                kept = self._state
                self._state = SteeringState(
                    "handed back",
                    own_mode=kept.own_mode,
                    logs=kept.logs,
                    last_turn=self._now,
                    next_turn=kept.next_turn,
                    turns=kept.turns,
                    lead=kept.lead,
                    held=kept.held,
                )
                records.steering.save(self._state)
                records.changes.forget_settings()
                self.report.notes.append(HANDED_BACK)

    def _deadline(self, note: SafetyNote) -> datetime | None:
        """Return when the ads must have stopped, and see that there is a turn just before."""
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
        waits = [x.retry_after for x in faults.values() if isinstance(x, TransientError)]
        retry_after = timedelta(seconds=max(waits, default=0))
        all_failed = faults.keys() == accounts.addresses.keys()
        if self._job.is_given:
            state.next_turn = self._next_turn(retry_after, all_failed)
        with accounts.records() as records:
            report.changes = records.changes.after(self._position or 0)
            records.alerts.observe((x._replace(text=scrubbed(x.text)) for x in raised), self._now)
            if records.steering.exists():
                records.steering.save(state)
        self._update_note()
        report.alerts, failures = deliver(accounts.store, self._key, self._setup.channels)
        report.problems += failures
        report.sequence, report.next_turn = state.sequence, self._next_turn(retry_after, all_failed)

    def _next_turn(self, retry_after: timedelta, all_failed: bool) -> datetime:
        """Return the usual time, or sooner if something falls due or must be tried again."""
        now, every = self._now, self._options.every
        moments = [now + (max(every, retry_after) if all_failed else every)]
        moments += [moment for moment in self._moments if moment > now]
        if self.report.problems:
            moments.append(now + max(FIRST_RETRY * 2 ** min(self._job.failures, 10), retry_after))
        return min(moments)

    def _update_note(self) -> None:
        with self._service.store.read(self._key) as records:
            if records.steering.exists():
                self._setup.notes.put(SafetyNote.of(self._key, records))
