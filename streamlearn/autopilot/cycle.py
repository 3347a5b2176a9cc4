"""Steering one plan once: read its accounts, report to it, and set what is agreed and allowed.

It can be killed at any step. The next cycle starts from what the platform and the log say.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from math import fsum, inf
from pathlib import Path

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.imports.book import open_book
from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.file import PlanFile
from streamlearn.autopilot import agreement
from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.controls import Control, bind, without_taken
from streamlearn.autopilot.exposure import Exposure
from streamlearn.autopilot.intake import import_results
from streamlearn.autopilot.last_resorts import lift_end_dates
from streamlearn.autopilot.options import Options
from streamlearn.autopilot.records.memory import Levers, Memory
from streamlearn.autopilot.records.table import PlanKey
from streamlearn.autopilot.running_plan import RunningPlan
from streamlearn.autopilot.spend import Spend
from streamlearn.autopilot.steering import EXPIRY_MARGIN, Steering
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.base import Setting

# Spend is reported unevenly, and a day may have 25 hours.
OVERRUN_TOLERANCE = 1.05


@dataclass
class Cycle:
    plan: PlanFile
    book: Path
    running: RunningPlan
    accounts: AdAccounts
    memory: Memory
    options: Options
    rivals: Collection[PlanKey]
    """The other plans that are running, whose campaigns are theirs."""

    notes: list[str] = field(default_factory=list)
    errors: list[StreamlearnError] = field(default_factory=list)  # that did not stop it
    controls: list[Control] = field(default_factory=list)
    steering: Steering | None = None
    is_settled: bool = True  # nothing is left to set

    def __post_init__(self) -> None:
        calendar = self.running.state.terms.calendar
        assert calendar
        self._calendar, self._periods = calendar, Periods.of(self.running.state.terms)
        self._spend = Spend()
        self.now, self.today = self.accounts.now, calendar.instant(self.accounts.now).date()

    def run(self) -> None:
        if self.running.state.verdict.status != "completed":
            self.memory.phase = "steering"
        self._look()
        if self.today >= self._periods.start:
            self._check_spend()
            if self._import():
                self._look()  # an import takes time, and may bring new levers
        if self._sets_levers:
            self._agree()
            self._steer()
        else:
            self._watch()
        self.is_settled &= lift_end_dates(self.accounts)
        self._forget_reported_periods()
        self._save()

    @property
    def is_informed(self) -> bool:
        """Whether the decision rests on the last period's results, and so is worth applying."""
        state = self.running.state
        return not state.ledger_of(state.period - 1).awaited(state.period - 1)

    def next_moments(self) -> Iterator[datetime]:
        """When something falls due: a new day, its figures, or the end of a decision."""
        yield self._calendar.instant(self.today + timedelta(days=1))
        yield self._figures_due
        if self.steering:  # budgets whose cut has failed run out sooner
            ends = self.steering.valid_until, self.memory.valid_until
            yield from (each - EXPIRY_MARGIN for each in ends if each)

    @property
    def _figures_due(self) -> datetime:
        hours = (self.accounts.connector(name).settling_hours for name in self.accounts.snapshots)
        return self._calendar.instant(self.today) + timedelta(hours=max(hours, default=0))

    @property
    def _sets_levers(self) -> bool:
        return self.memory.phase == "steering" and not self.running.state.terms.shadow

    def _look(self) -> None:
        """Read the accounts, and tell the plan what is in force."""
        accounts, memory = self.accounts, self.memory
        accounts.read()
        with open_book(self.book, *self.plan.key) as book:
            campaigns = as_running(self.plan.campaigns, book.rosters(), self.running.state)
        unpaused = {name: accounts.unpaused(each) for name, each in accounts.snapshots.items()}
        self.controls = bind(campaigns, unpaused, self.now)
        if memory.phase == "steering":
            self._claim()
        if self._sets_levers:
            agreement.follow_people(memory, self.controls, accounts, self.options.hold)
        in_force, period = self._in_force(), max(1, self._periods.period_of(self.today))
        if period != memory.period:
            memory.period, memory.highest, memory.highest_budgets = period, {}, {}
        memory.in_force.setdefault(period, in_force)
        self._exposure = Exposure(self.controls, accounts, memory, self._calendar.start_of(period))
        self._report(in_force)

    def _claim(self) -> None:
        values = self.accounts.actual.values
        with self.accounts.open_log() as log:
            settings = (setting for each in self.controls for setting, _ in each.settings())
            owners = log.changes.owners(settings)
            if self._sets_levers:
                taken = {at for at, plan in owners.items() if plan in self.rivals}
                self.controls = without_taken(self.controls, taken)
            controls = self.controls if self._sets_levers else ()
            names = {at: name for each in controls for at, name in each.settings()}
            log.changes.claim(names, values)
            for at in self._moved_budgets(names.keys() - owners.keys()):
                log.changes.note_by_hand(at, names[at], None, values[at], self.now)
            log.changes.reconcile(values, self.now)  # those of an earlier plan may have changed
            self.accounts.tracked = log.changes.tracked()

    def _moved_budgets(self, new: Collection[Setting]) -> set[Setting]:
        """Those that a person has given to a campaign that was being steered."""
        steered = {at for at, each in self.accounts.tracked.items() if each.is_steered}
        campaigns = (x for each in self.controls for x in each.campaigns)
        known = (each for each in campaigns if steered.intersection(each.having("status")))
        return {at for each in known for at in each.having("budget") if at in new}

    def _in_force(self) -> Levers:
        """A lever that cannot be read is taken to be as it was last seen."""
        account = self.accounts.actual
        values = {each.lever.name: each.value(account, self.now) for each in self.controls}
        last_seen = self.memory.in_force_in(self.memory.period, values)
        values = {name: last_seen.get(name) if x is None else x for name, x in values.items()}
        return {name: value for name, value in values.items() if value is not None}

    def _report(self, levers: Levers) -> None:
        highest = self.memory.highest
        highest |= {name: max(value, highest.get(name, value)) for name, value in levers.items()}
        self._save()
        if self.memory.phase == "steering":
            previous = self.memory.in_force_in(self.memory.period - 1, levers)
            budgets = {each.lever.name for each in self.controls if each.is_budget}
            if self._sets_levers:
                levers = levers | {name: highest[name] for name in budgets & highest.keys()}
            self.running.report(levers, previous, self.now)

    def _check_spend(self) -> None:
        """Find the budgets that the platform has run past, further than the guard allows for."""
        memory, today = self.memory, self.today
        memory.overruns = {name: day for name, day in memory.overruns.items() if day == today}
        if self._sets_levers:
            self._spend.read(
                self.accounts, self.controls, self._periods.first_day(memory.period), today
            )
        account, implied = self.accounts.actual, {}
        for control in self.controls:
            name = control.lever.name
            if control.is_budget and control.amounts and name in memory.highest:
                budgets = fsum(map(account.amount, control.amounts))
                needed = fsum(self._spend.today[each] for each in control.campaigns)
                needed /= self.running.state.terms.overdelivery
                if needed > OVERRUN_TOLERANCE * max(budgets, memory.highest[name] / control.days):
                    memory.overruns[name], implied[name] = today, round(control.days * needed, 6)
        if implied:  # so that the guard reserves what has really gone
            self._report(self._in_force() | implied)

    def _import(self) -> bool:
        """Whether any account was due. A failure leaves its days reserved."""
        lookback, was_due = self.options.lookback_days, False
        with self._outlived():
            for notes in import_results(
                self.plan, self.book, self.accounts, self.running, self.memory, lookback
            ):
                self.notes += notes
                was_due = True
        return was_due or bool(self.errors)

    def _agree(self) -> None:
        memory, running = self.memory, self.running
        stated = [x.overdelivery for each in self.controls for x in each.campaigns]
        with self._outlived():
            held = {name: hold.value for name, hold in memory.holds.items()}
            running.amend(held, max((each for each in stated if each < inf), default=0.0))
        if [each.lever.name for each in self.controls] != running.state.terms.names:
            self._look()  # someone has amended it meanwhile
        is_open = self.is_informed and running.state.verdict.status in ("learning", "throttled")
        with self.accounts.open_log() as log:
            agreement.adopt_approved(memory, running.stored, log.proposals.all())
            if is_open and self.options.mode != "approve":
                agreement.adopt_decision(memory, running.stored)
            proposals = agreement.propose(memory, running.stored, self.controls, self.accounts)
            log.proposals.replace(proposals if is_open else ())
            log.memory.save(memory)

    def _steer(self) -> None:
        memory, stored = self.memory, self.running.stored
        steer = partial(
            Steering,
            stored,
            self.controls,
            self.accounts,
            memory,
            self.options,
            self._exposure,
            self._spend,
        )
        steering = steer(memory.agreed)
        is_short = steering.verdict.throttled_by or steering.exposed
        if is_short and not self.is_informed and self.now < self._figures_due:
            # Budgets that were cut for these few hours would only set the platform's bidding back.
            in_force = self._in_force()
            steering = steer({k: x and in_force.get(k, x) for k, x in memory.agreed.items()})
        self.steering = steering
        memory.valid_until = min(steering.valid_until, memory.valid_until or steering.valid_until)
        self._save()
        self.is_settled = steering.apply()
        in_force = self._in_force()
        if self.is_settled or self.accounts.snapshots.keys() == self.accounts.addresses.keys():
            memory.valid_until = steering.affordable_until(in_force)
        if not steering.is_expiring:
            memory.in_force[memory.period] = in_force
        if self.is_settled and steering.verdict.status == "completed" and not self.accounts.errors:
            memory.phase = "finished"

    def _watch(self) -> None:
        """Whatever people do meanwhile is where it starts from, should it set levers again."""
        memory = self.memory
        memory.in_force[memory.period], memory.valid_until = self._in_force(), None
        if memory.phase == "steering":
            memory.agreed, memory.holds = {}, {}
            with self._outlived():
                self.running.amend({}, 0.0)
            with self.accounts.open_log() as log:
                log.proposals.replace(())

    def _forget_reported_periods(self) -> None:
        known = self.memory.in_force
        oldest = min([self.memory.period - 1, *(run.first for run in self.running.state.awaited)])
        needed = max((period for period in known if period <= oldest), default=oldest)
        self.memory.in_force = {period: x for period, x in known.items() if period >= needed}

    def _save(self) -> None:
        self.memory.sequence = self.running.state.sequence
        with self.accounts.open_log() as log:
            log.memory.save(self.memory)

    @contextmanager
    def _outlived(self) -> Iterator[None]:
        """For a step whose failure must not keep a stop from the platform."""
        try:
            yield
        except StreamlearnError as error:
            self.errors.append(error)
