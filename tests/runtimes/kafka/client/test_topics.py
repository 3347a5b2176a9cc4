import asyncio

import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.connection import parse_brokers
from streamlearn.runtimes.kafka.client.topics import Topics, partition_for, prepare_topics
from tests.runtimes.kafka.campaigns import history


def prepare(deployment, **options):
    return asyncio.run(prepare_topics(deployment.address, Topics(deployment.prefix), **options))


@pytest.mark.parametrize("broker", ["", "host:port", "host:0", "host:70000", "http://host", "a,"])
def test_a_malformed_broker_is_refused(broker):
    with pytest.raises(StreamlearnError, match="HOST:PORT"):
        parse_brokers(broker)


@pytest.mark.parametrize("prefix", ["", "two words", "../up", "é", "x" * 201])
def test_a_prefix_that_kafka_cannot_hold_is_refused(prefix):
    with pytest.raises(StreamlearnError, match="prefix"):
        Topics(prefix)


@pytest.mark.kafka
def test_missing_topics_are_named_when_they_may_not_be_created(deployment):
    with pytest.raises(StreamlearnError, match=deployment.topic("journal")):
        prepare(deployment, create=False)
    assert deployment.topic("journal") not in deployment.admin.list_topics().topics


@pytest.mark.kafka
def test_a_journal_and_a_state_topic_of_different_widths_are_refused(deployment):
    deployment.create(journal=2, state=3)
    with pytest.raises(StreamlearnError, match="same number"):
        prepare(deployment)


@pytest.mark.kafka
def test_keys_fall_where_the_java_producer_puts_them(deployment):
    prepare(deployment, partitions=5)
    for message in deployment.send(history(50, periods=1), partitioner="murmur2"):
        assert partition_for(message.key(), 5) == message.partition()
