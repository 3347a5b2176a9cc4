"""Real workers on Apache Kafka, fed by confluent-kafka's serializers and the CloudEvents SDK."""

import json
import random
import time
from contextlib import closing
from itertools import cycle

import pytest
from cloudevents.core.bindings import kafka as binding
from cloudevents.core.v1.event import CloudEvent

from streamlearn.backtests.replay.sources import Options, replay_topics
from streamlearn.events import encode
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.runtimes.kafka.client.sender import KafkaClient
from streamlearn.runtimes.kafka.formats.framing import prefix
from streamlearn.runtimes.kafka.formats.outputs import read_output
from streamlearn.runtimes.kafka.repair.history import read_events
from tests import samples
from tests.runtimes.kafka.campaigns import (
    by_advertiser,
    history,
    in_process,
    outcome,
    plan,
    without_repeats,
)
from tests.runtimes.kafka.formats.registry import FakeRegistry, serializer
from tests.runtimes.kafka.harness import LARGE, wait_until
from tests.runtimes.kafka.monitoring.test_monitor import fetch, url_of
from tests.samples import answer, edit

pytestmark = pytest.mark.kafka

SECRET = "correct-horse-battery"


def plain(event):
    return encode(event), []


def connect(event):
    return encode({"schema": None, "payload": event}), []


def cloud_event(mode):
    def serialize(event):
        attributes = {"type": "test.event", "source": "/test", "id": "1", "specversion": "1.0"}
        message = mode(CloudEvent(attributes | {"datacontenttype": "application/json"}, event))
        return message.value, list(message.headers.items())

    return serialize


def every_form(registry):
    framed = [
        serializer(registry, kind, in_header=in_header)
        for kind in ("avro", "json")
        for in_header in (False, True)
    ]
    modes = binding.to_structured_event, binding.to_binary_event
    return [*framed, *map(cloud_event, modes), connect, plain]


def send(deployment, messages, partition=0):
    producer = deployment.producer()
    for value, headers in messages:
        producer.produce(deployment.topic("outcomes"), value, partition=partition, headers=headers)
    assert producer.flush(60) == 0


def published(deployment, count, name="decisions"):
    def read():
        outputs = [read_output(message.value()) for message in deployment.records(name)]
        return without_repeats(outputs) if name == "decisions" else outputs

    wait_until(lambda: len(read()) >= count, f"{count} outputs")
    return read()


def replay(deployment):
    findings = replay_topics(deployment.address, deployment.prefix, Options())
    assert findings.differences == 0
    return findings


def test_a_request_sent_twice_is_applied_once_and_each_is_answered(deployment, registry):
    options = "--schema-registry-url", registry.url, "--decisions-format", "avro"
    worker = deployment.start_worker(*options).wait_ready()
    pause, resume = edit("pause", ("paused", True)), edit("resume", ("paused", None))
    own = answer("replaced", value=80)
    top_up = edit("top up", ("constraints", "budget", "total", 6000))
    events = [samples.plan(), pause, pause, resume, pause, own, own, answer("approved"), top_up]
    send(deployment, [form(event) for event, form in zip(events, cycle(every_form(registry)))])
    decisions = published(deployment, 5)
    assert [(each.get("request_id"), each["levers"]["daily"]) for each in decisions] == [
        (None, 100),
        ("pause", 0),
        ("resume", 100),
        (own["request_id"], 80),
        ("top up", 80),
    ]
    assert decisions == [each for each in samples.outputs(*events) if each["type"] == "decision"]
    assert [each["code"] for each in published(deployment, 1, "rejected")] == ["superseded"]
    assert worker.stop() == 0
    assert replay(deployment).matched == 5


@pytest.mark.faults
def test_every_form_gives_the_same_decisions_and_can_be_rebuilt(deployment, registry):
    options = "--partitions", "2", "--schema-registry-url", registry.url
    worker = deployment.start_worker(*options, "--decisions-format", "avro").wait_ready()
    events = history(3, 8)
    send(deployment, [form(event) for event, form in zip(events, cycle(every_form(registry)))])
    send(deployment, [(prefix(999) + b"\2a", [])])
    expected = in_process(events)
    assert by_advertiser(published(deployment, len(events))) == by_advertiser(expected)
    (rejection,) = published(deployment, 1, "rejected")
    assert "has no schema 999" in rejection["message"]
    assert all(message.value()[0] == 0 for message in deployment.records("decisions"))

    registry.close()
    with KafkaClient(deployment.address, deployment.prefix) as client:
        answer = KafkaBackend(deployment.address, deployment.prefix).submit([plan("late")])
        assert answer == client.poll_outputs(60) == in_process([plan("late")])
    assert worker.stop() == 0

    worker = deployment.start_worker().wait_ready()  # so that the topic mixes formats
    send(deployment, [plain(outcome("late", 1))])
    total = len(published(deployment, len(events) + 2))
    assert worker.stop() == 0
    assert replay(deployment).matched == total
    deployment.delete("state")
    result = deployment.rebuild()
    assert result.returncode == 0, result.stderr

    deployment.delete("state", "journal")
    result = deployment.rebuild("--from-outcomes", *options)
    assert (result.returncode, "cannot be reached" in result.stderr) == (2, True)
    assert deployment.records("journal") == []
    registry.start()
    assert "lacks events" in deployment.rebuild(*options).stderr
    result = deployment.rebuild("--from-outcomes", *options)
    assert result.returncode == 0, result.stderr
    assert "Rebuilt 4 advertiser(s)" in result.stdout
    assert len(published(deployment, total)) == total


