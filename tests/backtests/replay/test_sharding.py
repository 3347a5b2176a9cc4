import errno
import json
import operator
import os
import signal
import subprocess
import sys
import tempfile
from functools import partial
from itertools import count

import pytest

from streamlearn.backtests.replay import sharding
from streamlearn.backtests.replay.sources import Options, replay_files
from streamlearn.errors import StreamlearnError
from streamlearn.learners import LEARNERS
from tests.runtimes.kafka.campaigns import history, in_process
from tests.runtimes.kafka.harness import wait_until

# Two advertisers whose work would take an hour, and who say when it has begun.
ENDLESS = """
import time
from streamlearn.backtests.replay import sharding

def work(item):
    if item == 1:
        print("begun", flush=True)
    time.sleep(0.1)

if __name__ == "__main__":
    sharding.ALONE_SECONDS = 0
    list(sharding.by_advertiser(lambda: work, [(str(n % 2), n) for n in range(72_000)], 2))
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def alone_for(monkeypatch, items):
    monkeypatch.setattr(sharding, "monotonic", count().__next__)
    monkeypatch.setattr(sharding, "ALONE_SECONDS", items)


def replay(folder, events, decisions, **options):
    for name, rows in ("events", events), ("against", decisions):
        lines = [row if isinstance(row, str) else json.dumps(row) for row in rows]
        (folder / name).write_text("\n".join(lines))
    return replay_files(folder / "events", folder / "against", Options(**options))


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_learner_goes_on_exactly_in_another_process(tmp_path, monkeypatch, scratch, learner):
    alone_for(monkeypatch, 20)
    events = history(3, 12, learner=learner)
    found = replay(tmp_path, events, in_process(events), cores=2)
    assert (found.verdict, found.matched) == ("identical", 39)
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize(
    "options", [{}, {"until_offsets": {None: 50}}, {"advertisers": {"advertiser-7"}}]
)
def test_the_findings_are_those_of_one_core(tmp_path, monkeypatch, options):
    alone_for(monkeypatch, 2)
    events = history(20, 3, learner="fixed")  # more advertisers than shards
    decisions = in_process(events)
    for index in 39, 42, 47:
        decisions[index]["status"] = "paused"
    events[30:30] = [{"advertiser_id": "advertiser-3"}, {"type": "tick"}]
    found = replay(tmp_path, events[1:], decisions, cores=1, **options)
    assert found.verdict == "different"
    assert replay(tmp_path, events[1:], decisions, cores=2, **options) == found


def test_a_damaged_line_is_named_and_leaves_no_file(tmp_path, monkeypatch, scratch):
    alone_for(monkeypatch, 2)
    events = history(2, 2)
    with pytest.raises(StreamlearnError, match="events line 7: event: not JSON"):
        replay(tmp_path, [*events, "{", "}", *events], in_process(events), cores=2)
    wait_until(lambda: not list(scratch.iterdir()), "the files to go")


@pytest.mark.parametrize(("alone", "cores", "elsewhere"), [(9, 2, 0), (3, 1, 0), (3, 2, 5)])
def test_only_a_long_replay_starts_processes(monkeypatch, alone, cores, elsewhere):
    alone_for(monkeypatch, alone)
    items = [(name, os.getpid) for name in "abababab"]
    processes = list(sharding.by_advertiser(lambda: operator.call, items, cores))
    assert [pid != os.getpid() for pid in processes] == [n >= 8 - elsewhere for n in range(8)]


def test_a_process_that_dies_is_a_fault_and_no_difference(monkeypatch):
    alone_for(monkeypatch, 1)
    items = [("a", int), ("a", partial(os._exit, 1))]
    with pytest.raises(StreamlearnError, match="fewer --cores"):
        list(sharding.by_advertiser(lambda: operator.call, items, 2))


def test_a_full_disk_names_its_fix(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    alone_for(monkeypatch, 1)
    monkeypatch.setattr(sharding.pickle, "dump", full)
    with pytest.raises(StreamlearnError, match="Set TMPDIR"):
        list(sharding.by_advertiser(lambda: abs, [("a", 1), ("a", 2)], 2))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_a_replay_that_is_stopped(tmp_path, number):
    (tmp_path / "endless.py").write_text(ENDLESS)
    command = [sys.executable, tmp_path / "endless.py"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    assert process.stdout.readline() == b"begun\n"
    process.send_signal(number)
    process.communicate(timeout=60)  # until every process has let go of the pipe
