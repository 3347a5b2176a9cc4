import json
import sys
from itertools import count

import pytest

from streamlearn import Engine
from streamlearn.backtests import progress
from streamlearn.cli import main
from streamlearn.events import MAX_ORIGINAL_BYTES
from tests import samples
from tests.runtimes.kafka.campaigns import history, in_process, plan

EVENTS = history(2, 5)
FIRST = {"advertiser_id": "advertiser-0", "plan_id": "q1"}


@pytest.fixture
def decisions():
    """Sequence n of the first advertiser is at index 2n - 2."""
    return in_process(EVENTS)


@pytest.fixture
def replay(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def replay(events, against, *options, encoding="utf-8"):
        for name, rows in ("events", events), ("against", against):
            lines = [row if isinstance(row, str) else json.dumps(row) for row in rows]
            (tmp_path / name).write_text("".join(f"{line}\r\n" for line in lines), encoding)
        arguments = ["replay", "--events", "events", "--against", "against", *options]
        monkeypatch.setattr(sys, "argv", ["streamlearn", *arguments])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return ending.value.code, json.loads(out) if "--json" in options else out, err

    return replay


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_order_and_identical_repeats_do_not_matter(replay, decisions, encoding):
    report = "Identical: 12 decision(s) match, from 12 event(s) of 2 advertiser(s).\n"
    assert replay(EVENTS, decisions[::-1] + decisions[:3], encoding=encoding) == (0, report, "")


def test_edits_and_answers_replay_exactly_with_their_repeats_and_rejections(replay):
    top_up = samples.edit("top up", ("constraints", "budget", "total", 9000))
    own, late = samples.answer("replaced", value=80), samples.answer("approved")
    events = [samples.plan(learner="adaptive"), own, top_up, own, late, samples.outcome(1, 80, 4)]
    events += [top_up, samples.outcome(2, 90, 5)]
    published = samples.outputs(*events)
    code, found, _ = replay(events, published, "--json")
    assert (code, found["verdict"], found["matched"], found["rejected"]) == (0, "identical", 5, 1)
    events[1] = samples.answer("replaced", value=70)
    assert replay(events, published, "--json")[1]["first_difference"]["field"] == "levers.daily"


def test_a_slow_replay_tells_its_progress(replay, decisions, monkeypatch):
    monkeypatch.setattr(progress, "monotonic", count().__next__)  # a second for each row
    code, _, err = replay(EVENTS, decisions)
    stages = "Reading decisions", "Replaying events"
    assert (code, err.splitlines()) == (0, [f"streamlearn: {each}: 10 so far" for each in stages])


def test_the_first_difference_is_named(replay, decisions):
    true_bid = decisions[4]["levers"]["bid"]
    decisions[4]["levers"]["bid"] = decisions[9]["levers"]["bid"] = 9.5
    code, found, _ = replay(EVENTS, decisions[::-1], "--json")
    assert (code, found["matched"], found["differences"]) == (1, 10, 2)
    assert found["first_difference"] == FIRST | {
        "kind": "changed",
        "sequence": 3,
        "field": "levers.bid",
        "published": 9.5,
        "recomputed": true_bid,
        "event_source": "events line 5",
        "published_source": "against line 8",
    }
    text = replay(EVENTS, decisions)[1]
    for fact in "advertiser-0", "q1", "sequence 3", "levers.bid", "9.5", str(true_bid), "line 5":
        assert fact in text


@pytest.mark.parametrize(
    ("edit", "kind", "sequence"),
    [
        (lambda rows: rows.pop(0), "missing", 1),
        (lambda rows: rows.pop(4), "missing", 3),
        (lambda rows: rows.pop(10), "missing", 6),
        (lambda rows: rows.append(rows[0] | {"sequence": 7}), "extra", 7),
        (lambda rows: rows.append(rows[0] | {"advertiser_id": "nobody"}), "extra", 1),
        (lambda rows: rows.append(rows[2] | {"status": "paused"}), "changed", 2),
        (lambda rows: rows[2]["levers"].pop("bid"), "changed", 2),
        (lambda rows: rows[2].pop("levers"), "changed", 2),
        (lambda rows: rows[2]["paused"].append("search"), "changed", 2),
        (lambda rows: rows[2]["hard_stop"].update(active=0), "changed", 2),
    ],
)
def test_real_differences_exit_1(replay, decisions, edit, kind, sequence):
    edit(decisions)
    code, found, _ = replay(EVENTS, decisions, "--json")
    first = found["first_difference"]
    assert (code, first["kind"], first["sequence"]) == (1, kind, sequence)


def test_fields_of_other_versions_are_no_difference(replay, decisions):
    for decision in decisions:
        del decision["paused"], decision["constraints"]["budget"]["reserved"]
        decision |= {"novelty": 1, "sequence": float(decision["sequence"])}
    assert replay(EVENTS, decisions)[0] == 0


def test_a_filter_and_a_limit_leave_the_rest_out(replay, decisions):
    decisions[1]["status"] = decisions[6]["status"] = "paused"
    options = "--json", "--advertiser", "advertiser-0", "--until-offset"
    code, found, _ = replay(EVENTS, decisions, *options, "6")
    assert (code, found["verdict"], found["matched"]) == (0, "identical", 3)
    assert replay(EVENTS, decisions, *options, "7")[0] == 1


def test_a_cut_beginning_is_told_apart_from_a_difference(replay, decisions):
    code, text, _ = replay(EVENTS[1:], decisions)
    assert code == 0
    assert text.startswith("Partly checked: 6 decision(s) match")
    assert "6 decision(s), as the plan's beginning is missing" in text
    decisions.append(decisions[0] | {"status": "paused"})
    code, found, _ = replay(EVENTS[1:], decisions, "--json")
    assert (code, found["first_difference"]["kind"]) == (1, "conflicting_repeat")


@pytest.mark.parametrize("change", [{"learner": "withdrawn"}, {"horizon": float("nan")}])
def test_a_plan_that_is_now_refused_is_a_difference(replay, decisions, change):
    assert replay([EVENTS[0] | change, *EVENTS[1:]], decisions)[0] == 1


def test_a_malformed_event_is_history_only_if_it_was_rejected(replay, decisions):
    events = [*EVENTS, '{"type": "outc']
    code, found, _ = replay(events, decisions + Engine().handle(events[-1]), "--json")
    assert (code, found["rejected"]) == (0, 1)
    code, _, err = replay(events, decisions)
    assert code == 2
    assert err.startswith("streamlearn: events line 13: event: not JSON")


def test_the_longest_rejection_is_read(replay, decisions):
    huge = "\x01" * 2 * MAX_ORIGINAL_BYTES  # JSON spends six bytes on quoting each
    (rejection,) = Engine().handle(huge)
    against = [*decisions, json.dumps(rejection, separators=(",", ":"))]
    assert replay([*EVENTS, huge], against)[0] == 0


@pytest.mark.parametrize(
    ("events", "against", "options", "cause"),
    [
        ([], None, [], "events is empty"),
        (EVENTS, [], [], "against is empty"),
        (EVENTS, ['{"type": "deci'], [], "against line 1: not a decision"),
        (EVENTS, ["[" * 100_000], [], "against line 1: not a decision"),
        (EVENTS, EVENTS, [], "against line 1: not a decision"),
        (EVENTS[2:], None, [], "nothing was compared: 12 decision(s), as the plan's beginning"),
        (EVENTS, None, ["--until-offset", "0"], "nothing was compared"),
        (EVENTS, None, ["--advertiser", "typo"], "the advertiser 'typo'"),
        (EVENTS, None, ["--until-time", "2026-01-01"], "a file has no times"),
        (EVENTS, None, ["--until-time", "noon"], "expected ISO 8601"),
        (EVENTS, None, ["--until-offset", "x"], "expected OFFSET"),
        (EVENTS, None, ["--dump", "out"], "needs --broker"),
        (EVENTS, None, ["--broker", "127.0.0.1:1"], "either --broker"),
    ],
)
def test_a_fault_is_one_line(replay, decisions, events, against, options, cause):
    code, out, err = replay(events, decisions if against is None else against, *options)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_name_cannot_control_the_terminal(replay):
    events = [plan("a\u009b2J\u202e")]
    code, text, _ = replay(events, [in_process(events)[0] | {"status": "\x1b[2J"}])
    assert code == 1
    assert text.replace("\n", "").isprintable()
