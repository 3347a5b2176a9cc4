"""Past months, and a month's report."""

import re
from base64 import b64decode
from datetime import timedelta

import pytest
from msgspec.structs import replace

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.importer import ImportChoices
from streamlearn.backtests.response_model import gain
from streamlearn.console.views.months import months_view
from streamlearn.platforms.api.base import Setting
from streamlearn.platforms.exports import read_export
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.requests import edit_event
from streamlearn.runtimes.status import plan_status
from streamlearn.service import edits, files, imports
from streamlearn.service.answers import SeenChange, answer
from streamlearn.store.changes import SettingChange
from tests import samples
from tests.autopilot.rig import KEY, START, Rig, live_account
from tests.console.desk import Desk, export_of

DAY = timedelta(days=1)
HOSTILE = '<script>alert(1)</script>"><img src=x> {{7*7}}'
PAPERS = {"A4": (8.27, 11.69), "Letter": (8.5, 11)}


def month(desk, first=START):
    return next(x for x in desk.data("/months")["months"] if x["first"] == str(first))


def import_to(rig, day):
    (path := rig.folder / "export.csv").write_bytes(
        export_of(rig.sleep_to(day).account)["export"][1]
    )
    export = DatedExport(read_export(path), rig.account.now)
    imports.import_results(rig.service, rig.stored(), export, path.name, ImportChoices())


def by_hand(rig, edit=str, **options):
    """Start a weekly plan with no autopilot."""
    path = rig.plan(recurs="week", edit=edit, objective="conversions", **options)
    files.submit(rig.service, files.GivenFile.read(path))


def is_as_status(shown, status):
    (cpa,) = shown["returns"]
    figures = shown["spend"], shown["budget"], shown["fees"], shown["result"]
    assert figures == (status.spend, status.budget, status.fees, status.conversions)
    return (cpa["achieved"], cpa["target"]) == (status.cpa, status.cpa_target)


@pytest.fixture(scope="module")
def piloted(tmp_path_factory):
    """Five weeks under the autopilot, with a top-up, a mark and a change on the platform."""
    with Rig(tmp_path_factory.mktemp("piloted"), account=live_account(4)) as rig:
        rig.plan(recurs="month")
        rig.start(every=DAY).run_to(10)
        edits.set_limit(rig.service, KEY, "budget", round(rig.total) + 1000)
        span = {"name": HOSTILE, "first": START + 3 * DAY, "last": START + 4 * DAY}
        edits.add_span(rig.service, KEY, "exclusions", span)
        rig.account.campaigns[0].budget.amount *= 1.5
        rig.run_to(31)
        rig.march = plan_status(rig.stored(), rig.account.now)
        yield Desk(rig.run_to(34))


def test_months_are_listed_with_the_figures_of_status(piloted):
    rig = piloted.rig
    april, march = piloted.data("/months")["months"]
    now = plan_status(rig.stored(), rig.account.now)
    assert (april["spend"], april["budget"]) == (now.spend, now.budget)
    assert [(x["achieved"], x["target"]) for x in april["returns"]] == [(now.roas, now.roas_target)]
    assert (march["spend"], march["budget"]) == (rig.spent(1, 31), rig.march.budget)
    assert [x["returns"][0]["is_met"] is None for x in (april, march)] == [True, False]
    text = piloted.page("/months").text
    assert "April 2031 So far" in text
    assert "leaves out 2 days of broken tracking" in text
    assert "Late conversions may still add" in text


def test_a_report_sums_up_what_the_autopilot_and_people_did(piloted):
    rig, report = piloted.rig, piloted.data("/months/report", first=START)
    made = [x for x in rig.changes() if x.time < rig.at(32, 0) and x.setting.field != "end"]
    moves = report["moves"]
    assert (moves["by_hand"], moves["by_autopilot"]) == (1, len(made) - 1)
    assert moves["largest"]
    for move in moves["largest"]:
        own = [x for x in made if x.campaign == move["campaign"]]
        assert move["new"] in [x.new for x in own]
        assert not move["reason"].startswith("Lowered" if move["new"] > move["old"] else "Raised")
    page = piloted.page("/months/report", first=START)
    assert f"Mar 10: Set the budget for March 2031 to {rig.march.budget:,.2f} USD." in page.text
    assert f"Marked broken tracking, “{HOSTILE}”, from Mar 4 to Mar 5." in page.text
    assert not {"script", "img"} & {tag for tag, _ in page.tags}
    assert piloted.data("/months/report")["deeds"] == []


def test_the_gain_repeats_and_is_clear_only_if_its_interval_is(piloted, monkeypatch):
    found, again = (piloted.data("/months/report", first=START)["gain"] for _ in range(2))
    assert found == again
    assert found["low"] < found["value"] < found["high"]
    assert (found["periods"], found["baseline_periods"]) == (29, 28)
    for gains, words in (
        ([-5, 25], "No clear gain"),
        ([40, 41], "About +4"),
        ([-40, -41], "About −4"),
    ):
        monkeypatch.setattr(gain, "_gains", lambda *_, gains=gains: gains)
        assert words in piloted.page("/months/report", first=START).text


@pytest.mark.parametrize("first", ["2031-03-02", "2030-03-01", HOSTILE, ""])
def test_there_is_no_report_on_another_day(piloted, first):
    assert "no report that begins" in piloted.page("/months/report", 404, first=first).text


