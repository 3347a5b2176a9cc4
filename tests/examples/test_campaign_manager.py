import json
import signal
import sqlite3
import sys
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest
from confluent_kafka import Producer

from examples import campaign_manager
from streamlearn.events import encode
from tests.runtimes.kafka.harness import Process, free_port, wait_until
from tests.samples import outcome, outputs, plan

# Budgets of 100, 65 and 25 for periods 1, 2 and 3, each valid for that period alone.
FIRST, SECOND, THIRD = outputs(plan(total=250), outcome(1, 120), outcome(2, 80))
TOPIC = "streamlearn.decisions"


class Backend:
    """A manager with a platform that notes its budgets and a calendar that a test turns."""

    def __init__(self, path):
        self.path, self.period, self.budgets, self.down = path, 1, [], False
        self.restart()

    def restart(self):
        self.manager = campaign_manager.CampaignManager(
            sqlite3.connect(self.path), self._set_levers, lambda *_: self.period
        )

    def receive(self, *decisions, caught_up=True):
        for decision in decisions:
            self.manager.record(0, 0, encode(decision))
        self.manager.settle(caught_up)

    def _set_levers(self, advertiser_id, plan_id, levers):
        if self.down:
            raise ConnectionError
        self.budgets.append(levers["daily"])


@pytest.fixture
def backend(tmp_path):
    return Backend(tmp_path / "manager.db")


def test_repeats_and_stragglers_change_nothing_even_after_a_restart(backend):
    for decision in FIRST, FIRST, SECOND, FIRST:
        backend.receive(decision)
    backend.restart()
    for decision in SECOND, FIRST, THIRD:
        backend.receive(decision)
    assert backend.budgets == [100, 65, 25]


def test_each_plan_has_its_own_sequence(backend):
    backend.receive(SECOND)
    backend.receive(FIRST | {"plan_id": "q2"})
    backend.receive(FIRST | {"advertiser_id": "other"})
    assert backend.budgets == [65, 100, 100]


def test_levers_go_safe_once_after_valid_through_until_a_new_decision(backend):
    backend.receive(FIRST)
    backend.receive()
    assert backend.budgets == [100]
    backend.period = FIRST["valid_through"] + 1
    backend.receive()
    backend.receive(FIRST)
    assert backend.budgets == [100, 0]
    backend.receive(SECOND)
    assert backend.budgets == [100, 0, 65]


def test_a_decision_that_arrives_expired_is_never_applied(backend):
    backend.period = 2
    backend.receive(FIRST)
    assert backend.budgets == [0]


def test_a_change_that_the_platform_missed_is_made_after_a_restart(backend):
    backend.down = True
    with pytest.raises(ConnectionError):
        backend.receive(FIRST)
    backend.down = False
    backend.restart()
    backend.receive()
    assert backend.budgets == [100]


def test_only_the_end_of_a_backlog_is_applied(backend):
    backend.receive(FIRST, caught_up=False)
    backend.receive(SECOND)
    assert backend.budgets == [65]


def test_advice_is_never_applied_and_outranks_older_decisions(backend):
    advice = outputs(plan(total=250, shadow=True), outcome(1, 120))[-1]
    backend.receive(advice)
    backend.receive(FIRST)
    backend.period = advice["valid_through"] + 1
    backend.receive()
    assert backend.budgets == []
    backend.receive(THIRD)
    assert backend.budgets == [25]


@pytest.mark.parametrize(
    ("days_from_now", "paused", "budgets"),
    [(-30, False, [0]), (-2, False, [100]), (2, False, []), (2, True, [0])],
)
def test_a_plan_with_a_calendar_goes_by_its_own_dates(backend, days_from_now, paused, budgets):
    start = (datetime.now(UTC) + timedelta(days=days_from_now)).date().isoformat()
    backend.receive(*outputs(plan(start=start, paused=paused)))
    assert backend.budgets == budgets


def test_the_program_resumes_after_a_kill_and_goes_safe_without_kafka(tmp_path):
    cluster = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    (broker,) = cluster.list_topics(timeout=10).brokers.values()

    def publish(*decisions):
        for decision in decisions:
            cluster.produce(TOPIC, encode(decision), decision["advertiser_id"])
        assert cluster.flush(10) == 0

    def run(port, period):
        start = datetime.now(UTC) - timedelta(days=period - 0.5)
        command = [sys.executable, campaign_manager.__file__, "--broker", f"127.0.0.1:{port}"]
        command += ["--state", tmp_path / "manager.db", "--start", start.isoformat()]
        process = Process(command, tmp_path / "log")
        running.callback(process.stop, signal.SIGKILL)
        return process

    def budgets(process):
        changes = [json.loads(line) for line in process.log.splitlines() if line.startswith("{")]
        return [change["levers"]["daily"] for change in changes]

    with ExitStack() as running:
        for backlog, budget in ([FIRST, SECOND], 65), ([FIRST, THIRD, SECOND], 25):
            publish(*backlog)
            process = run(broker.port, period=1)
            wait_until(lambda p=process: p.check_alive() or budget_stored(tmp_path, p), "a change")
            process.stop(signal.SIGKILL)
            assert budgets(process) == [budget]

        process = run(free_port(), period=THIRD["valid_through"] + 1)
        assert process.wait() != 0
        assert budgets(process) == [0]


def budget_stored(directory, process):
    if "levers" not in process.log:
        return False
    database = sqlite3.connect(directory / "manager.db")
    return database.execute("SELECT in_force FROM plans").fetchall() == [("levers",)]
