"""Decisions in each format, and the settings that choose one."""

import asyncio
import json
import sqlite3
from io import BytesIO

import fastavro
import pytest
from confluent_kafka.schema_registry import topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.schema_registry.json_schema import JSONDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext
from fastavro.schema import to_parsing_canonical_form

from examples.campaign_manager import CampaignManager
from streamlearn.backtests.replay.fields import first_mismatch
from streamlearn.errors import StreamlearnError
from streamlearn.events import encode
from streamlearn.events.avro_schemas import DECISION_LAYOUT, decision_schema
from streamlearn.runtimes.kafka.formats import avro_decisions
from streamlearn.runtimes.kafka.formats.encoders import decision_encoder
from streamlearn.runtimes.kafka.formats.framing import prefix
from streamlearn.runtimes.kafka.formats.outputs import read_output
from streamlearn.runtimes.kafka.settings import load_settings
from tests.runtimes.kafka import campaigns
from tests.samples import answer, budget, edit, lever, outcome, plan, tick

SECRET = "correct-horse-battery"
URL = {"schema_registry_url": "http://127.0.0.1:1"}


@pytest.fixture(scope="module")
def decisions():
    events = [plan(250, horizon=3), answer("replaced", value=90), edit("a", ("seed", 1))]
    events += [tick(2), outcome(1, 200), outcome(2, 50), outcome(3, 0)]
    weekly = {"advertiser_id": "weekly"}
    events += [plan(horizon=None, start="2026-03-02", recurs="week", **weekly), tick(9) | weekly]
    for learner in "adaptive", "pacing", "primal_dual":
        events += campaigns.history(1, 4, learner, learner)
    grouped = {"advertiser_id": "grouped"}
    group = budget(50) | {"name": "brand", "channels": ["a"]}
    levers = [lever(name, channel=name) for name in "ab"]
    spent = {"a": {"spend": 50, "conversions": 1}, "b": {"spend": 0, "conversions": 0}}
    events += [plan(levers=levers, also=[group], worth={"a": 0.5}, **grouped)]
    events += [outcome(1, 50, 1, channels=spent, **grouped)]
    decisions = campaigns.in_process(events)
    assert decisions[-1]["valued"]
    assert decisions[-1]["constraints"]["brand"].keys() >= {"totals", "stop"}
    assert any(decision.get("past_cycles") for decision in decisions)
    return decisions


def encoder(registry, form):
    settings = load_settings({"schema_registry_url": registry.url, "decisions_format": form})
    return asyncio.run(decision_encoder(settings, "decisions"))


@pytest.mark.parametrize("form", ["json", "json-schema", "avro"])
def test_a_decision_comes_back_whole_without_the_registry(registry, decisions, form):
    write = encoder(registry, form)
    registry.close()
    assert [read_output(write(decision)) for decision in decisions] == decisions
    changes = []
    manager = CampaignManager(sqlite3.connect(""), lambda *x: changes.append(x), lambda *_: 1)
    manager.record(0, 0, write(decisions[0]))
    manager.settle(caught_up=True)
    assert changes == [("acme", "q1", decisions[0]["levers"])]


def test_confluents_deserializers_read_them(registry, decisions):
    context = SerializationContext("decisions", MessageField.VALUE)
    settings = {"subject.name.strategy": topic_subject_name_strategy}
    from_avro = AvroDeserializer(registry.client(), conf=dict(settings))
    from_json = JSONDeserializer(None, schema_registry_client=registry.client(), conf=settings)
    as_avro, as_json = encoder(registry, "avro"), encoder(registry, "json-schema")
    for decision in decisions:
        assert from_json(as_json(decision), context) == decision
        record = from_avro(as_avro(decision), context)
        record["why"] = json.loads(record["why"])
        absent = {"cycle": None, "past_cycles": [], "request_id": None, "valued": None}
        changes = {name: {"answer": None} | each for name, each in decision["changes"].items()}
        for cycle in record, *record["past_cycles"]:
            for name, limit in cycle["constraints"].items():
                cycle["constraints"][name] = {k: x for k, x in limit.items() if x is not None}
        assert record == {"layout": DECISION_LAYOUT} | absent | decision | {"changes": changes}


