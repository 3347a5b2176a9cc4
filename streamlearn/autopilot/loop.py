"""Deciding which plans an autopilot has, and when each is due a turn."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from threading import Event, Thread
from typing import Self

from streamlearn.autopilot.backends import FailingFast
from streamlearn.autopilot.dry_run import dry_turn
from streamlearn.autopilot.job import Job, Report, Setup
from streamlearn.autopilot.notifier import send
from streamlearn.autopilot.plan_files import PlanFiles
from streamlearn.autopilot.pool import TurnPool
from streamlearn.autopilot.roll import Roll, call_roll
from streamlearn.autopilot.turn import take_turn
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import DecisionFeed, PlanKey
from streamlearn.store.directory import open_requests

POLL_SECONDS = 2.0
ROLL_EVERY = timedelta(minutes=1)
STILL_LEASED = "another autopilot is at work on it, so it has had no turn here"


class Autopilot:
    """Any number of these may share a store. Each turn is taken by one of them."""

    def __init__(
        self,
        setup: Setup,
        files: PlanFiles,
        clock: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        self._setup = setup._replace(backend=FailingFast(setup.backend, clock))
        self._files, self._clock, self._is_dry = files, clock, setup.options.mode == "dry-run"
        self._roll, self._pool = Roll(), TurnPool(self._turn_of)
        self._roll_due: datetime | None = None
        self._due: dict[PlanKey, datetime] = {}
        self._urgent: set[PlanKey] = set()  # due a turn here, whatever another autopilot has done
        self._jobs: dict[PlanKey, Job] = {}  # that are running
        self._failures: Counter[PlanKey] = Counter()
        self._published: dict[PlanKey, int] = {}  # the latest decision's sequence
        self._handled: dict[PlanKey, int] = {}
        self._requests: set[tuple[PlanKey, object]] = set()
        self._told = defaultdict[PlanKey, set[tuple[str, str]]](set)  # without the store

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.close()

    @property
    def next_due(self) -> datetime:
        return min(self._due.values(), default=self._roll_due or self._clock())

    def run_once(self) -> Iterator[Report]:
        """Give every plan a turn. One that is leased is waited for until its lease would end."""
        yield from self._call_roll()
        patience = self._setup.options.lease.total_seconds() + POLL_SECONDS
        remaining, gives_up = list(self._due), None
        while remaining:
            for key in remaining:
                self._urgent.add(key)
                self._pool.add(key, self._roll.accounts[key])
            remaining = []
            while self._pool:
                for key, report in self._finished(timeout=None):
                    if report.is_postponed:
                        remaining.append(key)
                    yield report
            gives_up = gives_up or time.monotonic() + patience
            if remaining and time.monotonic() > gives_up:
                yield from (Report(key, problems=[STILL_LEASED]) for key in remaining)
                return
            if remaining:
                time.sleep(POLL_SECONDS / 4)

    def run(self, feed: DecisionFeed, stop: Event) -> Iterator[Report]:
        """Run until stopped. A new decision, an answer or a request brings a turn forward."""
        Thread(target=self._follow, args=(feed, stop), daemon=True).start()
        poll_due = time.monotonic()
        while not stop.is_set():
            if not self._roll_due or self._clock() >= self._roll_due:
                yield from self._call_roll()
            if time.monotonic() >= poll_due:
                poll_due = time.monotonic() + POLL_SECONDS
                yield from self._notice_requests()
                self._queue_due_plans()
            if self._pool:
                yield from (report for _, report in self._finished(POLL_SECONDS))
            else:
                stop.wait(poll_due - time.monotonic())
        self._pool.drop_waiting()
        while self._pool:
            yield from (report for _, report in self._finished(timeout=None))

    def _call_roll(self) -> Iterator[Report]:
        """Find out which plans there are now, and report any new fault in doing so."""
        before, now = self._roll, self._clock()
        self._roll = call_roll(self._setup, self._files, before, now)
        self._roll_due = now + ROLL_EVERY
        self._urgent |= self._roll.given - before.given
        self._due = {key: self._due.get(key, now) for key in self._roll.accounts}
        self._due |= dict.fromkeys(self._roll.given - before.given, now)
        if new := [problem for problem in self._roll.problems if problem not in before.problems]:
            yield Report(None, problems=new)

    def _notice_requests(self) -> Iterator[Report]:
        before = self._requests
        if not self._is_dry and self._roll.is_whole:
            with suppress(StreamlearnError):  # the turns will tell
                self._requests = open_requests(self._setup.store)
        asked = {key for key, _ in self._requests - before}
        if not asked <= self._due.keys():
            yield from self._call_roll()
        self._urgent |= asked & self._due.keys()

    def _queue_due_plans(self) -> None:
        now = self._clock()
        for key, due in self._due.items():
            is_new = self._published.get(key, 0) > self._handled.get(key, 0)
            if due <= now or is_new or key in self._urgent:
                self._pool.add(key, self._roll.accounts[key])

    def _follow(self, feed: DecisionFeed, stop: Event) -> None:
        """Keep note of the decisions that are published, until stopped."""
        while not stop.wait(POLL_SECONDS):
            with suppress(StreamlearnError, OSError):  # the turns will tell, and keep the clock
                for sequences in feed.new_sequences():
                    self._published.update(sequences)
                    if stop.wait(POLL_SECONDS):
                        return

    def _turn_of(self, key: PlanKey) -> Callable[[], Report]:
        roll, sequence = self._roll, self._published.get(key, 0)
        is_urgent = key in self._urgent
        self._urgent.discard(key)
        job = Job(key, roll.given, roll.files.get(key), is_urgent, sequence, self._failures[key])
        self._jobs[key] = job
        return partial(dry_turn if self._is_dry else take_turn, self._setup, job, self._clock())

    def _finished(self, timeout: float | None) -> Iterator[tuple[PlanKey, Report]]:
        for key, report in self._pool.finished(timeout):
            job = self._jobs.pop(key)
            if report.is_postponed:  # and so it stays due
                self._urgent.update([key] if job.is_urgent else [])
            else:
                self._handled[key] = max(job.sequence, report.sequence)
                self._failures[key] = self._failures[key] + 1 if report.problems else 0
                if key in self._due and report.next_turn:
                    self._due[key] = report.next_turn
                self._tell_without_store(key, report)
            yield key, report

    def _tell_without_store(self, key: PlanKey, report: Report) -> None:
        """Send each channel the alerts that the store could not take, once for each outage."""
        if not report.undelivered:
            self._told.pop(key, None)
        for alert in report.undelivered:
            if ("", alert.cause) not in self._told[key]:
                self._told[key].add(("", alert.cause))
                report.alerts.append(alert)
            for name, channel in self._setup.channels.items():
                if (name, alert.cause) not in self._told[key] and send(channel, key, alert):
                    self._told[key].add((name, alert.cause))
