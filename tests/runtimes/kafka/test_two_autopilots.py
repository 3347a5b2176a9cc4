"""Two autopilots on PostgreSQL and Apache Kafka, of which one is killed or frozen in mid-turn."""

import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.service import edits, files
from tests.autopilot.rig import KEY, Rig, make_greedy
from tests.autopilot.test_kills import assert_the_log_tells_all, settings_of
from tests.runtimes.kafka.harness import Process, wait_until

pytestmark = [pytest.mark.kafka, pytest.mark.faults]


class Pair(ExitStack):
    def __init__(self, rig, deployment):
        super().__init__()
        self.rig, self.started = rig, 0
        script = Path(__file__).with_name("rigged_autopilot.py")
        places = rig.folder, deployment.address, deployment.prefix, rig.location.database
        self.command = [sys.executable, script, *places]
        self.set_clock(rig.account.now)
        self.autopilots = dict([self.start(), self.start()])

    def start(self):
        self.started += 1
        autopilot = Process(self.command, self.rig.folder / f"autopilot-{self.started}.log")
        self.callback(autopilot.stop, signal.SIGKILL)
        self.callback(lambda: print(autopilot.log))  # pytest shows it when the test fails
        return autopilot.process.pid, autopilot

    def set_clock(self, now):
        self.rig.account.advance(now)
        (draft := self.rig.folder / "draft").write_text(now.isoformat())
        draft.replace(self.rig.folder / "now")

    def next_turn(self):
        """Wait until one of them has taken the turn that is due, and has seen every decision."""

        def is_taken():
            sequence = self.rig.stored().state.sequence
            with self.rig.store.read(KEY) as records:
                self.state = records.steering.load()
            due = self.state.next_turn
            return due and due > self.rig.account.now and self.state.sequence == sequence

        wait_until(is_taken, "a turn")
        return self.state.next_turn

    def run_to(self, day, hour=12):
        while (due := self.next_turn()) < self.rig.at(day, hour):
            self.set_clock(due)
        self.set_clock(self.rig.at(day, hour))

    def hit(self, fault, cause):
        """Have whichever takes the turn that `cause` brings meet the fault, and return it."""
        (self.rig.folder / fault).touch()
        cause()
        wait_until(lambda: any(self.rig.folder.glob("hit *")), fault)
        (mark := next(self.rig.folder.glob("hit *"))).unlink()
        return self.autopilots[int(mark.name.split()[1])]

    def kill(self, moment, cause):
        assert self.hit(f"SIGKILL {moment}", cause).wait() == -signal.SIGKILL
        self.next_turn()
        self.autopilots |= dict([self.start()])

    def thaw(self, frozen):
        """Let it go on, and see that it gives its turn up without a write."""
        writes, told = self.rig.account.writes, len(frozen.log)
        frozen.process.send_signal(signal.SIGCONT)
        wait_until(lambda: frozen.log[told:], "the end of its turn")
        self.next_turn()
        assert self.rig.account.writes == writes


def test_neither_a_kill_nor_a_freeze_overspends_or_loses_a_change(
    deployment, postgres_url, tmp_path, monkeypatch
):
    deployment.start_worker().wait_ready()
    (folder := tmp_path / "autopilots").mkdir()
    with Rig(folder, "meta", database=postgres_url) as rig:
        for name, value in rig.variables.items():
            monkeypatch.setenv(name, value)
        rig.backend = KafkaBackend(deployment.address, deployment.prefix)
        make_greedy(rig.account, 1.75)
        files.submit(rig.service, files.GivenFile.read(rig.plan(days=5)))
        found, total = settings_of(rig), rig.total + 300
        pair = rig.enter_context(Pair(rig, deployment))

        pair.run_to(1)
        pair.kill("after a write", lambda: rig.set_paused(True))
        assert not any(rig.budgets().values())

        frozen = pair.hit("SIGSTOP before a write", lambda: rig.set_paused(False))
        rig.set_paused(True)
        pair.next_turn()
        pair.thaw(frozen)
        assert not any(rig.budgets().values())

        frozen = pair.hit("SIGSTOP in a transaction", lambda: rig.set_paused(False))
        edits.set_limit(rig.service, KEY, "budget", total)
        pair.next_turn()
        assert any(rig.budgets().values())
        pair.thaw(frozen)

        pair.run_to(2, 1)
        pair.next_turn()
        pair.kill("before an event", lambda: pair.set_clock(rig.at(2, 6)))  # with the results
        pair.run_to(7, 1)

        assert not any(rig.budgets().values())
        assert 0.8 * total < rig.spent() <= rig.total == total
        assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent())
        assert_the_log_tells_all(rig, found)
