"""Alerts, through Apprise to a webhook on loopback."""

import json
import logging
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from streamlearn.autopilot.notifier import VARIABLE, channels_from, deliver
from streamlearn.errors import StreamlearnError
from streamlearn.store.alerts import Alert
from tests.autopilot.rig import KEY, TIMEOUT

SECRET = "hook-password-4417"


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        name = self.path.strip("/")
        is_down = name in self.server.down
        if not is_down:
            self.server.received.setdefault(name, []).append(message)
        self.send_response(503 if is_down else 200)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def webhook(rig, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Webhook) as server:
        server.received, server.down = {}, set()
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        urls = [f"json://ads:{SECRET}@127.0.0.1:{server.server_port}/{name}" for name in "ab"]
        rig.channels.update(channels_from({VARIABLE: "\n".join(urls)}))
        yield server
        server.shutdown()


def titles(webhook, name):
    return [message["title"] for message in webhook.received.get(name, ())]


def test_each_channel_is_told_once_even_if_it_was_down_and_the_autopilot_restarts(
    rig, webhook, caplog
):
    caplog.set_level(logging.DEBUG)
    webhook.down.add("b")
    rig.start().run_to(2).account.campaigns[0].status = "paused"
    rig.run_to(3)
    assert (titles(webhook, "a"), titles(webhook, "b")) == (["shop / march: manual change"], [])
    webhook.down.clear()
    rig.start().run_to(5)
    assert titles(webhook, "a") == titles(webhook, "b") == ["shop / march: manual change"]
    assert "could not be sent to json-" in rig.problems()[0]
    written = b"".join(path.read_bytes() for path in rig.folder.rglob("*") if path.is_file())
    assert SECRET not in caplog.text + repr(rig.reports)
    assert SECRET.encode() not in written


def test_a_campaign_s_name_cannot_mention_anyone(rig, webhook):
    (campaign := rig.account.campaigns[0]).name = "<!channel> @everyone"
    rig.start().run_to(2)
    campaign.status = "paused"
    rig.turn()
    (message,) = webhook.received["a"]
    assert "everyone" in message["message"]
    assert not {"<", "@"} & set(message["message"])


def test_an_alert_that_is_too_long_for_its_service_is_split(rig, webhook, monkeypatch):
    monkeypatch.setattr("apprise.plugins.custom_json.NotifyJSON.body_maxlen", 2000)
    words = [f"campaign-{number}" for number in range(300)]
    assert next(iter(rig.channels.values()))("title", " ".join(words))
    parts = [message["message"] for message in webhook.received["a"]]
    assert max(map(len, parts)) <= 2000
    assert " ".join(parts).split() == words


def test_an_alert_that_cannot_be_sent_holds_up_no_other(rig):
    rig.start().turn()
    with rig.store.write(KEY) as records:
        records.alerts.observe([Alert("digest", "refused"), Alert("stop", "sent")], rig.account.now)
    assert deliver(rig.store, KEY, {"chat": lambda title, text: text == "sent"})[1]
    with rig.store.read(KEY) as records:
        assert [alert.text for alert in records.alerts.untold("chat")] == ["refused"]


def test_a_dry_run_sends_none(rig, webhook):
    rig.plan()
    rig.account.currency = "EUR"
    assert rig.start("dry-run").turn().alerts
    assert not webhook.received


def test_a_url_that_is_wrong_is_refused_without_being_repeated():
    with pytest.raises(StreamlearnError, match="number 1 is no URL") as refusal:
        channels_from({VARIABLE: f"nonsense://{SECRET}"})
    assert SECRET not in str(refusal.value)


def test_a_fault_that_passes_soon_is_no_news_and_one_that_returns_later_is(rig):
    rig.plan(days=20)
    broken, fault = rig.connector.broken, {(rig.account.id, "snapshot"): TIMEOUT}
    rig.start().run_to(2)
    for day, hours, told in (2, 0.2, 0), (3, 2, 1), (4, 2, 1), (8, 2, 2):
        rig.run_to(day)
        broken |= fault
        rig.turn()
        rig.run_to(day, 12 + hours)
        broken.clear()
        assert len(rig.alerts("account unreachable")) == told


def test_a_plan_that_cannot_spend_its_budget_is_off_pace(rig):
    rig.plan(days=20, edit=lambda text: text.replace("\ntotal = ", "\ntotal = 9"))
    (alert,) = rig.start().run_to(9).alerts("off pace")
    assert "It is set to spend" in alert.text


def test_budgets_that_are_not_cut_run_ahead_of_pace(rig):
    rig.plan(days=20, budget=12 * sum(rig.budgets().values()))
    (alert,) = rig.start("approve").run_to(7).alerts("off pace")
    assert "of an even pace" in alert.text


def test_the_digest_comes_once_a_day_with_the_figures(rig):
    rig.start(digest=True).run_to(4)
    digests = rig.alerts("digest")
    assert len(digests) == 4
    assert f"Spent {rig.spent(1, 3):,.2f} USD of" in digests[-1].text
