"""Kafka Connect's and CloudEvents' envelopes, in the runtimes that have no broker."""

import base64
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.events import encode
from streamlearn.events.wire import unwrap
from tests.samples import WHO, answer, edit, last, outcome, outputs, plan, tick

# Written by Apache Kafka 4.1's JsonConverter, with decimal.format BASE64 and then NUMERIC.
FROM_CONNECT = Path(__file__).with_name("connect.jsonl").read_bytes().splitlines()
CLOUD_EVENT = {"specversion": "1.0", "type": "test.event", "source": "/test", "id": "1"}
# The last two are rejected, one by the engine and one by validation.
EVENTS = [plan(), outcome(1, 5), tick(3), tick(99), tick(-1)]


def compact(event):
    return encode(event).decode()


def in_base64(event):
    return base64.b64encode(encode(event)).decode()


def typed(value, **schema):
    field = {"field": "date", **schema}
    return {"schema": {"type": "struct", "fields": [field]}, "payload": {"date": value}}


WRAPPERS = {
    "connect": lambda event: {"schema": None, "payload": event | {"absent": None}},
    "connect's string": lambda event: {"schema": {"type": "string"}, "payload": compact(event)},
    "data": lambda event: CLOUD_EVENT | {"data": event},
    "data as text": lambda event: CLOUD_EVENT | {"data": compact(event)},
    "data_base64": lambda event: CLOUD_EVENT | {"data_base64": in_base64(event)},
    "0.3": lambda e: {"specversion": "0.3", "datacontentencoding": "base64", "data": in_base64(e)},
    "both": lambda event: {"schema": None, "payload": CLOUD_EVENT | {"data": event}},
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_an_envelope_changes_no_output(wrap):
    wrapped = list(map(wrap, EVENTS))
    assert outputs(*wrapped) == outputs(*map(encode, wrapped)) == outputs(*EVENTS)


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_an_envelope_carries_edits_and_answers(wrap):
    pause = edit("a", ("paused", True), ("adjustments", "sale", {"first": 1, "last": 2}))
    events = [plan(), pause, edit("b", ("paused", None)), answer("replaced", value=80)]
    produced = outputs(*(encode(wrap(event)) for event in events))
    assert produced == outputs(*events)
    assert [each["levers"]["daily"] for each in produced] == [100, 0, 100, 80]


def test_connect_carries_an_edits_value_as_json_text():
    value = {"field": "value", "type": "string", "name": "io.debezium.data.Json"}
    changes = {"field": "changes", "type": "array", "items": {"type": "struct", "fields": [value]}}
    schema = {"type": "struct", "fields": [changes]}
    envelope = {"schema": schema, "payload": edit("a", ("paused", "true"))}
    assert last(plan(), envelope)["status"] == "paused"


def test_run_and_replay_read_them(tmp_path):
    events, decisions = tmp_path / "events.jsonl", tmp_path / "decisions.jsonl"
    wrapped = [wrap(event) for wrap, event in zip(WRAPPERS.values(), EVENTS[:3], strict=False)]
    events.write_bytes(b"\n".join(map(encode, wrapped)))
    result = CliRunner().invoke(app, ["run", str(events), "--state", str(tmp_path / "state.db")])
    assert list(map(json.loads, result.stdout.splitlines())) == outputs(*EVENTS[:3])
    decisions.write_text(result.stdout)
    result = CliRunner().invoke(
        app, ["replay", "--events", str(events), "--against", str(decisions)]
    )
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize(
    ("line", "date"), [*zip(FROM_CONNECT, ["2026-03-01", "2026-03-01T00:00:00+00:00"], strict=True)]
)
def test_what_connect_writes(line, date):
    metrics = {"spend": 96.4, "conversions": 5, "revenue": -1.28}
    expected = {"type": "outcome", **WHO, "date": date, "metrics": metrics}
    assert json.loads(unwrap(line)) == expected | {"levers": {"daily": 96.4}}
    assert last(plan(start="2026-03-01"), line)["totals"] == metrics


def test_a_map_as_pairs():
    envelope = typed([[7, 1.5], [8, None]], type="map", keys={"type": "int32"})
    assert json.loads(unwrap(encode(envelope))) == {"date": {"7": 1.5}}


def test_an_event_with_an_envelopes_field_is_not_opened():
    assert last(tick(1) | {"specversion": "1.0"})["message"] == "specversion: unknown field"


CONNECT = "org.apache.kafka.connect.data"


@pytest.mark.parametrize(
    ("envelope", "cause"),
    [
        ({"schema": None, "payload": None}, "payload: it is null"),
        ({"schema": 7, "payload": {"a": 1}}, "not a Kafka Connect schema"),
        ({"schema": {"fields": [{}]}, "payload": {"a": 1}}, "not a Kafka Connect schema"),
        ({"schema": None, "payload": json.loads("[" * 500 + "]" * 500)}, "nested deeper"),
        (typed([1], type="map"), "not a Kafka Connect schema"),
        (typed(2**40, name=f"{CONNECT}.Date"), "not a valid"),
        (typed("x" * 10**6, name=f"{CONNECT}.Timestamp"), "not a valid"),
        (typed("AQ==", name=f"{CONNECT}.Decimal", parameters={"scale": "-9999"}), "not a valid"),
        (CLOUD_EVENT, "one of data, data_base64"),
        (CLOUD_EVENT | {"data": {}, "data_base64": ""}, "one of data, data_base64"),
        (CLOUD_EVENT | {"data_base64": "?"}, "not valid base64"),
        (CLOUD_EVENT | {"data": "<tick/>"}, "not JSON"),
        (CLOUD_EVENT | {"specversion": "2.0", "data": tick(1)}, "specversion: expected 1.0"),
    ],
)
def test_a_bad_envelope_is_rejected_with_the_cause(envelope, cause):
    assert cause in last(json.dumps(envelope))["message"]
