"""`streamlearn run` as a real process: pipes, signals and rivals."""

import json
import os
import select
import signal
import sys
from contextlib import ExitStack
from subprocess import DEVNULL, PIPE, Popen

import pytest

from streamlearn import Engine
from streamlearn.events import encode
from tests.samples import outcome, plan

PATIENCE = 60  # Seconds; reached only by a hang.


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def start(*arguments, stdin=DEVNULL, stdout=PIPE):
            process = Popen(
                [sys.executable, "-m", "streamlearn", "run", *arguments],
                cwd=tmp_path,
                env=os.environ | {"PYTHONUNBUFFERED": ""},
                stdin=stdin,
                stdout=stdout,
                stderr=PIPE,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def expected(tmp_path):
    """Write events.jsonl, several batches long and full of restatements; give its outputs."""
    advertisers = [f"a{n}" for n in range(10)]
    events = [plan(advertiser_id=name, horizon=30) for name in advertisers]
    events += [
        outcome(period, spend, advertiser_id=name)
        for period in range(1, 31)
        for spend in (100, 120, 90)
        for name in advertisers
    ]
    padded = b"".join(encode(event).ljust(600) + b"\n" for event in events)
    (tmp_path / "events.jsonl").write_bytes(padded)
    engine = Engine()
    return [output for event in events for output in engine.handle(event)]


def finish(process):
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, err
    return [json.loads(line) for line in out.splitlines()]


def test_a_pipe_gets_each_answer_at_once_and_ctrl_c_is_quiet(start):
    process = start(stdin=PIPE)
    for period, event in enumerate([plan(), outcome(1, 5), outcome(2, 5)], start=1):
        process.stdin.write(encode(event) + b"\n")
        process.stdin.flush()
        assert select.select([process.stdout], [], [], PATIENCE)[0]
        assert json.loads(process.stdout.readline())["period"] == period
    process.send_signal(signal.SIGINT)
    assert (process.wait(PATIENCE), process.stderr.read()) == (130, b"")


def test_kill_9_loses_nothing_and_counts_nothing_twice(start, expected):
    printed = []
    # Each run is killed with committed outputs waiting, since the pipe holds less than a batch.
    for lines_read in 1, 500:
        process = start("events.jsonl")
        printed += [process.stdout.readline() for _ in range(lines_read)]
        process.kill()
        printed += process.stdout.readlines()
        assert process.wait() == -signal.SIGKILL
    assert len(set(printed)) < len(expected)
    outputs = [*map(json.loads, printed), *finish(start("events.jsonl"))]
    assert list({json.dumps(output): output for output in outputs}.values()) == expected


def test_two_runs_at_once_apply_each_line_once(start, expected, tmp_path):
    with (tmp_path / "out").open("ab") as out:
        processes = [start("events.jsonl", stdout=out) for _ in range(2)]
    notes = sorted(process.communicate(timeout=PATIENCE)[1] for process in processes)
    assert [process.returncode for process in processes] == [0, 0]
    assert [json.loads(line) for line in (tmp_path / "out").read_bytes().splitlines()] == expected
    assert notes[0] == b""
    assert f"skipped {len(expected)} line".encode() in notes[1]


def test_a_broken_pipe_is_quiet(start):
    process = start(stdin=PIPE)
    process.stdout.close()
    process.stdin.write(encode(plan()))
    process.stdin.close()
    assert (process.wait(PATIENCE), process.stderr.read()) == (1, b"")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_one_line(start):
    with open("/dev/full", "wb") as full:
        process = start(stdin=PIPE, stdout=full)
    _, err = process.communicate(encode(plan()), timeout=PATIENCE)
    assert (process.returncode, err) == (2, b"streamlearn: No space left on device\n")