def test_a_known_schema_is_only_looked_up(registry, decisions):
    assert encoder(registry, "avro")(decisions[0]) == encoder(registry, "avro")(decisions[0])
    assert registry.requests.count("/subjects/decisions-value/versions") == 1


def test_an_incompatible_subject_is_an_error(registry):
    registry.fault = 409, {"error_code": 409, "message": "incompatible"}
    with pytest.raises(StreamlearnError, match=r"under decisions-value: .*incompatible") as caught:
        encoder(registry, "avro")
    assert caught.type is StreamlearnError


def test_the_newest_layout_is_that_of_the_model():
    kept = to_parsing_canonical_form(avro_decisions.layout(DECISION_LAYOUT))
    assert kept == to_parsing_canonical_form(decision_schema()), (
        "raise DECISION_LAYOUT, and copy schemas/decision.avsc to formats/layouts under that number"
    )


def test_a_decision_of_the_first_layout_stays_readable():
    value = bytes.fromhex(
        "000000000102106465636973696f6e0861636d650471310202020a6461696c79000000000000594000020a64"
        "61696c79000000000000594000000028020a6461696c7900000000000000000000000000106c6561726e696e"
        "670000000000020c627564676574000000000088b3400000000000000000000201020a677561726400041663"
        "6f6e76657273696f6e7300000000000000000a7370656e640000000000000000000416636f6e76657273696f"
        "6e73000a7370656e64020000000000409f4000047b7d0000"
    )
    decision = read_output(value)
    assert (decision["sequence"], decision["levers"]) == (1, {"daily": 100})


def test_consumers_with_either_layouts_schema_read_the_other(decisions):
    def read(payload, writer, reader):
        schemas = avro_decisions.layout(writer), avro_decisions.layout(reader)
        return fastavro.schemaless_reader(BytesIO(payload), *schemas)

    for decision in decisions:
        released = read(avro_decisions.write(decision), 2, 1)
        assert released["changes"] == {
            name: {"previous": change["previous"], "reason": change["reason"]}
            for name, change in decision["changes"].items()
        }
        stream = BytesIO()
        fastavro.schemaless_writer(stream, avro_decisions.layout(1), released | {"layout": 1})
        assert read(stream.getvalue(), 1, 2)["levers"] == decision["levers"]
        assert first_mismatch(avro_decisions.read(stream.getvalue()), decision) is None


def test_what_cannot_be_read_is_named(decisions):
    payload = avro_decisions.write(decisions[0])
    with pytest.raises(StreamlearnError, match="a newer streamlearn"):
        read_output(prefix(1) + b"\x7e" + payload[1:])
    for length in range(1, len(payload)):
        with pytest.raises(StreamlearnError, match="damaged"):
            read_output(prefix(1) + payload[:length])
    for value in b"", encode([]):
        with pytest.raises(StreamlearnError, match="not a decision"):
            read_output(value)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"schema_registry_url": f"http://ada:{SECRET}@127.0.0.1"}, "should hold no login"),
        ({"schema_registry_url": "127.0.0.1:8081"}, "should be one http"),
        ({"schema_registry_url": "http://127.0.0.1:1,http://127.0.0.1:2"}, "should be one http"),
        ({"decisions_format": "avro"}, "needs --schema-registry-url"),
        ({"decisions_format": "xml"}, "--decisions-format: should be 'json'"),
        (URL | {"schema_registry_password": SECRET}, "needs --schema-registry-username"),
        (URL | {"schema_registry_password_file": SECRET}, "cannot read schema_registry_pass"),
        (URL | {"schema_registry_ca_file": "ca.pem"}, "needs an https"),
    ],
)
def test_settings_that_do_not_fit(flags, cause):
    with pytest.raises(StreamlearnError, match=cause) as caught:
        load_settings(flags).registry()
    assert SECRET not in str(caught.value)


def test_the_password_is_a_secret_and_a_variable_beats_a_file(tmp_path, monkeypatch):
    config = tmp_path / "settings.toml"
    config.write_text('schema_registry_password_file = "absent"\nschema_registry_username = "ada"')
    monkeypatch.setenv("STREAMLEARN_SCHEMA_REGISTRY_PASSWORD", SECRET)
    settings = load_settings(URL, config)
    assert settings.secrets() == {"schema_registry_password": SECRET}
    assert SECRET not in repr(settings) + repr(settings.registry())
