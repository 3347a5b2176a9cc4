"""The worker as a process, on Apache Kafka, against the in-process engine."""

import base64
import json
from collections import defaultdict

import pytest

from streamlearn.events import MAX_EVENT_BYTES
from streamlearn.runtimes.kafka.advertiser import Advertiser
from streamlearn.runtimes.kafka.journal import read_entries
from tests.runtimes.kafka.campaigns import (
    by_advertiser,
    history,
    in_process,
    outcome,
    plan,
)

pytestmark = pytest.mark.kafka


def replay_journal(deployment):
    advertisers, decisions = defaultdict(Advertiser), []
    for record in deployment.records("journal"):
        for entry in read_entries(record.value()):
            outputs = advertisers[entry.advertiser_id].apply(entry, record.offset(), "outcomes")
            decisions += [output for output in outputs if output["type"] == "decision"]
    return decisions


@pytest.mark.faults
def test_restarts_with_a_backlog_give_the_decisions_of_the_engine(deployment):
    events = history(advertisers=300, periods=40, learner="fixed")
    third = len(events) // 3

    worker = deployment.start_worker().wait_ready()
    deployment.send(events[: third // 2])
    deployment.expect(decisions=1)
    deployment.send(events[third // 2 : third])
    assert worker.stop() == 0
    deployment.send(events[third : 2 * third])

    worker = deployment.start_worker()
    deployment.expect(decisions=third + 1)
    assert worker.stop() == 0
    deployment.send(events[2 * third :])

    worker = deployment.start_worker(store="empty")  # everything comes from the changelog
    deployment.expect(decisions=len(events))
    assert worker.stop() == 0

    published = [json.loads(record.value()) for record in deployment.records("decisions")]
    assert by_advertiser(published) == by_advertiser(in_process(events))
    assert deployment.records("rejected") == []


def test_any_producer_reaches_the_one_ledger_of_an_advertiser(running):
    producers = [
        {"partitioner": "murmur2_random", "compression_type": "lz4"},
        {"partitioner": "consistent_random", "compression_type": "snappy"},  # CRC32
        {"key": None, "sticky_partitioning_linger_ms": 0, "compression_type": "zstd"},
        {"key": lambda event: "somebody else", "compression_type": "gzip"},
    ]
    advertisers = 40
    events = history(advertisers, periods=7)
    for turn, start in enumerate(range(0, len(events), advertisers)):
        running.send(events[start : start + advertisers], **producers[turn % len(producers)])
        running.expect(decisions=start + advertisers)
    assert by_advertiser(running.decisions) == by_advertiser(in_process(events))


def test_a_keyless_backlog_is_counted_whole_and_replays_from_the_journal(running):
    events = history(advertisers=30, periods=20, stem="keyless")
    plans, outcomes = events[:30], events[30:]
    for partition in range(1, 8):
        running.send(outcomes[partition - 1 :: 7], key=None, partition=partition)
    running.read_until(
        lambda: any(record.key() == b"keyless-0" for record in running.records("state")),
        "outcomes to be held",
    )
    running.send(plans, key=None, partition=0)
    running.expect(decisions=len(events))

    decisions = by_advertiser(running.decisions)
    for name, expected in by_advertiser(in_process(events)).items():
        assert decisions[name][-1]["totals"] == expected[-1]["totals"]
    replayed = by_advertiser(replay_journal(running))
    assert {name: replayed[name] for name in decisions} == decisions
    assert running.rejections == []


@pytest.mark.faults
def test_held_events_and_a_row_of_megabytes_outlive_the_worker_and_its_store(deployment):
    orphan = json.dumps(outcome("acme", 1, plan_id="never")).encode().ljust(400_000)
    events = [plan("acme"), outcome("acme", 1)]
    worker = deployment.start_worker().wait_ready()
    sent = deployment.send([orphan] * 8, key=lambda event: "acme")
    deployment.send(events[:1])
    deployment.expect(decisions=1)
    assert worker.stop() == 0
    assert max(len(record.value()) for record in deployment.records("state")) > 3_000_000

    deployment.start_worker(store="empty")
    deployment.expect(rejections=len(sent))
    assert [(each["code"], each["source"]["offset"]) for each in deployment.rejections] == [
        ("unknown_plan", message.offset()) for message in sent
    ]
    deployment.send(events[1:])
    deployment.expect(decisions=2)
    assert deployment.decisions == in_process(events)


def test_bad_input_is_rejected_and_the_next_event_is_processed(running):
    good = json.dumps(outcome("acme", 1, spend=12.5))
    bad = [
        b"not json",
        b"",
        None,  # a tombstone
        good.replace("acme", "acmé").encode("latin-1"),
        good.replace("12.5", "NaN").encode(),
        good.replace("12.5", "-1").encode(),
        json.dumps(plan("acme") | {"horizn": 3}).encode(),
        json.dumps(outcome("acme", 9999)).encode(),
        b"[" * 5000 + b"]" * 5000,
        b"\x01"
        * (MAX_EVENT_BYTES + 1),  # oversized, and six times that once escaped in its rejection
    ]
    events = [plan("acme"), *bad, outcome("acme", 1)]
    sent = running.send(events, key=lambda event: b"\xff\xfe", partition=3, compression_type="gzip")
    running.expect(decisions=2, rejections=len(bad))

    assert running.decisions == in_process([events[0], events[-1]])
    rejections = sorted(running.rejections, key=lambda rejection: rejection["source"]["offset"])
    assert [rejection.pop("source") for rejection in rejections] == [
        {"topic": running.topic("outcomes"), "partition": 3, "offset": message.offset()}
        for message in sent[1:-1]
    ]
    assert rejections == in_process(events, "rejection")
    assert base64.b64decode(rejections[3]["event"]) == bad[3]


def test_aborted_transactions_do_not_count_and_any_name_is_an_advertiser(running):
    name = "__faust\0offset__"  # the key under which Faust keeps its own offset
    settings = {"transactional_id": running.prefix}
    producer = running.producer(**settings)
    producer.init_transactions()
    for events, end in [
        ([plan(name)], producer.commit_transaction),
        ([outcome(name, 1, spend=999)], producer.abort_transaction),
        ([outcome(name, 1), outcome(name, 1, plan_id="never")], producer.commit_transaction),
    ]:
        producer.begin_transaction()
        running.send(events, **settings)
        end()
    # The rejection waits for routing to reach the topic's end, which is a transaction's marker.
    running.expect(decisions=2, rejections=1)
    assert running.decisions == in_process([plan(name), outcome(name, 1)])


@pytest.mark.faults
def test_a_refused_send_stops_the_worker_and_loses_nothing(deployment):
    decisions = deployment.topic("decisions")
    deployment.create({"max.message.bytes": "100"}, decisions=1)
    worker = deployment.start_worker().wait_ready()
    deployment.send([plan("acme")])
    assert worker.wait() == 2
    assert "max.message.bytes" in worker.log.splitlines()[-1]

    deployment.admin.delete_topics([decisions])[decisions].result()
    deployment.start_worker().wait_ready()
    deployment.expect(decisions=1)
    assert deployment.decisions == in_process([plan("acme")])


def test_two_workers_cannot_share_a_store(running):
    second = running.start_worker()
    assert second.wait() == 2
    assert "its own --data-dir" in second.log
