"""What can be shown where Java or Maven is missing."""

import os
import subprocess
from contextlib import closing

from confluent_kafka import Producer

from tests.runtimes.kafka.campaigns import by_advertiser, in_process, outcome, plan
from tests.runtimes.kafka.harness import QUIET, RUN_KAFKA, Deployment, free_port


def test_closed_loop_on_the_mock_cluster(tmp_path):
    cluster = Producer({"test.mock.num.brokers": 1, **QUIET})
    [node] = cluster.list_topics(timeout=10).brokers.values()
    with closing(Deployment(f"{node.host}:{node.port}", tmp_path)) as deployment:
        for name in ("outcomes", "journal", "state", "decisions", "rejected"):
            cluster.list_topics(deployment.topic(name), timeout=10)  # which creates it
        worker = deployment.start_worker("--no-create-topics").wait_ready()

        sent, events = [], [plan(name, horizon=5) for name in ("acme", "globex", "initech")]
        while events:
            deployment.send(events)
            sent += events
            deployment.expect(decisions=len(sent))
            events = [
                outcome(last["advertiser_id"], last["period"], spend=last["levers"]["budget"])
                for last in deployment.decisions[-len(events) :]
                if last["status"] != "completed"
            ]

        assert len(sent) == 3 * 6
        assert by_advertiser(deployment.decisions) == by_advertiser(in_process(sent))
        assert worker.stop() == 0


def test_an_unreachable_broker_is_one_line(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    with closing(Deployment(address, tmp_path)) as deployment:
        worker = deployment.start_worker()
        assert worker.wait() == 2
        [line] = worker.log.splitlines()
        assert f"cannot reach Kafka at {address}" in line


def test_the_broker_script_names_a_missing_java(tmp_path):
    environment = os.environ | {"JAVA_HOME": str(tmp_path)}
    result = subprocess.run([RUN_KAFKA, "--fetch"], env=environment, capture_output=True, text=True)
    assert result.returncode == 2
    assert "Java 17" in result.stderr
