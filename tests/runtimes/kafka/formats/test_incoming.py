"""Records in each encoding, read as the router reads them, with no broker."""

import json
import random
import re
import ssl
from contextlib import closing
from datetime import UTC, date, datetime
from decimal import Decimal
from io import BytesIO

import fastavro
import pytest
import trustme
from aiokafka import ConsumerRecord
from confluent_kafka.schema_registry import Schema, SchemaReference

from streamlearn.events import encode, receive
from streamlearn.runtimes.kafka.formats import avro_events, catalog
from streamlearn.runtimes.kafka.formats import registry as client
from streamlearn.runtimes.kafka.formats.catalog import Catalog
from streamlearn.runtimes.kafka.formats.framing import prefix
from streamlearn.runtimes.kafka.formats.incoming import Incoming, decode_all
from streamlearn.runtimes.kafka.formats.registry import Registry, RegistryUnavailableError
from streamlearn.runtimes.kafka.journal import Arrival
from streamlearn.runtimes.kafka.settings import load_settings
from streamlearn.runtimes.kafka.worker.router import CHUNK_BYTES, admit, chunks
from tests.runtimes.kafka.formats.registry import SCHEMAS, FakeRegistry, serializer
from tests.samples import WHO, answer, edit, outcome, plan, tick

FULL_PLAN = plan(
    start="2026-03-01",
    period_length="2h",
    also=[
        {"name": "cpa", "kind": "cpa", "max": 20, "hard": False},
        {"name": "roas", "kind": "roas", "min": 2},
    ],
    exclusions=[{"name": "broken tag", "first": 2, "last": "2026-03-02T06:00"}],
    history=[{"metrics": {"spend": 1.5}, "channels": {"search": {"spend": 1.5}}}],
)
FULL_EDIT = edit(
    "every kind of value",
    ("paused", True),
    ("seed", None),
    ("objective", "true"),
    ("constraints", "budget", "total", 96.4),
    ("groups", [{"levers": ["a", "b"], "sum": 1}]),
    ("adjustments", "sale", {"first": "2026-03-01", "last": 4}),
)
REQUESTS = [FULL_EDIT, answer("approved"), answer("replaced", previous=70, value=80.5)]


@pytest.fixture(autouse=True)
def _no_pause(monkeypatch):
    monkeypatch.setattr(catalog, "SECOND_OPINION_SECONDS", 0)


def record(value, headers=(), offset=0):
    return ConsumerRecord("outcomes", 0, offset, 0, 0, None, value, None, 0, 0, headers)


def read(registry, value, headers=()):
    schemas = Catalog(registry and Registry(registry.url))
    (decoded,) = decode_all([record(value, headers)], schemas)
    return decoded


def rejection(decoded):
    output = admit(decoded, b"")
    return f"{output['code']}: {output['message']}"


def struct(name="Event", /, **fields):
    typed = [{"name": key, "type": kind} for key, kind in fields.items()]
    return {"type": "record", "name": name, "fields": typed}


def array(items):
    return {"type": "array", "items": items}


def avro(schema, value):
    stream = BytesIO()
    fastavro.schemaless_writer(stream, schema, value)
    return stream.getvalue()


@pytest.mark.parametrize("headers", [(), [("ce_specversion", b"1.0"), ("trace", None)]])
def test_plain_json_is_passed_on_untouched(headers):
    value = json.dumps(outcome(1, 5, revision=None), indent=1).encode()
    assert read(None, value, headers).event is value