@pytest.mark.faults
def test_a_registrys_outage_delays_one_partition_and_loses_nothing(deployment, monkeypatch):
    with closing(FakeRegistry(f"ada:{SECRET}")) as registry:
        avro, events = serializer(registry, "avro"), history(1, 5)
        messages = [form(e) for e, form in zip(events, cycle([plain, avro]))]
        registry.close()
        monkeypatch.setenv("STREAMLEARN_SCHEMA_REGISTRY_PASSWORD", SECRET)
        options = ["--partitions", "2", "--stuck-seconds", "5", "--verbose"]
        options += ["--schema-registry-url", registry.url, "--schema-registry-username", "ada"]
        first = deployment.start_worker(*options).wait_ready()
        send(deployment, messages)
        wait_until(lambda: "cannot be reached" in first.log, "the warning")
        send(deployment, [plain(plan("other"))], partition=1)
        deployment.expect(decisions=2)
        time.sleep(7)  # past --stuck-seconds
        status, reason = fetch(f"{url_of(first)}/readyz")
        assert (status, "partition 0 offset 1" in reason) == (503, True)
        assert fetch(f"{url_of(first)}/healthz")[0] == 200
        assert first.log.count("cannot be reached") == 1
        assert first.stop() == 0
        findings = replay(deployment)
        assert (findings.verdict, findings.matched) == ("partial", 2)
        assert findings.unread == len(events) - 1

        registry.login = "ada:another"
        registry.start()
        second = deployment.start_worker(*options).wait_ready()
        wait_until(lambda: "refuses the login" in second.log, "the warning")
        registry.awake.clear()
        send(deployment, [plain(outcome("other", 1))], partition=1)
        deployment.expect(decisions=3)
        registry.login = f"ada:{SECRET}"
        registry.awake.set()
        expected = in_process([*events, plan("other"), outcome("other", 1)])
        deployment.expect(decisions=len(expected))
        assert by_advertiser(deployment.decisions) == by_advertiser(expected)
        assert deployment.rejections == []
        wait_until(lambda: fetch(f"{url_of(second)}/readyz")[0] == 200, "readiness")
        assert SECRET not in first.log + second.log


@pytest.mark.faults
def test_without_a_registry_avro_is_rejected_and_a_rebuild_brings_it_back(deployment, registry):
    worker = deployment.start_worker("--partitions", "1").wait_ready()
    events = [plan("acme"), plan("other")]
    send(deployment, [serializer(registry, "avro")(events[0]), plain(events[1])])
    deployment.expect(decisions=1, rejections=1)
    assert "--schema-registry-url" in deployment.rejections[0]["message"]
    assert worker.stop() == 0
    deployment.delete("state")
    deployment.delete("journal")
    assert "set --schema-registry-url" in deployment.rebuild("--from-outcomes").stderr
    result = deployment.rebuild("--from-outcomes", "--schema-registry-url", registry.url)
    assert "Rebuilt 2 advertiser(s)" in result.stdout


@pytest.mark.faults
def test_a_worker_that_frames_decisions_outwaits_the_registry(deployment, registry):
    registry.fault = 503, b""
    options = "--schema-registry-url", registry.url, "--decisions-format", "json-schema"
    worker = deployment.start_worker("--partitions", "1", *options)
    wait_until(lambda: "HTTP 503" in fetch(f"{url_of(worker)}/readyz")[1], "the reason")
    assert fetch(f"{url_of(worker)}/healthz")[0] == 200
    assert worker.stop() == 0
    deployment.start_worker("--partitions", "1", *options)
    send(deployment, [plain(plan("acme"))])
    registry.fault = None
    assert published(deployment, 1) == in_process([plan("acme")])
    assert deployment.records("decisions")[0].value().startswith(prefix(1) + b"{")


def test_an_event_over_managed_kafkas_cap_is_rejected(deployment):
    worker = deployment.start_worker("--partitions", "1").wait_ready()
    deployment.configure("outcomes", max_message_bytes=LARGE)
    noise = random.Random(1).randbytes(7 * 2**20 + 2**19).hex()
    deployment.send([plan("acme") | {"noise": noise}, plan("acme")])
    deployment.expect(decisions=1, rejections=1)
    assert deployment.rejections[0]["code"] == "too_large"
    assert worker.stop() == 0
    deployment.delete("state")
    assert deployment.rebuild().returncode == 0


def test_unrouted_events_are_read_up_to_the_first_avro(deployment, registry):
    deployment.create(outcomes=1)
    events = history(1, 3)
    forms = serializer(registry, "json"), connect, serializer(registry, "avro"), plain
    send(deployment, [form(event) for event, form in zip(events, forms, strict=True)])
    registry.close()
    assert list(map(json.loads, read_events(deployment.address, deployment.prefix))) == events[:2]
