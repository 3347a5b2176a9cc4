"""Workers and commands on three Apache Kafka brokers, of which some go silent."""

import asyncio
import sys
import time
from contextlib import closing

import pytest

from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.runtimes.kafka.client.topics import Topics, prepare_topics
from streamlearn.runtimes.kafka.monitoring.health import SILENCE_SECONDS
from streamlearn.runtimes.kafka.workarounds.failover import REQUEST_SECONDS
from tests.examples.tutorial import run
from tests.runtimes.kafka.campaigns import history, in_process, plan, weeks_ago
from tests.runtimes.kafka.harness import Deployment, frozen, wait_until
from tests.runtimes.kafka.monitoring.test_monitor import fetch, url_of
from tests.runtimes.kafka.outages import ClusterTrial
from tests.runtimes.kafka.test_tutorial import follow_the_tutorial

pytestmark = [
    pytest.mark.kafka,
    pytest.mark.faults,
    pytest.mark.skipif(sys.platform != "linux", reason="the network's cuts need /proc"),
]

RESUME_SECONDS = 60
STUCK_SECONDS = SILENCE_SECONDS + 5


@pytest.fixture
def deployment(cluster, tmp_path):
    cluster.wait_ready()
    with closing(Deployment(cluster.address, tmp_path)) as deployment:
        yield deployment


def test_decisions_resume_whichever_broker_goes_silent(deployment, cluster):
    trial = ClusterTrial(deployment, cluster, advertisers=30)
    [url] = map(url_of, trial.workers.values())

    def silence(trial, role):
        with frozen(trial.node(role)):
            began = time.monotonic()
            trial.feed()
            trial.settle()
            wait_until(lambda: fetch(f"{url}/readyz")[0] == 200, "readiness")
            assert time.monotonic() - began < RESUME_SECONDS, role

    for role in "controller", "coordinator", "leader", "first listed":
        trial.suffer(silence, role)
    trial.suffer(ClusterTrial.isolate, "leader")
    trial.suffer(ClusterTrial.start_in_silence)
    trial.finish()


def test_the_old_offsets_of_a_leader_that_is_cut_off_are_not_taken_for_lost_data(
    deployment, cluster
):
    trial = ClusterTrial(deployment, cluster, advertisers=30)
    trial.join()
    trial.suffer(ClusterTrial.restart_in_isolation, 4)
    trial.finish()


def test_probes_tell_the_truth_through_outages_that_lose_nothing(deployment, cluster):
    trial = ClusterTrial(deployment, cluster, advertisers=30)
    trial.stop_all()
    worker = trial.start(None, "--stuck-seconds", str(STUCK_SECONDS)).wait_ready()
    url = url_of(worker)

    def is_unready():
        assert fetch(f"{url}/healthz") == (200, "ok\n")
        return fetch(f"{url}/readyz")[0] == 503

    def stays_unready(seconds):
        end = time.monotonic() + seconds
        wait_until(is_unready, "readiness to fail")
        assert time.monotonic() < end
        while time.monotonic() < end:
            assert is_unready()
            time.sleep(0.2)

    def lose_writes(trial):
        """Every broker answers the worker, but none can have a write replicated."""
        with cluster.split(cluster.nodes):
            stays_unready(STUCK_SECONDS + 5)

    def lose_all(trial):
        with frozen(*cluster.nodes):
            stays_unready(REQUEST_SECONDS + 5)

    trial.suffer(lose_writes)
    trial.suffer(lose_all)
    wait_until(lambda: not is_unready(), "readiness")
    trial.finish()


def test_commands_work_from_the_moment_that_a_broker_goes_silent(deployment, cluster):
    deployment.start_worker().wait_ready()
    backend = KafkaBackend(deployment.address, deployment.prefix)
    events = history(4, periods=1, learner="fixed")
    backend.submit(events[:4])
    with frozen(cluster.coordinator()):  # and still advertised
        backend.await_backlog()
        assert len(backend.submit(events[4:])) == 4
        assert [held.decision for held in backend.plans()] == in_process(events)[4:]

    cluster.wait_ready()
    with frozen(cluster.controller()):
        asyncio.run(prepare_topics(deployment.address, Topics(f"{deployment.prefix}-new")))
        later = Topics(f"{deployment.prefix}-later")
        wait_until(
            lambda: (
                asyncio.run(prepare_topics(deployment.address, Topics(deployment.prefix))).brokers
                == 2
            ),
            "the cluster to drop it",
        )
        assert set(asyncio.run(prepare_topics(deployment.address, later)).replicas.values()) == {3}


def test_every_command_works_while_the_first_listed_broker_is_silent(
    deployment, cluster, tmp_path, monkeypatch
):
    at = f"--broker {deployment.address} --prefix {deployment.prefix}"
    asyncio.run(prepare_topics(deployment.address, Topics(deployment.prefix), partitions=2))
    with frozen(cluster.nodes[0]):
        worker = deployment.start_worker("--no-ticks").wait_ready()
        follow_the_tutorial(at, tmp_path, monkeypatch)  # plan, import and status
        deployment.send([*history(1, periods=10), plan("late", learner="fixed") | weeks_ago(1)])
        assert '"late"' in run(f"streamlearn tick --advertiser late {at}")
        run(f"streamlearn replay {at}")
        backtest = f"streamlearn backtest --advertiser advertiser-0 --learner pacing --json {at}"
        assert '"actual"' in run(backtest)
        assert worker.stop() == 0
        assert "Rebuilt 3 advertiser(s)" in run(f"streamlearn rebuild {at}")
        assert '"advertisers"' in run(f"streamlearn demo --json --broker {deployment.address}")