@pytest.mark.parametrize("in_header", [False, True])
@pytest.mark.parametrize("kind", ["avro", "json"])
@pytest.mark.parametrize(
    "event", [FULL_PLAN, outcome(1, 96.4, date="2026-03-01"), tick(2), *REQUESTS]
)
def test_our_schemas_carry_each_event(registry, event, kind, in_header):
    sent = serializer(registry, kind, in_header=in_header)(event)
    decoded = read(registry if kind == "avro" else None, *sent)
    assert decoded.advertiser_id == "acme"
    assert receive(decoded.event).event == receive(event).event


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("string", "true", "true"),
        (["boolean", "double"], 4000.0, 4000),
        ({"type": "string", "connect.name": "io.debezium.data.Json"}, "true", True),
    ],
)
def test_an_edits_value_is_json_text_only_if_its_schema_says_so(registry, kind, value, expected):
    schema = struct(advertiser_id="string", value=kind)
    sent = prefix(registry.add(schema)) + avro(schema, {"advertiser_id": "a", "value": value})
    assert json.loads(read(registry, sent).event)["value"] == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [("sale", "'sale' is not a valid application/json"), ("[" * 1000 + "]" * 1000, "nested")],
)
def test_an_edits_value_that_is_bad_json_text_is_rejected(registry, text, cause):
    serialize = serializer(registry, "avro", (SCHEMAS / "edit.avsc").read_text())
    assert cause in rejection(read(registry, *serialize(edit("x", ("objective", text)))))


def test_framed_json_loses_its_nulls_and_its_envelope():
    wrapped = {"specversion": "1.0", "data": outcome(1, 5, revision=None)}
    assert json.loads(read(None, prefix(9) + b"\n" + encode(wrapped)).event) == outcome(1, 5)


def test_a_producers_own_schema(registry):
    money = {"type": "bytes", "logicalType": "decimal", "precision": 12, "scale": 2}
    entry = struct("MapEntry", key=["null", "string"], value="double")
    schema = struct(
        revision=["null", "int"],
        type={"type": "enum", "name": "Kind", "symbols": ["tick", "outcome"]},
        advertiser_id=["string", "null"],
        plan_id="string",
        metrics=struct("Metrics", spend=money, conversions="float", revenue=["null", money]),
        levers=array(entry),
        channels=array(struct("Channel", key="string", value=array("MapEntry"))),
    )
    value, _ = serializer(registry, "avro", schema)(
        {"type": "outcome", **WHO, "revision": None, "channels": []}
        | {"metrics": {"spend": Decimal("96.40"), "conversions": 5.3, "revenue": None}}
        | {"levers": [{"key": "daily", "value": 100}]}
    )
    assert json.loads(read(registry, value).event) == {
        "type": "outcome",
        **WHO,
        "metrics": {"spend": 96.4, "conversions": 5.3},
        "levers": {"daily": 100},
        "channels": {},
    }


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ({"type": "int", "logicalType": "date"}, date(2026, 3, 1), "2026-03-01"),
        ({"type": "int", "connect.name": "io.debezium.time.Date"}, 20513, "2026-03-01"),
        (
            {"type": "long", "logicalType": "timestamp-micros"},
            datetime(2026, 3, 1, 6, tzinfo=UTC),
            "2026-03-01T06:00:00+00:00",
        ),
        ({"type": "long", "logicalType": "local-timestamp-millis"}, 0, "1970-01-01T00:00:00"),
    ],
)
def test_logical_dates(registry, kind, value, expected):
    schema = struct(advertiser_id="string", date=["null", kind])
    sent = prefix(registry.add(schema)) + avro(schema, {"advertiser_id": "a", "date": value})
    assert json.loads(read(registry, sent).event)["date"] == expected


def test_a_union_of_references(registry):
    references = []
    for name in "outcome", "tick":
        registry.add((SCHEMAS / f"{name}.avsc").read_text(), name)
        references.append(SchemaReference(f"streamlearn.{name.title()}", name, 1))
    union = Schema(json.dumps([one.name for one in references]), "AVRO", references)
    number = registry.client().register_schema("outcomes-value", union)
    payload = serializer(registry, "avro")(tick(2))[0][5:]
    assert json.loads(read(registry, prefix(number) + b"\2" + payload).event) == tick(2)


def test_a_nan_does_not_pass_for_an_absent_field(registry):
    value, _ = serializer(registry, "avro")(plan(overdelivery=float("nan")))
    assert "overdelivery: expected a finite" in rejection(read(registry, value))


