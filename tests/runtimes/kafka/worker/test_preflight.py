import pytest
from confluent_kafka.admin import ConfigResource, NewPartitions
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.connection import Connection
from streamlearn.runtimes.kafka.client.topics import Topics, partition_for
from streamlearn.runtimes.kafka.worker.preflight import check_partitions, topic_problems
from tests.runtimes.kafka.campaigns import by_advertiser, history, in_process, without_repeats
from tests.runtimes.kafka.client.test_topics import prepare
from tests.runtimes.kafka.harness import wait_until

TOPICS = Topics("p")
WEEK = "604800000"


@pytest.mark.parametrize("brokers", [1, 2, 3])
def test_our_own_settings_have_no_problem(brokers):
    for name, config in TOPICS.settings(brokers).items():
        assert list(topic_problems(TOPICS, name, config, brokers, brokers)) == []


@pytest.mark.parametrize(
    ("topic", "change", "replicas", "fatal", "fix"),
    [
        ("state", {"cleanup.policy": "compact,delete", "retention.ms": WEEK}, 3, True, "=compact"),
        ("state", {"cleanup.policy": "delete", "retention.ms": "-1"}, 3, False, "=compact"),
        ("outcomes", {"cleanup.policy": "compact"}, 3, True, "cleanup.policy=delete"),
        ("decisions", {"cleanup.policy": "compact"}, 3, False, "cleanup.policy=delete"),
        ("journal", {"retention.bytes": "1000"}, 3, False, "retention.bytes=-1"),
        ("state", {"max.message.bytes": "1048588"}, 3, False, "max.message.bytes=8388608"),
        ("decisions", {"max.message.bytes": "1048588"}, 3, False, "max.message.bytes=8388608"),
        ("journal", {}, 1, False, "raise it to 3"),
        ("journal", {"min.insync.replicas": "1"}, 3, False, "min.insync.replicas=2"),
        ("state", {"unclean.leader.election.enable": "true"}, 3, False, "enable=false"),
    ],
)
def test_a_problem_names_its_fix(topic, change, replicas, fatal, fix):
    name = f"p.{topic}"
    [problem] = topic_problems(TOPICS, name, TOPICS.settings(3)[name] | change, replicas, brokers=5)
    assert problem.fatal == fatal
    assert problem.message.endswith(fix)


@pytest.mark.kafka
def test_created_topics_have_their_settings(deployment):
    prepare(deployment, partitions=1)
    for name, wanted in Topics(deployment.prefix).settings().items():
        [described] = deployment.admin.describe_configs([ConfigResource("topic", name)]).values()
        assert {key: described.result()[key].value for key in wanted} == wanted


@pytest.mark.kafka
def test_a_state_topic_with_the_brokers_defaults_is_refused(deployment):
    deployment.create(state=1)
    worker = deployment.start_worker("--partitions", "1")
    assert worker.wait() == 2
    [line] = worker.log.splitlines()
    assert f"{deployment.topic('state')} would delete" in line


def grow(deployment, count):
    names = [deployment.topic("journal"), deployment.topic("state")]
    for grown in deployment.admin.create_partitions(
        [NewPartitions(n, count) for n in names]
    ).values():
        grown.result()
    known = deployment.admin.list_topics
    wait_until(lambda: all(len(known().topics[n].partitions) == count for n in names), "growth")


@pytest.mark.faults
@pytest.mark.kafka
def test_a_journal_and_state_grown_together_are_refused_until_rebuilt(deployment):
    worker = deployment.start_worker("--partitions", "2").wait_ready()
    events = history(10, periods=1)
    deployment.send(events[:10])
    deployment.expect(decisions=10)
    assert worker.stop() == 0
    grow(deployment, 4)

    worker = deployment.start_worker(store="fresh")
    assert worker.wait() == 2
    [line] = worker.log.splitlines()
    assert "was changed to 4" in line
    assert (
        "delete both topics, and run `streamlearn rebuild --from-outcomes --partitions N`" in line
    )

    both = [deployment.topic("journal"), deployment.topic("state")]
    for deleted in deployment.admin.delete_topics(both).values():
        deleted.result()
    wait_until(lambda: deployment.admin.list_topics().topics.keys().isdisjoint(both), "deletion")
    command = ["rebuild", "--broker", deployment.address, "--prefix", deployment.prefix]
    assert (
        CliRunner().invoke(app, [*command, "--from-outcomes", "--partitions", "4"]).exit_code == 0
    )
    deployment.start_worker()
    deployment.send(events[10:])
    deployment.read_until(lambda: len(without_repeats(deployment.decisions)) == 20, "decisions")
    assert by_advertiser(without_repeats(deployment.decisions)) == by_advertiser(in_process(events))


@pytest.mark.kafka
def test_the_state_bears_witness_when_the_journal_is_empty(deployment):
    def check():
        check_partitions(
            Connection(deployment.address), Topics(deployment.prefix), prepare(deployment)
        )

    prepare(deployment, partitions=2)
    producer = deployment.producer()
    for key in (b"advertiser-%d" % number for number in range(10)):
        producer.produce(deployment.topic("state"), b"row", key, partition_for(key, 2))
    producer.flush()
    check()
    grow(deployment, 3)
    with pytest.raises(StreamlearnError, match="was changed to 3"):
        check()
