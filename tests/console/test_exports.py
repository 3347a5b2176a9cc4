"""From an export to a plan, and later exports."""

import codecs
import re

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.accounts.plans.file import read_plan_file
from streamlearn.console.wording.export_fields import READING_LABELS, naming_fields
from streamlearn.platforms.exports.options import FLAGS
from tests.autopilot.rig import START
from tests.console.desk import export_of, page_of, propose, start
from tests.console.serving import ROOT


@pytest.mark.parametrize("how", ["live", "shadow"])
def test_an_export_is_shown_adjusted_and_started(desk, rig, how):
    _, page = propose(desk, budget=9000)
    assert "Campaigns5" in page.text
    assert "9,000" in page.text.partition("At worst")[2]
    assert not rig.backend.plans()
    assert "shop-march.toml" in start(desk, how, budget=9000).text
    terms = rig.stored().state.terms
    assert (rig.total, terms.shadow) == (9000, how == "shadow")
    assert read_plan_file(rig.folder / "shop-march.toml").terms == terms


def test_only_the_proposal_that_was_shown_is_started(desk, rig):
    chosen, page = propose(desk)
    again = desk.post("/new/start", **chosen, budget=99_000, live=page.fields()["live"])
    assert "Not started" in again.text
    assert not rig.backend.plans()


def test_a_name_in_use_is_refused(desk, rig):
    start(desk, budget=9000)
    assert "already a plan" in propose(desk, status=422, budget=100)[1].text
    assert rig.total == 9000


def test_later_exports_are_dropped_in_and_never_counted_twice(desk, rig):
    start(desk)
    for day in 3, 3, 5:
        page = desk.post("/plan/import", files=export_of(rig.sleep_to(day).account))
        assert "Done" in page.text
        assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, day - 1))
    assert rig.stored().state.period == 5


def test_an_export_saved_as_utf_16_gives_the_same_plan(desk):
    name, content = export_of(desk.rig.account)["export"]
    saved = codecs.BOM_UTF16_LE + content.decode().replace(",", "\t").encode("utf-16-le")
    _, page = propose(desk, {"export": (name, saved)})
    assert page.fields()["live"] == propose(desk)[1].fields()["live"]


@pytest.mark.parametrize("content", [b"", b"\x89PNG\r\n\x1a\n\0\0", b"a,b\n1,2\n"])
def test_a_file_that_is_no_export_is_refused_under_its_own_name(desk, content):
    _, page = propose(desk, {"export": ("notes.csv", content)}, 422)
    assert "otes.csv" in page.text.partition("Refused")[2]
    assert "streamlearn-uploads" not in page.text


def test_no_file_and_a_forgotten_one_are_explained(desk):
    assert "Choose a file" in desk.post("/new", 422).text
    assert "drop it in again" in desk.page("/new/proposal", 404, upload="../state.db").text


def test_another_accounts_export_needs_a_tick_and_can_be_taken_back(desk, rig):
    start(desk)
    name, content = export_of(rig.sleep_to(3).account)["export"]
    desk.post("/plan/import", files={"export": (name, content)})
    before = rig.stored().decision["totals"]
    rows = [f"{rig.account.today - n * DAY},Roofs,900,9" for n in (1, 2)]
    wrong = {"export": ("roofs.csv", "\n".join(["Day,Campaign,Cost,Conversions", *rows]).encode())}
    refusal = desk.post("/plan/import", 422, files=wrong).text
    assert "“It is the right file, though it looks different” ticked" in refusal
    desk.post("/plan/import", files=wrong, force="on")
    assert "It was roofs.csv" in desk.page("/plan/import").text
    assert "Took back" in desk.post("/plan/import/undo").text
    assert rig.stored().decision["totals"] == before


def test_a_proposal_names_its_own_fields_for_a_column_that_was_passed_over(desk, rig):
    name, content = export_of(rig.account)["export"]
    _, page = propose(desk, {"export": (name, content.replace(b"Campaign,", b"Promo,", 1))})
    assert "'Promo'; if one names them, fill in “Campaign column”" in page.text


def csv_of(name, *lines):
    return {"export": (name, "\n".join(lines).encode())}


def spend_of(rig):
    return rig.stored().decision["totals"].get("spend", 0)


def send_again(desk, page, form, status=200, **fields):
    action, hidden = page.form(form)
    return page_of(desk.client.post(action, data=hidden | fields), status)


