"""The console on Apache Kafka."""

from contextlib import contextmanager

import httpx
import pytest

from streamlearn.backtests.replay.sources import Options, replay_topics
from tests.console.desk import page_of
from tests.console.serving import Person, serving
from tests.runtimes.kafka.harness import free_port, frozen
from tests.samples import outcome, plan

pytestmark = pytest.mark.kafka


@contextmanager
def visiting(folder, *options):
    with (
        serving(folder, "serve", *options) as link,
        httpx.Client(trust_env=False, follow_redirects=True, timeout=60) as client,
    ):
        yield client, httpx.URL(link)


def test_in_a_browser_a_pause_reaches_the_decisions_topic(deployment, browser, tmp_path):
    deployment.start_worker().wait_ready()
    deployment.send([plan(), outcome(1, 90, 4)])
    deployment.expect(decisions=2)
    options = "--broker", deployment.address, "--prefix", deployment.prefix
    with serving(tmp_path, "serve", *options) as link:
        person = Person(browser, link)
        person.press(plan()["plan_id"])
        assert "Paused" in person.press("Pause the plan")
    deployment.expect(decisions=3)
    assert deployment.decisions[-1]["status"] == "paused"
    assert replay_topics(deployment.address, deployment.prefix, Options()).verdict == "identical"


def test_a_broker_that_is_down_gives_a_clear_page(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    with visiting(tmp_path, "--broker", address) as (client, link):
        text = page_of(client.get(link), 503).text
    assert "cannot be reached" in text
    assert address in text


@pytest.mark.faults
def test_it_outlasts_a_silent_broker_and_a_missing_worker(broker, deployment, tmp_path):
    worker = deployment.start_worker()
    worker.wait_ready()
    deployment.send([plan()])
    deployment.expect(decisions=1)
    worker.stop()
    options = "--broker", deployment.address, "--prefix", deployment.prefix
    with visiting(tmp_path, *options) as (client, link):
        page_of(client.get(link))
        with frozen(broker):
            assert "cannot be reached" in page_of(client.get(link), 503).text
        answer = client.post(
            link.join("/plan/pause"),
            params={"advertiser": plan()["advertiser_id"], "plan": plan()["plan_id"]},
            headers={"Authorization": f"Bearer {link.params['token']}"},
        )
        assert "not yet applied" in page_of(answer, 504).text
    deployment.start_worker()
    deployment.expect(decisions=2)
    assert deployment.decisions[-1]["status"] == "paused"
