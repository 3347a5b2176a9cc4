import json
import time
from datetime import UTC, datetime

import pytest
from confluent_kafka import Consumer, ConsumerGroupTopicPartitions, TopicPartition
from msgspec.structs import replace

from streamlearn.backtests.replay import sharding
from streamlearn.backtests.replay.sources import Options, replay_files, replay_topics
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.reader import TopicReader
from streamlearn.runtimes.kafka.journal import Arrival, pack
from streamlearn.runtimes.kafka.repair.history import read_events
from tests.runtimes.kafka.campaigns import history, in_process, outcome, plan
from tests.runtimes.kafka.harness import QUIET, free_port, wait_until

pytestmark = pytest.mark.kafka


def write(deployment, name, rows, partition=0, **details):
    producer = deployment.producer(enable_idempotence=False, max_in_flight=1)
    for row in rows:
        value = json.dumps(row, indent=1) if isinstance(row, dict) else row
        producer.produce(deployment.topic(name), value, partition=partition, **details)
    assert producer.flush(60) == 0


def journal(deployment, events):
    with TopicReader(deployment.address) as reader:
        topic_id = reader.topic_id(deployment.topic("outcomes"))
    return [
        pack([Arrival(event["advertiser_id"], 0, offset, json.dumps(event).encode(), topic_id)])
        for offset, event in enumerate(events)
    ]


def group_offsets(deployment):
    group = ConsumerGroupTopicPartitions(f"{deployment.prefix}.worker")
    (listing,) = deployment.admin.list_consumer_group_offsets([group]).values()
    return {(at.topic, at.partition): at.offset for at in listing.result().topic_partitions}


def replay(deployment, **options):
    return replay_topics(deployment.address, deployment.prefix, Options(**options))


def replay_with_dump(deployment, folder, **options):
    """The findings, which the dump must give too."""
    found = replay(deployment, dump=folder, **options)
    again = replay_files(folder / "events.jsonl", folder / "decisions.jsonl", Options())
    unplaced = {"first_difference": None, "events_cut": False}
    assert replace(again, **unplaced) == replace(found, **unplaced)
    return found


def gaps(found):
    return [(gap.advertiser_id, gap.reason, gap.first, gap.last) for gap in found.gaps]


def test_a_live_worker_is_repeated_and_left_untouched(deployment, tmp_path):
    deployment.start_worker("--partitions", "2").wait_ready()
    # Timestamps put period 3 before period 2. Only the journal knows better.
    write(deployment, "outcomes", [outcome("acme", 1)], partition=1)
    write(deployment, "outcomes", [outcome("early", 1), plan("early"), b"\xff", plan("acme")])
    deployment.expect(decisions=3, rejections=2)
    write(deployment, "outcomes", [outcome("acme", 2)], timestamp=2000)
    deployment.expect(decisions=4)
    write(deployment, "outcomes", [outcome("acme", 3)], partition=1, timestamp=1000)
    deployment.expect(decisions=5)
    total = 7 + len(deployment.records("journal"))
    wait_until(lambda: sum(group_offsets(deployment).values()) >= total, "the commits")

    def traces():
        groups = {
            group.group_id for group in deployment.admin.list_consumer_groups().result().valid
        }
        return group_offsets(deployment), set(deployment.admin.list_topics().topics), groups

    before = traces()
    found = replay_with_dump(deployment, tmp_path / "dump")
    assert (found.verdict, found.matched, found.rejected) == ("identical", 5, 1)
    events = read_events(deployment.address, deployment.prefix, ["acme"])
    assert [json.loads(event).get("period") for event in events] == [None, 1, 2, 3]
    with pytest.raises(StreamlearnError, match="does not exist"):
        replay_topics(deployment.address, f"{deployment.prefix}-typo", Options())
    assert traces() == before
    with pytest.raises(StreamlearnError, match="exists: dump to another"):
        replay(deployment, dump=tmp_path / "dump")


def test_lag_is_no_difference_but_a_lost_decision_is(deployment, tmp_path):
    events = history(1, 5)
    deployment.create(outcomes=1, journal=1, decisions=1)
    write(deployment, "outcomes", events)
    write(deployment, "journal", journal(deployment, events[:4]) + journal(deployment, events[:2]))
    write(deployment, "decisions", in_process(events)[:3] * 2)
    found = replay_with_dump(deployment, tmp_path / "behind")
    assert (found.verdict, found.matched, found.repeats) == ("partial", 3, 3)
    assert gaps(found) == [("advertiser-0", "pending", 4, 6)]

    group = {"bootstrap.servers": deployment.address, "group.id": f"{deployment.prefix}.worker"}
    worker = Consumer(group | QUIET)
    worker.commit(offsets=[TopicPartition(deployment.topic("journal"), 0, 4)], asynchronous=False)
    worker.close()
    found = replay_with_dump(deployment, tmp_path / "lost")
    assert (found.first_difference.kind, found.first_difference.sequence) == ("missing", 4)
    assert gaps(found) == [("advertiser-0", "pending", 5, 6)]


