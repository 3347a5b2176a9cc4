import io
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from streamlearn.errors import StateError
from streamlearn.events import encode
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.runtimes.embedded.jsonlines import read_batches
from streamlearn.runtimes.embedded.runner import apply_event, feed
from streamlearn.runtimes.embedded.state_file import open_store
from tests.samples import outcome, outputs, plan


@pytest.fixture
def backend(tmp_path):
    return FileBackend(tmp_path / "what? 100%#.db")


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def run(store, *events):
    feed(store, read_batches(io.BytesIO(b"\n".join(map(encode, events)))), io.BytesIO())


def test_an_event_submitted_again_is_applied_again_and_kept_in_the_history(backend):
    events = [plan(learner="adaptive"), outcome(1, 100), outcome(1, 120), outcome(1, 100)]
    answers = [output for event in events for output in backend.submit([event])]
    assert answers == outputs(*events)
    assert [held.decision for held in backend.plans()] == answers[-1:]
    assert backend.submit(events[-1:]) == []
    assert backend.submit([outcome(99, 1)])[0]["code"] == "period_out_of_range"
    with closing(sqlite3.connect(backend.path)) as database:
        history = database.execute("SELECT event FROM events ORDER BY position").fetchall()
    assert [json.loads(event) for (event,) in history] == events


def test_a_line_rejected_earlier_does_not_undo_a_submission(backend):
    with open_store(backend.path) as store:
        run(store, outcome(1, 50), outcome(2, 7))
    backend.submit([plan(), outcome(1, 60)])
    with open_store(backend.path) as store:
        run(store, outcome(1, 50), outcome(2, 7))
    assert backend.plans()[0].decision["totals"]["spend"] == 67


def test_plans_come_by_advertiser_and_then_by_age(backend):
    backend.submit([plan(advertiser_id="z"), plan(plan_id="b"), plan(plan_id="a")])
    names = [(held.advertiser_id, held.plan_id) for held in backend.plans()]
    assert names == [("acme", "b"), ("acme", "a"), ("z", "q1")]
    assert [held.advertiser_id for held in backend.plans("z")] == ["z"]
    assert backend.plans("nobody") == []


def test_reading_creates_and_changes_nothing(backend, tmp_path):
    assert (backend.plans(), backend.submit([]), files(tmp_path)) == ([], [], {})
    backend.path.touch()
    assert (backend.plans(), files(tmp_path)) == ([], {backend.path.name: b""})
    backend.submit([plan()])
    before = files(tmp_path)
    assert len(backend.plans()) == 1
    assert files(tmp_path) == before


def test_reading_beside_a_writer_or_after_its_death_sees_the_last_commit(backend, tmp_path):
    with open_store(backend.path) as store:
        run(store, plan(), outcome(1, 10))
        apply_event(store, encode(outcome(2, 20)), 0, 0)
        assert backend.plans()[0].state.period == 2
        for suffix in "", "-wal":
            shutil.copy(f"{backend.path}{suffix}", tmp_path / f"killed.db{suffix}")
    before = (tmp_path / "killed.db").read_bytes()
    assert FileBackend(tmp_path / "killed.db").plans()[0].state.period == 2
    assert (tmp_path / "killed.db").read_bytes() == before


def test_another_programs_file_is_refused(backend):
    backend.path.write_text("day,cost\n")
    with pytest.raises(StateError, match="not a streamlearn state file"):
        backend.plans()