def test_a_week_that_the_engine_has_let_go_is_as_it_was(desk, rig):
    name = rig.account.campaigns[0].name

    def own_rules(text):
        text = text.replace('kind = "budget"\ntotal', 'kind = "budget"\nfees = 0.1\ntotal')
        text = text.replace('"cpa"\nmax', '"cpa"\nhard = false\nmax')
        return f'restatement_window = 7\nworth = {{ "{name}" = 0.5 }}\n{text}'

    by_hand(rig, own_rules, rollover=True, max_cpa=40)
    import_to(rig, 3)
    edits.set_limit(rig.service, KEY, "budget", 9000)
    edits.add_span(rig.service, KEY, "exclusions", {"name": "tag", "first": START, "last": START})
    assert is_as_status(month(desk), plan_status(rig.stored(), rig.account.now))
    import_to(rig, 9)
    edits.set_limit(rig.service, KEY, "cpa", 50)
    import_to(rig, 15)
    edits.set_limit(rig.service, KEY, "budget", 20_000, onward=True)
    edits.edit(rig.service, rig.stored(), {("worth", name): 2, ("constraints", "cpa", "max"): 60})
    import_to(rig, 22)
    state, first, second = rig.stored().state, month(desk), month(desk, START + 7 * DAY)
    assert [cycle.first for cycle in state.past_cycles] == [8, 15]
    later = StoredPlan(*KEY, replace(state, past_cycles=state.past_cycles[1:]))
    rebuilt = months_view(desk.workspace, later).months[-2].model_dump()
    assert rebuilt | {"notes": []} == second | {"notes": []}
    assert "rolled over" in rebuilt["notes"][-1]
    assert (first["budget"], first["fees"]) == pytest.approx((9000 / 1.1, 9000 - 9000 / 1.1))
    assert (first["spend"], first["returns"][0]["target"]) == (rig.spent(1, 7), 40)
    assert first["valued_result"] < first["result"]
    assert second["returns"][0]["target"] == 50

    rig.backend.submit([edit_event(KEY, {("constraints", "cpa", "max"): 70})])
    unlogged = month(desk)
    assert (unlogged["spend"], unlogged["budget"]) == (first["spend"], None)
    assert "budget and targets that held then are not on record" in desk.page("/months").text


def test_by_hand_the_report_has_what_people_agreed_to_and_which_days_are_missing(desk, rig):
    by_hand(rig)
    import_to(rig, 3)
    state = rig.stored().state
    (name, value), (other, refused) = list(state.terms.by_name(state.verdict.levers).items())[:2]
    answer(rig.service, KEY, 3, [SeenChange(name, value + 7, value)], "approved")
    answer(rig.service, KEY, 3, [SeenChange(other, refused + 1, refused)], "rejected")
    rig.set_paused(True).sleep_to(9)
    page = desk.page("/months/report", first=START)
    assert "People agreed to 1 change," in page.text
    assert f"Daily budget {value + 7:,.2f} USD → {value:,.2f} USD" in page.text
    assert "Mar 3: Paused the plan." in page.text
    assert "results for 5 days have not been reported" in page.text
    assert gain.TOO_SHORT in page.text
    assert month(desk)["returns"][0]["is_met"] is None


def test_shadow_mode_claims_no_gain_even_after_going_live(desk, rig):
    by_hand(rig, shadow=True)
    import_to(rig, 9)
    edits.go_live(rig.service, KEY)
    import_to(rig, 15)
    assert desk.data("/months/report", first=START)["no_gain"] == gain.IN_SHADOW
    report = desk.data("/months/report", first=START + 7 * DAY)
    assert report["gain"]["periods"] == 5
    assert "shadow mode for 2 days" in " ".join(report["month"]["notes"])


def test_a_plan_with_no_calendar_has_one_report(desk, rig):
    desk.key = tuple(samples.WHO.values())
    rig.backend.submit([samples.plan(), samples.outcome(1, 90, 3), samples.tick(3)])
    (whole,) = desk.data("/months")["months"]
    assert is_as_status(whole, plan_status(rig.stored(desk.key), rig.account.now))
    text = desk.page("/months/report", first=whole["first"]).text
    assert "The whole plan, so far" in text
    assert "results for 1 period have not been reported" in text
    assert "No estimate is given." in text


def test_closed_weeks_that_came_as_events_are_said_to_be_gone(desk, rig):
    desk.key = tuple(samples.WHO.values())
    plan = samples.plan(horizon=None, start=str(START), recurs="week", restatement_window=3)
    rig.backend.submit([plan, *(samples.outcome(day, 50, 2) for day in range(1, 16))])
    assert (month(desk)["spend"], month(desk)["budget"]) == (None, 5000)
    assert month(desk, START + 7 * DAY)["spend"] == 350
    assert "no longer on record" in desk.page("/months/report", first=START).text


def sheets(person, paper):
    size = dict(zip(("paperWidth", "paperHeight"), PAPERS[paper], strict=True))
    pdf = b64decode(person.browser.execute_cdp_cmd("Page.printToPDF", size)["data"])
    return len(re.findall(rb"/Type\s*/Page\b", pdf))


def test_in_a_browser_a_crowded_report_prints_on_one_sheet(desk, rig, visit):
    long = "A very long name " * 11
    by_hand(rig)
    import_to(rig, 7)
    with rig.store.write(KEY) as records:
        records.changes.log(
            SettingChange(rig.at(2), Setting(f"{n}", "budget"), long, 5, 9 + n, long * 2, "done")
            for n in range(200)
        )
    for n in range(8):
        span = {"name": f"{n} {long}", "first": START + DAY, "last": START + DAY}
        edits.add_span(rig.service, KEY, "exclusions", span)
    rig.sleep_to(9)
    person = visit("/months", 390)
    seen = person.press("Week of Mar 1")
    assert "the largest of the 200 moves" in seen
    assert "Likely between" in seen
    assert [sheets(person, paper) for paper in PAPERS] == [1, 1]