def test_a_topic_without_a_journal_up_to_a_time_or_offset(deployment, tmp_path):
    events, start = history(1, 5), int(time.time())
    deployment.create(outcomes=2, decisions=1)
    for number, event in enumerate(events):
        write(deployment, "outcomes", [event], number % 2, timestamp=1000 * (start + number))
    assert replay(deployment).verdict == "nothing_compared"
    write(deployment, "decisions", in_process(events))
    assert replay(deployment).matched == 6
    until = datetime.fromtimestamp(start + 2, UTC)
    found = replay_with_dump(deployment, tmp_path / "dump", until_time=until)
    assert (found.verdict, gaps(found)) == ("identical", [("advertiser-0", "after_limit", 4, 6)])
    assert replay(deployment, until_offsets={None: 1}).matched == 4
    assert replay(deployment, until_offsets={1: 1}).matched == 5
    write(deployment, "decisions", [in_process(events)[0] | {"sequence": 7}])
    assert replay(deployment).first_difference.kind == "extra"


def test_retention_is_told_apart_from_a_difference(deployment, tmp_path):
    events = [plan("cut"), plan("amended"), outcome("amended", 1), plan("whole")]
    events += [plan("amended") | {"revision": 1}]
    events += [outcome("cut", 1), outcome("amended", 2), outcome("whole", 1)]
    deployment.create(outcomes=1, decisions=1)
    write(deployment, "outcomes", events)
    write(deployment, "decisions", in_process(events))
    deployment.cut("decisions", 1)
    found = replay_with_dump(deployment, tmp_path / "decisions-cut")
    assert (found.verdict, gaps(found)) == ("partial", [("cut", "expired", 1, 1)])
    deployment.cut("outcomes", 3)
    found = replay_with_dump(deployment, tmp_path / "both-cut")
    # The amendment, taken for a new plan, happens to give the true first decision.
    assert (found.verdict, found.matched) == ("partial", 3)
    assert gaps(found) == [("amended", "beginning_cut", 2, 4), ("cut", "beginning_cut", 2, 2)]
    assert replay(deployment, advertisers={"cut"}).verdict == "nothing_compared"


@pytest.mark.parametrize("limits", [{}, {None: 20}])
def test_all_cores_give_the_findings_and_dump_of_one(deployment, tmp_path, monkeypatch, limits):
    events = [outcome("held", 1), outcome("advertiser-1", 1), *history(5, 6), outcome("held", 2)]
    decisions = in_process(events)
    decisions[8]["status"] = decisions[12]["status"] = "paused"
    deployment.create(outcomes=1, journal=1, decisions=1)
    write(deployment, "outcomes", events)
    write(deployment, "journal", journal(deployment, events[:25]))
    write(deployment, "decisions", decisions[:-3])
    monkeypatch.setattr(sharding, "ALONE_SECONDS", 0)

    def on(cores):
        folder = tmp_path / str(cores)
        found = replay(deployment, dump=folder, cores=cores, until_offsets=limits)
        return found, {file.name: file.read_bytes() for file in folder.iterdir()}

    found, dump = on(1)
    assert (found.differences, found.rejected) == (2, 2 if limits else 3)
    assert on(2) == (found, dump)


def test_aborted_events_are_not_read(deployment):
    deployment.create(outcomes=1)
    producer = deployment.producer(transactional_id=deployment.prefix)
    producer.init_transactions()
    for name, end in ("kept", producer.commit_transaction), ("gone", producer.abort_transaction):
        producer.begin_transaction()
        deployment.send([plan(name)], transactional_id=deployment.prefix)
        end()
    events = read_events(deployment.address, deployment.prefix)
    assert [json.loads(event)["advertiser_id"] for event in events] == ["kept"]


def test_faults_name_their_cause(deployment, tmp_path):
    with pytest.raises(StreamlearnError, match="cannot reach Kafka"):
        replay_topics(f"127.0.0.1:{free_port()}", "streamlearn", Options())
    deployment.create(outcomes=1, journal=1, decisions=1)
    with pytest.raises(StreamlearnError, match=r"outcomes at \S+ is empty"):
        replay(deployment)
    write(deployment, "journal", [b"\x01junk"])
    with pytest.raises(StreamlearnError, match="journal partition 0 offset 0: the record is dam"):
        replay(deployment)
    write(deployment, "decisions", [None])
    with pytest.raises(StreamlearnError, match="decisions partition 0 offset 0: not a decision"):
        replay(deployment, dump=tmp_path / "dump")
    assert not list((tmp_path / "dump").iterdir())
