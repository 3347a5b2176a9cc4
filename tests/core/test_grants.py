"""The engine has no clock, so a decision may be replaced after the next period has begun."""

import msgspec
import pytest

from streamlearn import Engine
from streamlearn.core.grants import MAX_GRANTS
from streamlearn.engine import load_state
from tests.samples import last, lever, outcome, outputs, plan, tick

CPA = {"name": "cpa", "kind": "cpa", "max": 10, "allowance": 100}


def split(a, b, total=200, **changes):
    levers = [lever("a", channel="a", start=a), lever("b", channel="b", start=b)]
    return plan(total, levers=levers, overdelivery=1, **changes)


@pytest.mark.parametrize(
    "amendments",
    [
        [split(50, 0, revision=1)],
        [split(100, 0, revision=1, paused=True)],
        [split(50, 0, revision=1), split(10, 0, revision=2), split(20, 0, revision=3)],
    ],
    ids=["a cut", "a pause", "several cuts"],
)
def test_a_period_may_have_begun_on_a_budget_that_was_lowered(amendments):
    moved = split(10, 40, revision=9)
    decision = last(split(100, 0), *amendments, outcome(1, 100), moved)
    assert (decision["levers"], decision["valid_through"]) == ({"a": 10, "b": 0}, 2)


def test_a_cut_is_valid_only_as_long_as_it_would_be_had_it_come_late():
    assert last(split(100, 0), split(50, 0, revision=1))["valid_through"] == 2


def test_a_throttle_after_a_restatement_forgets_nothing_either():
    events = [outcome(1, 100, 30), outcome(1, 100, 5), tick(3), outcome(2, 50, 50), tick(4)]
    _, free, throttled, *_, final = outputs(split(100, 0, 9000, also=[CPA]), *events)
    assert (free["valid_through"], throttled["levers"]["a"]) == (4, 50)
    assert final["constraints"]["cpa"]["reserved"] == 100


def test_skipped_periods_are_reserved_at_what_was_granted_for_each():
    decision = last(split(100, 0, 300), split(10, 0, 300, revision=1), tick(6))
    assert decision["constraints"]["budget"]["reserved"] == 3 * 100 + 2 * 10


def test_budgets_that_a_period_may_not_have_begun_on_cannot_be_used_in_turn():
    moves = [split(80, 0, 280, revision=2), split(0, 80, 280, revision=3)]
    seen = outputs(split(50, 50, 280), split(100, 100, 280, revision=1), outcome(1, 200), *moves)
    assert [decision["valid_through"] for decision in seen[:2]] == [2, 1]
    assert sum(max(decision["levers"][name] for decision in seen[2:]) for name in "ab") == 80


def test_a_decision_that_had_run_out_holds_nothing_back():
    decision = last(split(100, 0, 150), split(0, 100, 150, revision=1), outcome(1, 50))
    assert decision["levers"] == {"a": 0, "b": 100}


def test_restatements_in_the_ordinary_loop_cost_nothing():
    def played(restatements):
        engine = Engine()
        engine.handle(split(60, 40, 700))
        for period in range(1, 9):
            decision = last(outcome(period, 85), engine=engine)
            for late in range(1, restatements + 1):
                decision = last(outcome(period, 85, late), engine=engine)
            yield decision["levers"], decision["valid_through"]

    assert list(played(3)) == list(played(0))


def test_many_amendments_in_a_period_do_not_grow_the_state():
    engine = Engine()
    cuts = [split(101 - n, 0, 10**6, revision=n, horizon=10 * n) for n in range(1, 20)]
    outputs(*cuts, engine=engine)
    state = load_state(msgspec.msgpack.decode(engine.save())["acme"])
    assert len(state.plans["q1"].grants) == MAX_GRANTS
    assert last(tick(3), engine=engine)["constraints"]["budget"]["reserved"] == 200


def test_state_in_format_1_keeps_the_highest_budget_for_the_next_period():
    engine = Engine()
    outputs(split(100, 0), split(50, 0, revision=1), engine=engine)
    plans, retired = msgspec.msgpack.decode(msgspec.msgpack.decode(engine.save())["acme"][1:])
    old = b"\x01" + msgspec.msgpack.encode([{"q1": plans["q1"][:10]}, retired])
    engine = Engine.restore(msgspec.msgpack.encode({"acme": old}))
    assert last(outcome(1, 100), engine=engine)["valid_through"] == 2
