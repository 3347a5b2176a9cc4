"""Starting a plan from several exports, or from connected accounts."""

from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import pytest

from streamlearn.console import uploads
from streamlearn.console.plan_folder import PlanFolder
from streamlearn.platforms.api.registry import Address
from streamlearn.service.service import NotFoundError
from streamlearn.store.directory import connected_plans
from tests.autopilot.rig import KEY, START, Rig
from tests.console.desk import TOKEN, Desk, export_of, page_of, propose, start
from tests.console.journey import meta_account, write_exports


def press_start(desk, page, chosen, status=200):
    (action,) = {each["formaction"] for _, each in page.tags if "formaction" in each}
    fields = page.form("proposal")[1] | chosen | {"live": page.fields()["live"]}
    return page_of(desk.client.post(action, data=fields), status)


def test_in_a_browser_start_is_done_once_however_it_is_repeated(desk, visit):
    chosen, _ = propose(desk)
    person = visit("/new/proposal", **chosen)
    button = person.browser.find_element("name", "live")
    twice = "const button = arguments[0]; button.click(); setTimeout(() => button.click(), 20)"
    assert "Done: Start" in person.leave_by(lambda: person.browser.execute_script(twice, button))
    person.browser.back()
    person.browser.refresh()
    assert "Started already" in person.sees
    assert [each["result"] for each in desk.data("/actions")] == ["done"]


def test_a_trial_writes_nothing_and_two_starts_at_once_are_one(desk, rig):
    rig.sleep_to(3)
    chosen, page = propose(desk)
    assert (rig.backend.plans(), desk.data("/actions"), list(rig.folder.glob("*.toml"))) == (
        [],
    ) * 3
    with ThreadPoolExecutor(2) as both:
        pages = list(both.map(lambda _: press_start(desk, page, chosen), range(2)))
    assert all("Done: Start" in each.text for each in [*pages, press_start(desk, page, chosen)])
    assert len(desk.data("/actions")) == len(list(rig.folder.glob("*.toml"))) == 1


def test_a_proposal_of_yesterday_is_shown_again(desk, rig):
    chosen, page = propose(desk)
    rig.sleep_to(2)
    assert "Not started" in press_start(desk, page, chosen).text


def test_a_start_that_has_overspent_already_promises_nothing(desk, rig):
    rig.sleep_to(5)
    text = propose(desk, budget=500)[1].text
    assert "It would stop the ads as soon as it is live" in text
    assert "already spent is over its budget of 500.00 USD" in text
    assert "never more" not in text


def test_a_campaign_is_left_out_with_the_store_alone(desk, rig):
    desk.workspace.folder, rig.account.campaigns[0].name = PlanFolder([]), "Brand, US"
    rig.sleep_to(3)
    leave = next(x["value"] for _, x in propose(desk)[1].tags if "Brand" in x.get("aria-label", ""))
    start(desk, leave=leave)
    desk.post("/plan/import", files=export_of(rig.sleep_to(4).account))
    assert len(rig.stored().state.terms.levers) == 4
    assert "Brand, US budget" not in rig.stored().state.terms.names
    assert 0 < rig.stored().decision["totals"]["spend"] < rig.spent(1, 3) - 1
    assert "cannot be left out" in propose(desk, status=422, leave="Roofs")[1].text


def test_each_export_has_its_own_reading_and_account_and_can_be_removed(desk, rig, tmp_path):
    google, meta = write_exports(rig.account, meta_account(), tmp_path)
    odd = google.read_bytes().replace(b"Cost", b"Outlay", 1)
    files = [("export", ("google.csv", odd)), ("export", ("meta.csv", meta.read_bytes()))]
    refused = page_of(desk.client.post("/new", files=files), 422)
    assert "“Spend column”" in refused.text
    upload = refused.fields()["upload"]
    first, second = (f"{each[:6]}." for each in upload.split(","))
    chosen = {"upload": upload, "advertiser_id": KEY[0], "plan_id": KEY[1]}
    chosen |= {f"{first}spend_column": "Outlay", f"{first}platform": "google"}
    chosen |= {f"{first}account_id": "123-456-7890", f"{second}account": "uk"}
    page = page_of(desk.client.get("/new/proposal", params=chosen))
    assert "there is no id for 'meta_uk'" in page.text
    alone = page_of(desk.client.get(next(x for x in page.links() if "proposal" in x)))
    assert ("google.csv" in alone.text, "meta.csv" in alone.text) == (False, True)
    chosen[f"{second}account_id"] = "act_42"
    press_start(desk, page_of(desk.client.post("/new", data=chosen)), chosen)
    assert connected_plans(rig.store) == {
        KEY: {Address("google", "1234567890"), Address("meta", "42")}
    }


def test_the_route_that_any_editor_may_use_connects_no_account(desk, rig):
    chosen, _ = propose(desk)
    chosen |= {"platform": "google", f"{chosen['upload'][:6]}.account_id": "7"}
    client = desk.client_with(None)
    page = page_of(client.get("/new/proposal", params=chosen | {"token": TOKEN}))
    fields, headers = chosen | {"live": page.fields()["live"]}, {"Sec-Fetch-Site": "same-origin"}
    assert "Done" in page_of(client.post("/new/start", data=fields, headers=headers)).text
    assert connected_plans(rig.store) == {}


def test_with_no_credentials_no_account_is_offered(desk):
    assert "No ad account is connected" in page_of(desk.client.get("/new/accounts")).text


@pytest.mark.faults
def test_a_connected_account_is_pulled_and_an_autopilot_takes_its_plan_up(tmp_path, monkeypatch):
    with Rig(tmp_path, "meta") as rig:
        for name, value in rig.variables.items():
            monkeypatch.setenv(name, value)
        desk = Desk(rig.sleep_to(3))
        desk.workspace.folder = PlanFolder([])
        assert "Meta 1234567890" in desk.page("/new/accounts").text
        assert "Tick from 1" in desk.fill("/new/accounts", "accounts", 422).text
        upload = desk.fill("/new/accounts", "accounts", address="meta:1234567890").fields()[
            "upload"
        ]
        chosen = {"upload": upload, "advertiser_id": KEY[0], "plan_id": KEY[1], "start": str(START)}
        press_start(desk, page_of(desk.client.get("/new/proposal", params=chosen)), chosen)
        assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 2))
        with rig.another([], steers_all=True) as autopilot:
            (report,) = autopilot.run_once()
        assert (report.plan, report.problems) == (KEY, [])
        assert report.changes


def test_an_upload_is_its_sender_s_alone_and_the_oldest_go(rig, monkeypatch):
    monkeypatch.setattr(uploads, "KEPT_BYTES", 8)
    kept = uploads.Uploads()
    first = kept.keep("ann", "a.csv", BytesIO(b"12345"), rig.account.now)
    assert kept.find("ann", first.id) is first
    with pytest.raises(NotFoundError):
        kept.find("bob", first.id)
    assert kept.keep("bob", "a.csv", BytesIO(b"12345"), rig.account.now).id != first.id
    assert not first.path.exists()
