"""A backend that is kept between calls reads little, and never shows less than a new one."""

import asyncio
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from aiokafka import AIOKafkaConsumer

from streamlearn.errors import StateError, StreamlearnError
from streamlearn.events import encode
from streamlearn.runtimes.kafka import advertiser as rows
from streamlearn.runtimes.kafka.client import state_index
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.runtimes.kafka.client.reader import TopicReader
from streamlearn.runtimes.kafka.client.topics import Topics, prepare_topics
from streamlearn.runtimes.kafka.journal import Arrival
from tests.runtimes.kafka.campaigns import outcome, plan
from tests.runtimes.kafka.harness import PATIENCE_SECONDS, Broker, Deployment, wait_until

pytestmark = pytest.mark.kafka


class StateTopic:
    """One partition that the test writes in a worker's place, and a backend that reads it."""

    def __init__(self, deployment):
        self.deployment = deployment
        self.backend = KafkaBackend(deployment.address, deployment.prefix)
        self.create()

    def create(self):
        topics = Topics(self.deployment.prefix)
        asyncio.run(prepare_topics(self.deployment.address, topics, partitions=1))

    def write(self, key, value):
        producer = self.deployment.producer(enable_idempotence=False)
        producer.produce(self.deployment.topic("state"), value, key)
        assert producer.flush(PATIENCE_SECONDS) == 0

    def store(self, name, period):
        """Write the advertiser's state as it is in `period`, and return the keys of its parts."""
        advertiser = rows.Advertiser()
        events = [plan(name), *(outcome(name, past) for past in range(1, period))]
        for offset, event in enumerate(events):
            advertiser.settle(Arrival(name, 0, offset, encode(event)), offset)
        records = advertiser.records(name)
        for key, value in [*records.parts.items(), (records.key, records.row)]:
            self.write(key, value)
        return list(records.parts)

    def period(self, name):
        return next((stored.state.period for stored in self.backend.plans(name)), None)

    def compact(self, name):
        """Wait until only the last of the advertiser's rows is left."""
        self.deployment.configure("state", segment_ms=100, min_cleanable_dirty_ratio=0)

        def is_compacted():
            self.store("filler", 1)  # a segment is closed only by a later write
            return [each.key() for each in self.deployment.records("state")].count(name) == 1

        wait_until(is_compacted, "compaction")


@pytest.fixture(params=["cached", "too large to cache"])
def cache(request, monkeypatch):
    if request.param != "cached":
        monkeypatch.setattr(state_index, "CACHE_BYTES", 100)
    return request.param


@pytest.fixture
def topic(deployment, cache):
    return StateTopic(deployment)


@pytest.fixture
def count_records(monkeypatch):
    """Gives a function that counts the records which a call fetches, wanted or not."""
    getmany, fetched = AIOKafkaConsumer.getmany, []

    async def counting(*arguments, **options):
        batches = await getmany(*arguments, **options)
        fetched.extend(map(len, batches.values()))
        return batches

    def count(call, *arguments):
        fetched.clear()
        call(*arguments)
        return sum(fetched)

    monkeypatch.setattr(AIOKafkaConsumer, "getmany", counting)
    return count


@pytest.mark.faults
def test_one_advertiser_costs_no_more_among_5000_than_among_50(deployment, count_records):
    deployment.start_worker("--partitions", "2", "--no-ticks").wait_ready()
    backend = KafkaBackend(deployment.address, deployment.prefix)
    periods = iter(range(1, 40))

    def turn():
        backend.await_backlog("shop-7")
        (stored,) = backend.plans("shop-7")
        (decision,) = backend.submit([outcome("shop-7", next(periods))])
        assert decision["period"] == stored.state.period + 1

    def costs(numbers):
        deployment.send(plan(f"shop-{number}", learner="fixed") for number in numbers)
        backend.await_backlog()
        backend.plans("shop-7")
        page = count_records(backend.plans, "shop-7")
        return page, sum(count_records(turn) for _ in range(5))

    few, many = costs(range(50)), costs(range(50, 5000))
    print("records for a page and for five turns:", few, many)
    assert 0 < many[0] <= 2 * few[0]
    assert 0 < many[1] <= 2 * few[1]
    new_backend = KafkaBackend(deployment.address, deployment.prefix)
    assert count_records(new_backend.plans, "shop-7") > 2000


def test_the_first_look_reads_each_record_once_and_the_next_no_scan(topic, count_records):
    for number in range(150):
        topic.store(f"shop-{number}", 1)
    assert count_records(topic.period, "shop-0") == 150
    assert count_records(topic.period, "nobody") == 1
    assert count_records(topic.period, "shop-149") == 1
    assert count_records(topic.period, "shop-140") == 1 + 10  # a fetch brings what follows too


