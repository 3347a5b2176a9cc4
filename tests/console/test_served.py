"""The commands, in processes of their own."""

import subprocess
import sys
import zipfile
from datetime import UTC, datetime

import httpx
import pytest

from streamlearn.demo.console import write_export
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.simulation.accounts import Account, Scenario
from streamlearn.simulation.stand_ins.account import LiveAccount
from tests.console.desk import READ_TOKEN, TOKEN, page_of
from tests.console.serving import ROOT, Person, serving
from tests.runtimes.kafka.harness import wait_until
from tests.samples import outcome, plan


@pytest.mark.parametrize("width", [1200, 390])
def test_in_a_browser_from_an_export_to_an_approved_change(browser, tmp_path, width):
    model = Account(Scenario("shop", campaigns=4), 0, 5)
    account = LiveAccount(model, datetime.now(UTC).date(), time_zone="UTC")
    export = write_export(account, tmp_path / "export.csv")
    with serving(tmp_path, "serve", "--state", "state.db") as link:
        person = Person(browser, link, width)
        assert "token" not in browser.current_url
        person.press("New plan")
        browser.find_element("name", "export").send_keys(str(export))
        assert "What was read" in person.press("Read the export")
        person.tab_to("Budget").send_keys("4321")
        assert "4,321" in person.press("Update the proposal")
        assert "Start the plan live" in person.press("Start live")
        assert "Approved 1 change" in person.press("Approve campaign")
        assert "✓ Approved" in person.sees
        for name in "Progress", "What if", "All plans":
            person.press(name)
    (stored,) = FileBackend(tmp_path / "state.db").plans()
    assert stored.state.terms.total_budget == 4321


def test_it_runs_from_a_wheel_outside_the_checkout_with_the_tokens_that_it_is_given(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    FileBackend(tmp_path / "state.db").submit([plan(), outcome(1, 90, 4)])
    variables = {"STREAMLEARN_TOKEN": TOKEN, "STREAMLEARN_READ_TOKEN": READ_TOKEN}
    with (
        serving(
            tmp_path, "serve", "--state", "state.db", PYTHONPATH=str(site), **variables
        ) as link,
        httpx.Client(base_url=link, trust_env=False, follow_redirects=True) as client,
    ):
        assert link.startswith("http://127.0.0.1:")
        assert TOKEN not in link
        first, *_ = (
            x
            for x in page_of(client.get("/", params={"token": READ_TOKEN})).links()
            if x.startswith("/plan")
        )
        assert "Read-only" in page_of(client.get(first)).text


@pytest.mark.parametrize(
    ("options", "variables", "cause"),
    [
        ([], {"STREAMLEARN_TOKEN": TOKEN, "STREAMLEARN_READ_TOKEN": TOKEN}, "must differ"),
        (["--public-url", "https://ads.example"], {"STREAMLEARN_TOKEN": "short"}, "20 characters"),
        (["--public-url", "ads.example/x"], {}, "a scheme and a host"),
        (["--plan", "missing"], {}, "missing"),
    ],
)
def test_unsafe_or_mistaken_settings_are_refused(tmp_path, options, variables, cause):
    with (
        pytest.raises(AssertionError, match=cause),
        serving(tmp_path, "serve", *options, **variables),
    ):
        pass


def test_the_demo_s_autopilot_makes_what_is_approved(browser, tmp_path):
    with serving(tmp_path, "demo", "--serve") as link:
        person = Person(browser, link)
        assert all(each in person.sees for each in ("Harbour Outfitters", "Tracking seems"))
        person.press("Today's changes")
        person.press("Review")
        person.press("Approve all")
        wait_until(lambda: "No change is waiting" in person.press("Changes"), "the autopilot")
    assert not list(tmp_path.iterdir())
