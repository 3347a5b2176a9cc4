"""Steering one plan once: read its accounts, report to it, and set what is agreed and allowed.

It can be killed at any step. The next cycle starts from what the platform and the store say.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from math import inf

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.periods import Periods
from streamlearn.autopilot import watching
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.claims import claim
from streamlearn.autopilot.decide import agreement
from streamlearn.autopilot.decide.controls import UNREACHABLE, Control, controls_of
from streamlearn.autopilot.decide.exposure import Exposure, peak_settings
from streamlearn.autopilot.decide.levers import Observed, affordable_until, desired_levers
from streamlearn.autopilot.decide.spend import Spend, overruns, spend_of
from streamlearn.autopilot.intake import Intake
from streamlearn.autopilot.options import EXPIRY_MARGIN, Options
from streamlearn.autopilot.reconcile import Reconciled, lift_end_dates, reconcile
from streamlearn.autopilot.running_plan import RunningPlan
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.files import load_setup
from streamlearn.store.steering import Levers, SteeringState


@dataclass
class Cycle:
    running: RunningPlan
    accounts: AdAccounts
    state: SteeringState
    options: Options
    is_running: Callable[[PlanKey], bool]
    """Tells whether another plan is running, so that its campaigns are left to it."""
    before_writing: Callable[[], None]

    notes: list[str] = field(default_factory=list)
    errors: list[StreamlearnError] = field(default_factory=list)  # that did not stop it
    controls: list[Control] = field(default_factory=list)
    reconciled: Reconciled | None = None
    is_settled: bool = True  # nothing is left to set

    def __post_init__(self) -> None:
        calendar = self.running.state.terms.calendar
        assert calendar
        self._calendar, self._periods = calendar, Periods.of(self.running.state.terms)
        self._spend = Spend()
        self.intake = Intake(self.accounts, self.running, self.state, self.options.lookback_days)
        self.now, self.today = self.accounts.now, calendar.instant(self.accounts.now).date()

    def run(self) -> None:
        if self.running.state.verdict.status != "completed":
            self.state.phase = "steering"
        self._observe()
        if self.today >= self._periods.start:
            self._observe_spend()
            if self._import_results():
                self._observe()  # an import takes time, and may bring new levers
        if self._sets_levers:
            self._agree()
            self._steer()
            local = self._calendar.instant(self.now)
            watching.note_budgets(self.state, self._campaigns, self._in_force(), local)
        else:
            self._only_watch()
        self.is_settled &= lift_end_dates(self.accounts)
        self._forget_reported_periods()
        self._save()

    @property
    def is_informed(self) -> bool:
        """Whether the decision rests on the last period's results, and so is worth applying."""
        plan = self.running.state
        return not plan.ledger_of(plan.period - 1).awaited(plan.period - 1)

    def next_moments(self) -> Iterator[datetime]:
        """Yield when something falls due: a new day, its figures, or the end of a decision."""
        yield self._calendar.instant(self.today + timedelta(days=1))
        yield self._figures_due
        if any(doubts.awaited for doubts in self.state.doubts.values()):
            yield self.now + timedelta(hours=1)
        if self.reconciled:  # budgets whose cut has failed run out sooner
            ends = self.reconciled.desired.valid_until, self.state.valid_until
            yield from (end - EXPIRY_MARGIN for end in ends if end)

    @property
    def _figures_due(self) -> datetime:
        names = self.accounts.reading.snapshots
        hours = max((self.accounts.connector(name).settling_hours for name in names), default=0)
        return self._calendar.instant(self.today) + timedelta(hours=hours)

    @property
    def _sets_levers(self) -> bool:
        return self.state.phase == "steering" and not self.running.state.terms.shadow

    def _observe(self) -> None:
        """Read the accounts, find each lever's settings in them, and tell the plan their values."""
        accounts, state, stored = self.accounts, self.state, self.running.stored
        accounts.read()
        with accounts.store.read(accounts.plan) as records:
            listed, seen = load_setup(records, stored).campaigns, records.book.rosters()
        self._campaigns = campaigns = as_running(listed, seen, stored.state)
        self.controls = controls_of(campaigns, accounts.reading.unpaused_accounts, self.now)
        if self._sets_levers:
            self.controls = claim(accounts, self.controls, self.is_running)
            found = self.controls, accounts.reading
            state.manual = agreement.manual_values(state.manual, *found, self.options.hold)
            state.agreed = agreement.starting_values(state, *found)
            state.held |= state.manual.keys()
        elif state.phase == "steering":
            claim(accounts, (), self.is_running)
        in_force, period = self._in_force(), max(1, self._periods.period_of(self.today))
        if period != state.period:
            state.period, state.highest, state.highest_budgets = period, {}, {}
        state.in_force.setdefault(period, in_force)
        self._observe_exposure(self._calendar.start_of(period))
        self._tell_plan(in_force)

    def _observe_exposure(self, begins: datetime) -> None:
        """Bring the period's highest budgets up to date from the changes since it began."""
        accounts, state = self.accounts, self.state
        peak = peak_settings(accounts.reading.actual, accounts.recent_changes(begins))
        self._exposure = Exposure.of(self.controls, peak, begins, state.highest_budgets)
        state.highest_budgets = dict(self._exposure.budgets)
        budgets = (control for control in self.controls if control.is_budget and control.amounts)
        self._raise_highest({x.lever.name: self._exposure.so_far(x) for x in budgets})

    def _observe_spend(self) -> None:
        """Read today's spend, and find the budgets that the platform has run too far past."""
        accounts, state, today = self.accounts, self.state, self.today
        state.overruns = {name: day for name, day in state.overruns.items() if day == today}
        if not self._sets_levers:
            return
        reports, begins = [], self._periods.first_day(state.period)
        unbooked = [self._periods.first_day(x.first) for x in self.running.state.ledger.unreported]
        first = min(begins, today - timedelta(days=1), *unbooked)  # yesterday may be filling
        for name, account in accounts.reading.snapshots.items():
            with accounts.asking(name) as connector:
                results = connector.results(account, first, today)
                reports.append((account, results))
                watching.note_spend(state, name, account, results, self.controls)
        self._spend = spend_of(reports, self.controls, begins, today)
        limits = accounts.reading.actual, state.highest, self.running.state.terms.overdelivery
        if implied := overruns(self._spend, self.controls, *limits):
            state.overruns |= dict.fromkeys(implied, today)
            self._tell_plan(self._in_force() | implied)  # so that it reserves what has really gone

    def _in_force(self) -> Levers:
        """Return the levers' values on the platform. One that cannot be read is as last seen."""
        account = self.accounts.reading.actual
        read = {control.lever.name: control.value(account, self.now) for control in self.controls}
        last_seen = self.state.in_force_in(self.state.period, read)
        values = {name: last_seen.get(name) if x is None else x for name, x in read.items()}
        return {name: value for name, value in values.items() if value is not None}

    def _raise_highest(self, levers: Levers) -> None:
        highest = self.state.highest
        highest |= {name: max(value, highest.get(name, value)) for name, value in levers.items()}

    def _tell_plan(self, levers: Levers) -> None:
        """Tell the plan what is in force. Its guard counts each budget at the period's highest."""
        state = self.state
        self._raise_highest(levers)
        self._save()
        if state.phase == "steering":
            previous = state.in_force_in(state.period - 1, levers)
            if self._sets_levers:
                budgets = {control.lever.name for control in self.controls if control.is_budget}
                levers = levers | {x: state.highest[x] for x in budgets & state.highest.keys()}
            self.running.tell_levers(levers, previous, self.now)

    def _import_results(self) -> bool:
        """Import the accounts that are due, and return whether any was. An error is only noted."""
        was_due = False
        with self._continuing_on_error():
            for notes in self.intake.import_due_accounts():
                self.notes += notes
                was_due = True
        return was_due or bool(self.errors)

    def _agree(self) -> None:
        """Settle the agreed levers, and put up for approval the changes that need it."""
        state, running = self.state, self.running
        stated = [x.overdelivery for control in self.controls for x in control.campaigns]
        self._send_holds(overdelivery=max((x for x in stated if x < inf), default=0.0))
        if [control.lever.name for control in self.controls] != running.state.terms.names:
            self._observe()  # someone has amended it meanwhile
        stored, reading = running.stored, self.accounts.reading
        is_usable = self.is_informed and stored.state.verdict.status in ("learning", "throttled")
        needs_approval = self.options.mode == "approve" or not is_usable
        with self.accounts.records() as records:
            settled = agreement.approved_late(stored, records.proposals.all().values())
            settled |= agreement.newly_agreed(stored, needs_approval)
            state.agreed |= {name: x for name, x in settled.items() if name not in state.manual}
            waiting = agreement.unanswered_changes(state, stored, self.controls, reading)
            records.proposals.replace(waiting if is_usable else ())
            records.steering.save(state)

    def _send_holds(self, overdelivery: float) -> None:
        """Have the plan hold the levers that it cannot set, and lift the holds that are over."""
        state = self.state
        holds = self._out_of_reach() | {name: x.value for name, x in state.manual.items()}
        with self._continuing_on_error():
            self.running.follow_platform(dict.fromkeys(state.held) | holds, overdelivery)
            state.held = set(holds)

    def _out_of_reach(self) -> Levers:
        """Return the levers of accounts that have been lost for a period, as last seen."""
        plan = self.running.state
        if not (self._sets_levers and plan.period - 1 in plan.ledger_of(plan.period - 1).partial):
            return {}
        lost = {x.lever.name for x in self.controls if x.obstacle == UNREACHABLE and x.is_budget}
        return {name: x for name, x in self._in_force().items() if name in lost and x}

    def _steer(self) -> None:
        """Work out what should be in force, and apply the difference."""
        accounts, state = self.accounts, self.state
        observed = Observed(
            self.running.stored,
            self.controls,
            accounts.reading,
            self._exposure,
            self._spend,
            state,
            self.options,
        )
        desired = desired_levers(observed, state.agreed)
        lacks_room = desired.verdict.throttled_by or desired.exposed or desired.tapered
        if lacks_room and not self.is_informed and self.now < self._figures_due:
            # Increases wait for the figures. To cut other budgets for their sake in these few hours
            # would only set the platform's bidding back.
            in_force = self._in_force()
            unchanged = {k: in_force.get(k, x) if x else 0.0 for k, x in state.agreed.items()}
            desired = desired_levers(observed, unchanged, tapers=False)
        state.valid_until = min(desired.valid_until, state.valid_until or desired.valid_until)
        self._save()
        self.before_writing()
        self.reconciled = reconcile(accounts, observed, desired)
        desired, self.is_settled, _ = self.reconciled
        in_force = self._in_force()
        if self.is_settled or accounts.are_all_read:
            state.valid_until = affordable_until(observed, desired, in_force)
        if not desired.expiring:
            state.in_force[state.period] = in_force
        if self.is_settled and desired.verdict.status == "completed" and not accounts.errors:
            state.phase = "finished"

    def _only_watch(self) -> None:
        """Drop what was agreed, so that steering would start again from what people have set."""
        state = self.state
        state.in_force[state.period], state.valid_until = self._in_force(), None
        if state.phase == "steering":
            state.agreed, state.manual = {}, {}
            self._send_holds(overdelivery=0.0)
            with self.accounts.records() as records:
                records.proposals.replace(())

    def _forget_reported_periods(self) -> None:
        known = self.state.in_force
        oldest = min([self.state.period - 1, *(run.first for run in self.running.state.awaited)])
        needed = max((period for period in known if period <= oldest), default=oldest)
        self.state.in_force = {period: x for period, x in known.items() if period >= needed}
        lacking = min([oldest, *self.running.state.incomplete[:1]])
        watching.forget_before(self.state, self._periods.first_day(lacking))

    def _save(self) -> None:
        self.state.sequence = self.running.state.sequence
        with self.accounts.records() as records:
            records.steering.save(self.state)

    @contextmanager
    def _continuing_on_error(self) -> Iterator[None]:
        """Keep a step's error for the report, so that a stop still reaches the platform."""
        try:
            yield
        except StreamlearnError as error:
            self.errors.append(error)