def doubling(levels):
    inner = struct("Level0", a="null")
    for level in range(1, levels):
        inner = struct(f"Level{level}", a=inner, b=f"Level{level - 1}")
    return inner


MANY = avro("long", 2**60)
DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 9}
UNUSABLE = {
    "cut short": (struct(a="string", b="double"), b"\2a\0", "does not fit its schema"),
    "too long": (struct(a="string"), b"\2abc", "2 bytes are left"),
    "a vast string": (struct(a="string"), MANY, "does not fit its schema"),
    "a negative length": (struct(a="string"), b"\1abc", "does not fit its schema"),
    "no such branch": (struct(a=["null", "int"]), b"\x08", "does not fit its schema"),
    "endless nulls": (array("null"), MANY, "hold nothing"),
    "endless records": (array(struct()), MANY, "hold nothing"),
    "endless fixed": (array({"type": "fixed", "name": "F", "size": 0}), MANY, "size must"),
    "recursion": (struct(next=["null", "Event"]), b"\2" * 10**6, "too_large: .*recursive"),
    "doubling": (doubling(30), b"\0", "too_large"),
    "many nulls for a byte": (
        array(struct(a="boolean", **{f"n{i}": "null" for i in range(1500)})),
        MANY + bytes(10**6),
        "too_large: .*too many values",
    ),
    "long names for a byte": (
        array({"type": "enum", "name": "E", "symbols": ["x" * 256]}),
        avro(array("int"), [0] * 70_000),
        "too_large",
    ),
    "a long decimal": (struct(a=DECIMAL), avro("bytes", b"\1" * 10**6), "not a valid decimal"),
    "bytes": (struct(advertiser_id="bytes"), b"\2a", "not a decimal"),
    "no schema": ("{", b"\0", "schema is not valid"),
    "a vast schema": (struct() | {"doc": "x" * 2**22}, b"\0", "too_large: .*schema is over"),
}


@pytest.mark.parametrize(("schema", "payload", "cause"), UNUSABLE.values(), ids=UNUSABLE)
def test_what_cannot_be_read_is_rejected_with_the_cause(registry, schema, payload, cause):
    decoded = read(registry, prefix(registry.add(schema)) + payload)
    assert re.search(cause, rejection(decoded))


def test_damage_never_raises(registry):
    value, _ = serializer(registry, "avro")(FULL_PLAN)
    draws, records = random.Random(1), []
    for offset in range(2000):
        damaged = bytearray(value)
        damaged[draws.randrange(5, len(value))] = draws.randrange(256)
        records.append(record(bytes(damaged), offset=offset))
    decoded = list(decode_all(records, Catalog(Registry(registry.url))))
    assert 0 < sum(isinstance(one, Incoming) for one in decoded) < len(records)


def test_a_plan_of_a_thousand_campaigns_is_within_the_limits():
    names = [f"campaign-{number}" for number in range(1000)]
    period = {
        "metrics": {"spend": 1.0},
        "channels": {name: {"spend": 1.0, "conversions": 1.0, "revenue": 1.0} for name in names},
        "levers": {f"{name}-{kind}": 1.0 for name in names for kind in ("bid", "budget")},
    }
    event, text = plan(history=[period] * 56), (SCHEMAS / "plan.avsc").read_text()
    payload = avro(json.loads(text), event)
    assert json.loads(avro_events.AvroReader([text]).to_json(payload)) == event


def test_protobuf_is_named(registry):
    number = registry.add('syntax = "proto3"; message Tick {}', schemaType="PROTOBUF")
    decoded = read(registry, prefix(number) + b"\0\x0a\x04tick")
    assert "is Protobuf, which is not read" in rejection(decoded)


