"""One action after another: what a page says must still be what the platform has."""

import csv
from datetime import timedelta

import pytest

from streamlearn.core.cycles import cycle_terms
from streamlearn.service import edits, files
from tests.autopilot.rig import KEY, with_total
from tests.console.desk import export_of, page_of, start
from tests.console.team import hash_cheaply, join

DAY = timedelta(days=1)


def statuses(desk):
    content = desk.client.get(desk.url("/changes/upload", download=1)).content
    rows = csv.DictReader(content.decode("utf-16").splitlines(), delimiter="\t")
    return [row["Campaign status"] for row in rows]


def approve_all(desk):
    desk.post("/changes/approve", only=desk.data("/changes")["mark"])


def import_on(desk, day):
    desk.post("/plan/import", files=export_of(desk.rig.sleep_to(day).account))


def in_force(desk):
    return {f"{x['channel']} budget": x["budget_in_force"] for x in desk.data("/plan")["campaigns"]}


def ask(desk, form, campaign):
    return desk.fill("/settings/edit", form, query={"part": "campaign", "of": campaign})


class TestByHand:
    @pytest.fixture(autouse=True)
    def _started(self, desk):
        start(desk)
        approve_all(desk)

    def test_what_a_file_has_paused_the_next_switches_on(self, desk):
        desk.post("/plan/pause")
        assert statuses(desk) == ["Paused"] * 5
        desk.post("/plan/resume")
        assert [change["old"] for change in desk.changes()] == [0] * 5
        approve_all(desk)
        assert (statuses(desk), desk.changes()) == (["Enabled"] * 5, [])

    def test_what_was_approved_and_never_set_is_not_in_force(self, desk, rig):
        import_on(desk, 2)
        assert in_force(desk) == rig.budgets()

    def test_budgets_that_run_out_tonight_say_so(self, desk, rig):
        import_on(desk, 2)
        assert "safe only until" not in desk.page("/changes").text
        import_on(desk, 30)
        edits.set_limit(rig.service, KEY, "budget", rig.spent(1, 29) + 300)
        assert rig.stored().decision["valid_through"] == 30
        assert "safe only until Mar 31 at 00:00" in desk.page("/changes").text

    def test_an_import_from_before_a_campaign_came_back_cannot_be_undone(self, desk, rig):
        name = rig.account.campaigns[0].name
        desk.confirm(ask(desk, "leave-out", name))
        import_on(desk, 3)
        desk.confirm(ask(desk, "bring-back", name))
        desk.post("/plan/import/undo", 422)
        assert desk.data("/plan")["summary"]["spend"] == pytest.approx(rig.spent(1, 2))

    def test_days_with_figures_cannot_be_idle(self, desk):
        import_on(desk, 3)
        refusal = desk.post("/plan/import/idle", 422, first="2031-03-02").text
        assert "figures for 2031-03-02 already" in refusal


class TestWithTheAutopilot:
    @pytest.fixture(autouse=True)
    def _steered(self, rig):
        rig.plan(recurs="month", budget=9000, objective="conversions")
        rig.start(every=DAY).run_to(2)

    def test_leaving_a_campaign_out_is_not_shown_as_a_pause(self, desk, rig):
        text = ask(desk, "leave-out", name := rig.account.campaigns[0].name).text
        assert f"Campaign {name!r}: in the plan → left out" in text
        assert "Paused" not in text
        assert "would pause" not in text

    def test_a_preview_says_when_nothing_will_reach_the_platform(self, desk, rig):
        assert "is down" not in desk.fill("/plan", "pause").text
        rig.sleep_to(3)
        assert "The autopilot is down" in desk.fill("/plan", "pause").text
        rig.start("approve", DAY).turn()
        assert "wait for approval" in desk.page("/what-if/adopt", more=5000).text

    def test_after_a_hand_back_nothing_is_in_force_until_an_export_shows_it(self, desk, rig):
        rig.ask("hand back").turn()
        assert set(in_force(desk).values()) == {None} == {x["old"] for x in desk.changes()}
        import_on(desk, 3)
        assert in_force(desk) == rig.budgets()

    def test_a_file_s_new_total_replaces_one_that_was_set_from_now_on(self, rig):
        edits.set_limit(rig.service, KEY, "budget", 20_000, onward=True)
        for edit, april in (str, 20_000), (with_total(5000), 5000):
            assert cycle_terms(rig.amend(edit).stored().state.terms, 32).total_budget == april

    def test_a_report_calls_an_end_an_end(self, desk):
        desk.confirm(desk.fill("/steering", "end"))
        assert [x["text"] for x in desk.data("/months/report")["deeds"]] == ["Ended the plan."]

    def test_a_program_gets_a_preview_with_no_redirect(self, desk):
        answer = desk.client.get(desk.url("/what-if/adopt", more=100), follow_redirects=False)
        assert "version" in page_of(answer).fields()


def test_a_client_starts_their_own_plan_and_learns_nothing_of_the_server(desk, rig, monkeypatch):
    hash_cheaply(monkeypatch)
    client = join(desk, "bo", {KEY[0]: "editor"})
    assert "Start live" in page_of(client.post("/new", files=export_of(rig.account))).text
    files.submit(rig.service, files.GivenFile.read(path := rig.plan()))
    path.write_text(path.read_text().replace("total", "totl"))
    assert str(rig.folder) not in page_of(client.get(desk.url("/plan/import")), 422).text