def test_it_follows_new_rows_and_passes_over_a_zombies(topic):
    assert topic.period("acme") is None
    topic.store("acme", 2)
    topic.store("other", 1)
    assert topic.period("acme") == 2
    topic.store("acme", 3)
    topic.store("acme", 1)
    topic.write(b"acme", None)
    topic.write(b"\xffcheckpoint", b"not a row")
    assert topic.period("other") == 1
    assert topic.period("acme") == 3


def test_compaction_leaves_it_no_older_than_a_scan(topic, cache):
    topic.store("acme", 3)
    topic.store("acme", 2)  # a zombie's, which no owner has overwritten in time
    assert topic.period("acme") == 3
    topic.compact(b"acme")
    assert topic.period("acme") == (3 if cache == "cached" else 2)
    topic.store("acme", 3)
    topic.store("acme", 4)
    topic.compact(b"acme")
    assert topic.period("acme") == 4


def test_it_joins_a_state_from_its_parts(topic, monkeypatch):
    monkeypatch.setattr(rows, "LARGEST_ROW_BYTES", 400)
    monkeypatch.setattr(rows, "PART_BYTES", 400)
    old_parts = topic.store("acme", 1)
    assert len(old_parts) > 1
    assert topic.period("acme") == 1
    new_parts = topic.store("acme", 2)
    for key in old_parts:
        topic.write(key, None)
    assert topic.period("nobody") is None
    assert topic.period("acme") == 2
    topic.write(new_parts[0], None)
    with pytest.raises(StateError, match="advertiser 'acme': a part of its state is missing"):
        topic.period("acme")


def test_a_damaged_row_fails_only_its_advertiser_until_it_is_compacted_away(topic):
    topic.store("acme", 1)
    topic.store("other", 1)
    assert topic.period("acme") == 1
    topic.write(b"acme", b"damaged")
    assert topic.period("other") == 1
    with pytest.raises(StateError, match="partition 0, advertiser 'acme'"):
        topic.period("acme")
    topic.store("acme", 2)
    topic.compact(b"acme")
    assert topic.period("acme") == 2


def test_it_forgets_a_topic_that_was_deleted_or_emptied(topic, deployment):
    topic.store("acme", 3)
    topic.store("gone", 1)
    assert topic.period("acme") == 3
    deployment.delete("state")
    with pytest.raises(StreamlearnError, match="there is no topic"):
        topic.period("acme")
    topic.create()
    topic.store("new", 1)
    topic.store("acme", 2)
    topic.store("acme", 1)
    assert [topic.period(name) for name in ("acme", "gone", "new")] == [2, None, 1]
    deployment.empty("state")
    assert topic.period("acme") is None


def test_it_carries_on_from_a_read_that_failed_halfway(topic, monkeypatch):
    for name in "first", "second", "third":
        topic.store(name, 2)
    records = TopicReader.records

    def cut_off(*arguments):
        yield next(records(*arguments))
        raise StreamlearnError("Kafka did not answer in time")

    with monkeypatch.context() as patch:
        patch.setattr(TopicReader, "records", cut_off)
        with pytest.raises(StreamlearnError, match="did not answer"):
            topic.period("first")
    assert [topic.period(name) for name in ("first", "second", "third")] == [2, 2, 2]


def test_threads_that_share_it_each_see_what_was_written_before_they_asked(topic):
    topic.store("first", 1)

    def write_and_read(name):
        return [(topic.store(name, period), topic.period(name))[1] for period in range(1, 6)]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(write_and_read, "abcdefgh")) == [[1, 2, 3, 4, 5]] * 8


@pytest.mark.faults
def test_it_notices_a_broker_that_lost_records_and_reused_their_offsets(kafka_jars, tmp_path):
    broker, data, backup = Broker(tmp_path), tmp_path / "data", tmp_path / "backup"
    try:
        broker.wait_ready()
        with closing(Deployment(broker.address, tmp_path)) as deployment:
            topic = StateTopic(deployment)
            topic.store("acme", 1)
            broker.stop()
            shutil.copytree(data, backup)
            broker.start()
            broker.wait_ready()
            topic.store("lost", 1)
            topic.store("lost", 2)
            assert topic.period("acme") == 1

            broker.stop(signal.SIGKILL)
            with pytest.raises(StreamlearnError, match="cannot reach Kafka"):
                topic.period("acme")
            shutil.rmtree(data)
            backup.rename(data)
            broker.start()
            broker.wait_ready()
            for name, period in ("acme", 2), ("other", 1), ("other", 2):
                topic.store(name, period)
            assert [topic.period("acme"), topic.period("lost")] == [2, None]
    finally:
        broker.stop(signal.SIGKILL)
