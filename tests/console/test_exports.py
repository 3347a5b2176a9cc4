"""From an export to a plan, and later exports."""

import codecs

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.accounts.plans.file import read_plan_file
from tests.console.desk import export_of, propose, start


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
    assert "already a plan" in start(desk, status=422, budget=100).text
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
    assert "roofs.csv the wrong file" in desk.page("/plan/import").text
    assert "Took back" in desk.post("/plan/import/undo").text
    assert rig.stored().decision["totals"] == before


def test_a_proposal_names_its_own_fields_for_a_column_that_was_passed_over(desk, rig):
    name, content = export_of(rig.account)["export"]
    _, page = propose(desk, {"export": (name, content.replace(b"Campaign,", b"Promo,", 1))})
    assert "'Promo'; if one names them, name it in the field “Campaign column”" in page.text