def test_in_a_browser_an_export_is_previewed_applied_and_taken_back(desk, rig, visit, tmp_path):
    start(desk)
    (path := tmp_path / "monday.csv").write_bytes(export_of(rig.sleep_to(3).account)["export"][1])
    person = visit("/plan/import")
    person.browser.find_element("name", "export").send_keys(str(path))
    preview = person.press("Preview the export")
    assert f"2 new days (2031-03-01 to 2031-03-02), with {rig.spent(1, 2):,.2f} USD" in preview
    assert spend_of(rig) == 0
    assert "Done: Import monday.csv" in person.press("Import")
    assert spend_of(rig) == pytest.approx(rig.spent(1, 2))
    assert "Take back the import of monday.csv?" in person.press("Take back this import")
    assert spend_of(rig) > 0
    assert "Took back the import of monday.csv" in person.press("Take it back")
    assert spend_of(rig) == 0


def test_a_refused_export_is_mended_and_overruled_without_sending_it_again(desk, rig):
    start(desk)
    days = [rig.sleep_to(3).account.today - n * DAY for n in (1, 2)]
    odd = csv_of("roofs.csv", "Day,Campaign,Outlay,Conversions", *(f"{x},Roofs,90,9" for x in days))
    refused = desk.fill("/plan/import", "export", 422, odd, exported="2031-03-03T05:00")
    assert "“Spend column”" in refused.text
    assert "--" not in refused.text
    assert "2031-03-03T05:00" in [each.get("value") for _, each in refused.tags]
    refused = send_again(desk, refused, "export", 422, spend_column="Outlay")
    assert "does not look like" in refused.text
    preview = send_again(desk, refused, "export", spend_column="Outlay", force="on")
    (again,) = [each for each in preview.links() if "upload=" in each]
    assert "roofs.csv is still here" in page_of(desk.client.get(again)).text
    desk.confirm(preview)
    assert spend_of(rig) == 180


def test_only_the_import_that_was_named_is_taken_back(desk, rig):
    start(desk)
    page = desk.confirm(
        desk.fill("/plan/import", "export", files=export_of(rig.sleep_to(3).account))
    )
    preview = send_again(desk, page, "undo")
    desk.post("/plan/import", files=export_of(rig.sleep_to(4).account))
    assert "no longer the last one" in desk.confirm(preview, 409).text
    assert "no longer the last one" in send_again(desk, page, "undo", 409).text
    assert spend_of(rig) == pytest.approx(rig.spent(1, 3))


def test_own_results_are_previewed_with_every_unmatched_value_named(desk, rig):
    start(desk)
    desk.post("/plan/import", files=export_of(rig.sleep_to(3).account))
    rows = [f"{START + n * DAY},{each.name},4" for n in (0, 1) for each in rig.account.campaigns]
    strays = [f"{START},promo-{n},1" for n in range(9)]
    orders = csv_of("orders.csv", "Date,Campaign,Conversions", *rows, *strays)
    before = rig.stored().decision["totals"]
    preview = desk.fill("/plan/import", "own", files=orders)
    assert all(f"promo-{n}" in preview.text for n in range(9))
    assert not re.search("--|own_campaigns", preview.text)
    assert rig.stored().decision["totals"] == before
    assert "It was orders.csv" in desk.confirm(preview).text
    assert rig.stored().decision["totals"] == before | {"conversions": 40}


def test_a_missing_day_is_listed_until_it_is_called_idle(desk, rig):
    start(desk)
    name, content = export_of(rig.sleep_to(4).account)["export"]
    rows = [row for row in content.decode().splitlines() if not row.startswith("2031-03-02")]
    assert (
        "say so under “Days with no ads”"
        in desk.post("/plan/import", files=csv_of(name, *rows)).text
    )
    assert "No figures2031-03-02" in desk.page("/plan/import").text
    for day, cause in (
        ("2031-03-01", "figures for 2031-03-01 already"),
        ("2013-03-02", "plan's past days"),
    ):
        assert cause in desk.fill("/plan/import", "idle", 422, first=day).text
    preview = desk.fill("/plan/import", "idle", first="2031-03-02")
    assert rig.stored().state.incomplete == [2]
    assert "No day is missing" in desk.confirm(preview).text
    assert rig.stored().state.incomplete == []


def test_every_flag_that_reading_or_importing_names_has_a_field():
    assert set(READING_LABELS) == set(FLAGS)
    folders = "platforms/exports", "accounts/imports", "accounts/own"
    texts = (x.read_text() for name in folders for x in (ROOT / "streamlearn" / name).rglob("*.py"))
    flags = {
        flag for text in texts for flag in re.findall(r"(?<= )--[a-z][a-z-]*[a-z]\b(?!-)", text)
    }
    assert len(flags) > 15
    assert [flag for flag in flags - {"--no"} if "--" in naming_fields(f"give {flag}")] == []
