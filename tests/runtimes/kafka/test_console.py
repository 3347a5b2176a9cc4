"""The console on Apache Kafka."""

from contextlib import contextmanager

import httpx
import pytest

from streamlearn.backtests.replay.sources import Options, replay_topics
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from tests.autopilot.rig import START, Rig
from tests.console.desk import TOKEN, Desk, page_of
from tests.console.journey import add_exports, meta_account, start_across_platforms, write_exports
from tests.console.serving import Person, listening_for, serving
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
        assert "Pause the plan?" in person.press("Pause the plan")
        assert "Done: Pause the plan" in person.press("Pause the plan")
    deployment.expect(decisions=3)
    assert deployment.decisions[-1]["status"] == "paused"
    assert replay_topics(deployment.address, deployment.prefix, Options()).verdict == "identical"


def test_in_a_browser_a_plan_is_started_fed_and_made_live_with_postgresql(
    deployment, postgres_url, browser, tmp_path
):
    deployment.start_worker().wait_ready()
    with Rig(tmp_path, others=[meta := meta_account()], database=postgres_url) as rig:
        rig.backend = KafkaBackend(deployment.address, deployment.prefix)
        with listening_for(desk := Desk(rig)) as address:
            person = Person(browser, f"{address}/?token={TOKEN}")
            exports, zone = write_exports(rig.sleep_to(3).account, meta, tmp_path), meta.time_zone
            started = start_across_platforms(person, exports, zone, START, "Start in shadow")[1]
            assert "Done: Start the plan in shadow mode" in started
            add_exports(person, write_exports(rig.sleep_to(5).account, meta, tmp_path))
            assert "Leave shadow mode?" in person.click("Go live")
            assert "Done: Leave shadow mode" in person.click("Make it live")
            browser.get("about:blank")
        decision, spent = rig.stored().decision, rig.spent(1, 4) + rig.spent(1, 4, meta)
        assert (decision["period"], decision["advice"]) == (5, False)
        assert decision["totals"]["spend"] == pytest.approx(spent)
        assert [each["result"] for each in desk.data("/actions")] == ["done"] * 4
        assert rig.store.engine.dialect.name == "postgresql"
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
