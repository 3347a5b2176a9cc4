import json
import random
import sqlite3
from contextlib import closing
from io import BytesIO

import pytest

from streamlearn import Engine
from streamlearn.events import MAX_EVENT_BYTES
from streamlearn.runtimes.embedded.jsonlines import read_batches
from streamlearn.runtimes.embedded.runner import UnappliedLines, feed
from streamlearn.runtimes.embedded.state_file import open_store
from tests.samples import outcome, plan


def as_lines(*events):
    return b"".join(json.dumps(event).encode() + b"\n" for event in events)


class Runs:
    def __init__(self, path):
        self.path = path

    def __call__(self, *events, data=None, out=None):
        out = out or BytesIO()
        with open_store(self.path) as store:
            self.unapplied = feed(store, read_batches(BytesIO(data or as_lines(*events))), out)
        return [json.loads(line) for line in out.getvalue().splitlines()]

    def query(self, sql):
        with closing(sqlite3.connect(self.path)) as database:
            return database.execute(sql).fetchall()


@pytest.fixture
def run(tmp_path):
    return Runs(tmp_path / "state.db")


def spends(outputs):
    return [output.get("code") or output["totals"]["spend"] for output in outputs]


def test_one_event_a_run_gives_the_engines_outputs(run):
    events = [plan(learner="primal_dual"), *(outcome(t, 50 + t) for t in range(1, 6))]
    engine = Engine()
    assert [run(event) for event in events] == [engine.handle(event) for event in events]


def test_restatements_at_equal_revision_are_not_applied_again(run):
    events = [plan(), *(outcome(1, spend) for spend in (100, 120, 100, 90))]
    assert spends(run(*events)) == [0, 100, 120, 100, 90]
    run(outcome(2, 5))
    assert run(*events) == []
    assert run.unapplied == UnappliedLines(skipped=5)


def test_a_file_saved_another_way_is_still_recognised(run):
    data = as_lines(plan(), outcome(1, 100), outcome(1, 120))
    run(data=data)
    assert run(data=data.decode().replace("\n", "\r\n\r\n").encode("utf-16")) == []


def test_a_grown_file_continues_even_from_a_half_written_line(run):
    data = as_lines(plan(), outcome(1, 100), outcome(1, 120), outcome(2, 7))
    assert spends(run(data=data[:-20])) == [0, 100, 120, "invalid_json"]
    assert spends(run(data=data)) == [127]


def test_bad_lines_are_rejected_by_number_and_stop_nothing(run):
    bad = b'\n"caf\xe9"\n' + b"[" * (MAX_EVENT_BYTES + 1) + b"\nnope\n"
    outputs = run(data=as_lines(plan()) + bad + as_lines(outcome(1, 5)))
    assert spends(outputs) == [0, "invalid_encoding", "too_large", "invalid_json", 5]
    assert [output["source"] for output in outputs[1:-1]] == [{"line": n} for n in (3, 4, 5)]


def test_rejected_lines_succeed_once_other_input_fixes_the_cause(run):
    events = [outcome(1, 100), outcome(1, 120), outcome(2, 5)]
    assert spends(run(*events)) == ["unknown_plan"] * 3
    run(plan())
    assert spends(run(*events)) == [100, 120, 125]
    assert run(*events) == []


def test_the_fix_may_come_from_input_that_begins_alike(run):
    events = [plan(advertiser_id="other"), outcome(1, 100), outcome(1, 1, advertiser_id="other")]
    run(*events)
    run(plan(advertiser_id="other"), plan())
    assert spends(run(*events, outcome(2, 5))) == [100, 105]


def test_a_line_rejected_before_its_plan_waits_to_be_sent_without_it(run):
    assert spends(run(outcome(1, 100), plan())) == ["unknown_plan", 0]
    assert run(outcome(1, 100), plan()) == []
    assert run.unapplied == UnappliedLines(skipped=2, still_rejected=1)
    assert spends(run(outcome(1, 100))) == [100]


def test_a_retry_does_not_replace_a_later_report(run):
    run(outcome(1, 100), outcome(2, 5))
    run(plan(), outcome(1, 120))
    assert spends(run(outcome(1, 100), outcome(2, 5))) == [125]


@pytest.mark.parametrize("seed", range(10))
def test_any_input_fed_twice_in_a_row_changes_nothing(run, seed):
    rng = random.Random(seed)
    pool = [plan(horizon=2), plan(horizon=4, revision=1), plan(advertiser_id="other"), {}]
    pool += [outcome(period, spend) for period in (1, 2, 4) for spend in (10, 20)]
    inputs = [rng.choices(pool, k=rng.randint(1, 8)) for _ in range(4)]
    inputs += [events[: rng.randint(1, 3)] + rng.choices(pool, k=2) for events in inputs]
    for events in rng.choices(inputs, k=10):
        run(*events)
        states = run.query("SELECT * FROM advertisers")
        assert run(*events) == []
        assert run.query("SELECT * FROM advertisers") == states


def test_the_history_replays_to_the_same_decisions(run):
    outputs = run(outcome(1, 9), {}, plan(advertiser_id="other")) + run(
        plan(), plan(), outcome(2, 5)
    )
    outputs += run(outcome(1, 9), {}, plan(advertiser_id="other"))
    engine, history = Engine(), run.query("SELECT event FROM events ORDER BY position")
    decisions = [output for output in outputs if output["type"] == "decision"]
    assert len(decisions) == 4
    assert [engine.handle(event) for (event,) in history] == [[output] for output in decisions]


def test_outputs_that_could_not_be_printed_come_with_the_next_run(run):
    class ClosedPipe(BytesIO):
        def write(self, data):
            raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        run(plan(), outcome(1, 100), out=ClosedPipe())
    assert spends(run()) == [0, 100]
    assert run() == []


def dated(day, spend):
    event = outcome(None, spend, date=f"2026-03-{day:02}")
    del event["period"]
    return event


@pytest.mark.parametrize("later", [dated(2, 30), outcome(2, 30)], ids=["dated", "numbered"])
@pytest.mark.parametrize("early", [dated, outcome])
def test_a_retried_outcome_yields_only_to_a_later_one_of_its_own_period(run, early, later):
    backlog = early(1, 100), early(2, 200)
    assert spends(run(*backlog)) == ["unknown_plan"] * 2
    run(plan(start="2026-03-01"))
    run(later, dated(3, 4))
    assert spends(run(*backlog)) == [134]


def test_a_retried_outcome_from_before_the_start_is_rejected_again(run):
    run(dated(1, 100))
    run(plan(start="2026-03-02"))
    assert spends(run(dated(1, 100))) == ["period_out_of_range"]
