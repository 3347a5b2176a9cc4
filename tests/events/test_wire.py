import base64
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamlearn import Engine
from streamlearn.events import MAX_EVENT_BYTES, MAX_ORIGINAL_BYTES, encode
from tests.samples import last, lever, outcome, plan

CIRCULAR = {"type": "tick"}
CIRCULAR["self"] = CIRCULAR
CPA = {"name": "cpa", "kind": "cpa"}

BAD = {
    "not json": (b"{oops", "invalid_json", "not JSON"),
    "empty": (b"", "invalid_json", "not JSON"),
    "latin-1": ('{"type": "é"}'.encode("latin-1"), "invalid_encoding", "byte 10"),
    "utf-16": (json.dumps(outcome(1, 5)).encode("utf-16"), "invalid_encoding", "UTF-16"),
    "tombstone": (None, "invalid_event", "tombstone"),
    "a list": ([1], "invalid_event", "expected an object"),
    "no type": ({}, "invalid_event", "type: expected one of plan, outcome, tick"),
    "unhashable type": ({"type": []}, "invalid_event", "type: expected"),
    "text": (outcome(1, "abc"), "invalid_event", "metrics.spend: expected a number, got 'abc'"),
    "boolean": (outcome(1, True), "invalid_event", "metrics.spend: expected a number"),
    "nan": (outcome(1, float("nan")), "invalid_event", "metrics.spend: expected a finite"),
    "nan in json": (json.dumps(outcome(1, float("nan"))), "invalid_event", "metrics.spend"),
    "huge": (outcome(1, 10**400), "invalid_event", "metrics.spend"),
    "negative": (outcome(1, -5), "invalid_event", "metrics.spend: cannot be negative"),
    "negative channel": (
        outcome(1, 5, channels={"a": {"spend": -1}}),
        "invalid_event",
        "channels.a.spend: cannot be negative",
    ),
    "half period": (outcome(1.5, 5), "invalid_event", "period: expected a whole number"),
    "missing metric": (outcome(1, 5, metrics={"spend": 1}), "invalid_event", "metrics.conversions"),
    "unknown lever": (outcome(1, 5, levers={"x": 1}), "invalid_event", "levers.x"),
    "unknown plan": (outcome(1, 5, plan_id="q2"), "unknown_plan", "no plan 'q2'"),
    "past the horizon": (outcome(21, 5), "period_out_of_range", "horizon of 20"),
    "misspelt": (plan(overdelivry=1), "invalid_event", "did you mean 'overdelivery'"),
    "misspelt inside": (
        plan(also=[CPA | {"max": 1, "alowance": 5}]),
        "invalid_event",
        "constraints.1.alowance: unknown field (did you mean 'allowance'?)",
    ),
    "unknown kind": (plan(also=[CPA | {"kind": "cpc"}]), "invalid_event", "constraints.1.kind"),
    "lever kind": (plan(levers=[lever(kind="knob")]), "invalid_event", "levers.0.kind"),
    "lone surrogate": (outcome(1, 5, plan_id="\ud800"), "invalid_event", "plan_id"),
    "large": (b" " * (MAX_EVENT_BYTES + 1), "too_large", "16,777,216 bytes"),
    "large dict": (outcome(1, 5, note="x" * MAX_EVENT_BYTES), "too_large", "bytes"),
    "deep": (b"[" * 40 + b"]" * 40, "too_large", "16 levels"),
    "very deep": (b"[" * 100_000, "too_large", "16 levels"),
    "circular": (CIRCULAR, "too_large", "16 levels"),
}


@pytest.mark.parametrize(("event", "code", "cause"), BAD.values(), ids=BAD)
def test_bad_input_is_rejected_with_its_cause_and_changes_nothing(event, code, cause):
    engine = Engine()
    engine.handle(plan())
    before = engine.save()
    (rejection,) = engine.handle(event)
    assert (rejection["type"], rejection["code"]) == ("rejection", code)
    assert cause in rejection["message"]
    assert json.loads(encode(rejection)) == rejection
    assert engine.save() == before
    assert last(outcome(1, 7), engine=engine)["sequence"] == 2


def test_a_rejection_keeps_the_original():
    assert last(b'{"type": 1 }')["event"] == '{"type": 1 }'
    assert json.loads(last(outcome(1, -5))["event"]) == outcome(1, -5)
    binary = last(b"\xff\xfe")
    assert (binary["event_encoding"], base64.b64decode(binary["event"])) == ("base64", b"\xff\xfe")


def test_an_enormous_original_is_cut_between_characters_and_says_so():
    rejection = last("€" * MAX_ORIGINAL_BYTES)
    assert rejection["event_truncated"]
    assert rejection["event"] == "€" * (MAX_ORIGINAL_BYTES // 3)


@pytest.mark.parametrize(
    "event",
    [
        json.dumps(outcome(1, 5)),
        b"\xef\xbb\xbf" + encode(outcome(1, 5)) + b"\r\n",
        outcome(1.0, 5.0),
        outcome(1, np.float64(5), np.int64(0)),
        outcome(1, 5, channels=None, levers=None),
    ],
)
def test_other_spellings_of_an_event_read_alike(event):
    assert last(plan(), event) == last(plan(), outcome(1, 5))


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner),
    max_leaves=6,
)


@given(st.data())
def test_any_value_in_any_field_gives_outputs_and_never_an_exception(data):
    engine = Engine()
    engine.handle(plan())
    event = data.draw(st.sampled_from([plan, lambda: plan(revision=1), lambda: outcome(1, 5)]))()
    parts = [event, *event.get("levers", []), *event.get("constraints", []), event.get("metrics")]
    part = data.draw(st.sampled_from([part for part in parts if part]))
    part[data.draw(st.sampled_from(sorted(part)))] = data.draw(json_values)
    for output in engine.handle(event):
        assert json.loads(encode(output)) == output
    assert Engine.restore(engine.save()).save() == engine.save()
