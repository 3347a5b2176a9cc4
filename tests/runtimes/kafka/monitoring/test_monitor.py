"""Probes and metrics, read over HTTP from real workers."""

import json
import socket
import sys
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamlearn import Engine
from streamlearn.errors import StreamlearnError
from streamlearn.learners import LEARNERS
from streamlearn.runtimes.kafka.advertiser import Advertiser
from streamlearn.runtimes.kafka.journal import Arrival
from streamlearn.runtimes.kafka.monitoring import metrics
from streamlearn.runtimes.kafka.monitoring.health import Health
from streamlearn.runtimes.kafka.monitoring.http import serving
from tests.runtimes.kafka.campaigns import history, in_process, outcome, plan
from tests.runtimes.kafka.harness import Worker, wait_until

# A worker whose learner never returns, while all else goes on.
WEDGED = """
import threading
from streamlearn.cli import main
from streamlearn.learners.primal_dual import PrimalDual

PrimalDual.ask = lambda *_: threading.Event().wait()
main()
"""


def fetch(url, method="GET"):
    try:
        with build_opener(ProxyHandler({})).open(Request(url, method=method), timeout=30) as reply:
            return reply.status, reply.read().decode()
    except HTTPError as error:
        with error:
            return error.code, error.read().decode()


def url_of(worker):
    def started():
        worker.check_alive()
        return "Starting" in worker.log

    wait_until(started, "the worker's address")
    return next(json.loads(line)["http"] for line in worker.log.splitlines() if "Starting" in line)


def total(urls, name, **labels):
    """A metric summed over workers, or None unless each reports it."""
    found = [
        [
            sample.value
            for family in text_string_to_metric_families(fetch(f"{url}/metrics")[1])
            for sample in family.samples
            if sample.name == f"streamlearn_{name}" and labels.items() <= sample.labels.items()
        ]
        for url in urls
    ]
    return sum(map(sum, found)) if all(found) else None


def test_http_is_read_only_and_follows_health():
    health = Health(60)
    with serving("127.0.0.1", 0, health) as url:
        assert fetch(f"{url}/healthz") == (200, "ok\n")
        assert fetch(f"{url}/readyz") == (503, "starting\n")
        health.busy_with = None
        assert fetch(f"{url}/readyz?from=probe", "HEAD") == (200, "")
        health.stopping = True
        assert fetch(f"{url}/readyz") == (503, "stopping\n")
        assert fetch(f"{url}/metrics", "POST")[0] == 405
        assert fetch(f"{url}/")[0] == 404


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = pytest.raises(StreamlearnError, match=f"{port}.*--http-port")
        with refusal, serving("127.0.0.1", port, Health(60)):
            pass


def test_learner_faults_are_told_from_other_stops(monkeypatch):
    def counts():
        names = "streamlearn_learner_faults_total", "streamlearn_breaches_total"
        return [metrics.REGISTRY.get_sample_value(name) for name in names]

    faults, breaches = counts()
    metrics.published(in_process([plan("acme"), outcome("acme", 1, spend=10**5)]))
    assert counts() == [faults, breaches + 1]
    monkeypatch.setattr(LEARNERS["primal_dual"], "ask", lambda *_: 1 / 0)
    metrics.published(Engine().handle(plan("acme")))
    assert counts() == [faults + 1, breaches + 1]


def test_the_manual_lists_every_metric(pytestconfig):
    manual = (pytestconfig.rootpath / "docs/reference/worker.md").read_text()
    names = [family.name for family in metrics.REGISTRY.collect()]
    assert [name for name in names if "streamlearn" in name and f"`{name}" not in manual] == []


@pytest.mark.faults
@pytest.mark.kafka
def test_metrics_stay_right_through_a_rebalance_and_a_restart(deployment):
    def settled(urls, **expected):
        def plans():
            return {status: total(urls, "plans", status=status) for status in expected}

        wait_until(lambda: plans() == expected and total(urls, "lag_records") == 0, expected)
        assert [fetch(f"{url}/readyz")[0] for url in urls] == [200] * len(urls)
        assert total(urls, "plans") == sum(expected.values())

    first = deployment.start_worker("--partitions", "4", "--cores", "3")
    urls = [url_of(first)]
    events = history(5, periods=2, stem="done") + [plan(f"live-{n}") for n in range(8)]
    deployment.send([*events, outcome("live-0", 1, spend=10**5), outcome("live-1", 999)])
    deployment.send([b"{"], key=None)
    deployment.expect(decisions=24, rejections=2)
    settled(urls, completed=5, learning=7, hard_stop=1)
    assert total(urls, "events_total") == 26
    assert total(urls, "engine_process_resident_memory_bytes", engine="2") > 0
    assert total(urls, "decisions_total") == 24
    assert total(urls, "decision_latency_seconds_count") == 24
    assert total(urls, "decision_latency_seconds_sum") > 0
    assert total(urls, "rejections_total", code="invalid_json") == 1
    assert total(urls, "rejections_total", code="period_out_of_range") == 1
    standings = [decision["constraints"].values() for decision in deployment.decisions]
    breaches = sum(any(each["breached"] for each in standing) for standing in standings)
    assert total(urls, "breaches_total") == breaches > 0

    second = deployment.start_worker(store="second")
    urls.append(url_of(second))
    wait_until(lambda: fetch(f"{urls[0]}/readyz")[0] == 503, "the rebalance to show")
    deployment.send([plan(f"live-{n}") | {"revision": 1, "paused": True} for n in (2, 3)])
    settled(urls, completed=5, learning=5, hard_stop=1, paused=2)
    assert total(urls[1:], "plans") > 0

    assert (first.stop(), second.stop()) == (0, 0)
    urls = [url_of(deployment.start_worker())]
    settled(urls, completed=5, learning=5, hard_stop=1, paused=2)

    # A row that comes from a zombie worker, and not through this one's applier.
    row = Advertiser()
    row.apply(Arrival("late", 0, 0, json.dumps(plan("late")).encode()), 0, "outcomes")
    deployment.producer().produce(deployment.topic("state"), row.dump(), b"late", 0)
    wait_until(
        lambda: deployment.send([plan("live-7")]) and total(urls, "plans", status="learning") == 6,
        "the late row to be counted",
    )


@pytest.mark.kafka
@pytest.mark.faults
def test_a_wedged_worker_fails_liveness_and_shows_its_lag(deployment, tmp_path):
    command = [sys.executable, "-c", WEDGED, "worker", "--broker", deployment.address]
    command += ["--prefix", deployment.prefix, "--data-dir", tmp_path, "--partitions", "1"]
    worker = Worker([*command, "--stuck-seconds", "2"], tmp_path / "log")
    try:
        url = url_of(worker)
        wait_until(lambda: fetch(f"{url}/readyz")[0] == 200, "readiness")
        deployment.send([plan("acme")])
        stall = f"{deployment.topic('journal')} partition 0 has made no progress"
        wait_until(lambda: stall in fetch(f"{url}/healthz")[1], "liveness to fail")
        assert fetch(f"{url}/healthz")[0] == 503
        assert total([url], "lag_records", topic=deployment.topic("journal")) > 0
        assert total([url], "ready") == 0
        assert worker.stop() == 0
    finally:
        worker.process.kill()
        worker.wait()