@pytest.mark.parametrize(
    ("value", "headers", "cause"),
    [
        (json.dumps(tick(1)).encode("utf-16-be"), (), "UTF-16"),
        (json.dumps(tick(1)).encode("utf-32-be"), (), "UTF-16"),
        (bytes(20), (), "binary"),
        (prefix(1), (), "binary"),
        (prefix(1) + b'{"type": ', (), "invalid_json"),
        (b"\2a", [("__value_schema_id", b"\1short")], "not a schema's id"),
    ],
)
def test_what_is_surely_not_avro_waits_for_no_registry(value, headers, cause):
    assert cause in rejection(read(None, value, headers))


def test_an_unknown_id_is_rejected_until_it_is_given_out(registry):
    schema, schemas = struct(advertiser_id="string"), Catalog(Registry(registry.url))
    value = prefix(1) + b"\2a"
    early = list(decode_all([record(value, offset=offset) for offset in range(50)], schemas))
    assert {rejection(one) for one in early} == {
        "invalid_encoding: event: the schema registry has no schema 1"
    }
    assert len(registry.requests) == 2
    registry.add(schema)
    (late,) = decode_all([record(value, offset=50)], schemas)
    assert late.advertiser_id == "a"


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((500, {"error_code": 50001, "message": "store"}), r"HTTP 500 \(store\)"),
        ((429, b""), "HTTP 429"),
        ((401, b""), "refuses the login"),
        ((403, b""), "refuses the login"),
        ((302, b""), "HTTP 302"),
        ((404, b"<html>"), "HTTP 404"),
        ((404, {"error_code": 404}), "HTTP 404"),
        ((200, b"<html>"), "check its URL"),
    ],
)
def test_no_other_answer_rejects(registry, fault, cause):
    registry.fault = fault
    with pytest.raises(RegistryUnavailableError, match=f"partition 0 offset 0: .*{cause}"):
        read(registry, prefix(1) + b"\2a")


def test_nor_does_silence_or_a_missing_part(registry, monkeypatch):
    value = prefix(1) + b"\2a"
    monkeypatch.setattr(client, "REQUEST_SECONDS", 0.1)
    registry.awake.clear()
    with pytest.raises(RegistryUnavailableError, match="has not answered"):
        read(registry, value)
    with pytest.raises(RegistryUnavailableError, match="set --schema-registry-url"):
        read(None, value)
    monkeypatch.setattr(catalog, "has_avro", lambda: False)
    with pytest.raises(RegistryUnavailableError, match=r"\.\[avro\]"):
        read(registry, value)
    (decoded,) = decode_all([record(value)], Catalog(reject_avro=True))
    assert "without --reject-avro" in rejection(decoded)


def test_tls_and_a_login(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca")
    (tmp_path / "password").write_text("p:ä ss\n")
    with closing(FakeRegistry("ada:p:ä ss", context)) as registry:
        records = [record(prefix(registry.add(struct(advertiser_id="string"))) + b"\2a")]
        flags = {"schema_registry_url": registry.url, "schema_registry_username": "ada"}
        flags["schema_registry_password_file"] = tmp_path / "password"
        with pytest.raises(RegistryUnavailableError, match="certificate"):
            list(decode_all(records, load_settings(flags).catalog()))
        flags["schema_registry_ca_file"] = tmp_path / "ca"
        (decoded,) = decode_all(records, load_settings(flags).catalog())
        assert decoded.advertiser_id == "a"


def test_a_large_event_has_a_chunk_of_its_own():
    sizes = [10, 10, CHUNK_BYTES + 1, 10, CHUNK_BYTES - 10, 10]
    events = [Incoming(record(b"\0"), "acme", bytes(size)) for size in sizes]
    assert [len(chunk) for chunk in chunks(events)] == [2, 1, 2, 1]


def test_an_event_is_too_large_only_if_its_journal_record_is():
    noise = random.Random(1).randbytes(7 * 2**20 + 2**19).hex()
    assert rejection(read(None, encode(tick(1) | {"noise": noise}))).startswith("too_large")
    padded = encode(tick(1)).ljust(15 * 2**20)
    assert isinstance(admit(read(None, padded), b""), Arrival)
