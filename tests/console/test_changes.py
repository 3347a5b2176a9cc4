"""Approving and rejecting, with an autopilot and without one."""

import pytest

from tests.autopilot.rig import with_total
from tests.console.desk import export_of, start


def test_a_target_is_shown_as_a_target_and_approved(desk, rig):
    campaign = rig.account.campaigns[1]
    campaign.target_cpa, campaign.target_roas = None, 4.5
    rig.plan(learner="fixed")
    rig.start("approve").run_to(2)
    rig.override({f"{campaign.name} target": 4.05})
    rig.turn()
    (change,) = desk.changes()
    assert [change[x] for x in ("measure", "old", "new", "spend")] == ["roas", 4.5, 4.05, None]
    assert "4.05 ROAS" in desk.page("/changes").text
    assert "4.50 ROAS" in desk.page("/plan").text
    desk.post("/changes/approve", only=change["id"])
    rig.turn()
    assert campaign.target_roas == 4.05


class TestWithTheAutopilot:
    @pytest.fixture(autouse=True)
    def _running(self, rig):
        rig.plan(days=20)
        rig.start("approve").run_to(3)

    def test_one_change_is_approved_and_reaches_the_platform(self, desk, rig):
        before, (change, *others) = rig.budgets(), desk.changes()
        assert (change["old"], bool(others)) == (before[change["lever"]], True)
        assert (change["spend"] > 0) == (change["result"] > 0) == (change["new"] > change["old"])
        assert change["reason"] in desk.page("/changes").text
        assert "Approved 1 change" in desk.post("/changes/approve", only=change["id"]).text
        rig.turn()
        assert rig.budgets() == before | {change["lever"]: change["new"]}
        (made,) = desk.data("/changes")["past"]
        assert (float(made["new"]), made["result"]) == (change["new"], "done")

    def test_some_are_rejected_and_all_the_rest_approved(self, desk, rig):
        before, (first, second, *rest) = rig.budgets(), desk.changes()
        desk.post("/changes/reject", change=[first["id"], second["id"]])
        desk.post("/changes/approve", only=desk.data("/changes")["mark"])
        rig.turn()
        assert rest
        assert rig.budgets() == before | {each["lever"]: each["new"] for each in rest}

    @pytest.mark.parametrize("by", ["a new day", "an amendment not yet seen", "another tab"])
    @pytest.mark.parametrize("which", ["one", "all"])
    def test_approving_what_has_been_superseded_is_refused(self, desk, rig, by, which):
        first = desk.changes()[0]["id"]
        chosen = first if which == "one" else desk.data("/changes")["mark"]
        if by == "a new day":
            rig.run_to(4)
        elif by == "another tab":
            desk.post("/changes/reject", only=first)
        else:
            rig.amend(with_total(round(0.3 * rig.total)))
        assert "superseded" in desk.post("/changes/approve", 409, only=chosen).text
        assert not desk.changes("approved")
        assert desk.data("/actions")[0]["result"] == "refused"

    def test_an_approval_that_is_superseded_before_the_next_turn_is_not_made(self, desk, rig):
        before, total = rig.budgets(), rig.total
        raised = max(desk.changes(), key=lambda each: each["new"])
        desk.post("/changes/approve", only=raised["id"])
        rig.amend(with_total(round(0.7 * total))).turn()
        assert rig.stored().decision["levers"][raised["lever"]] < raised["new"]
        assert rig.budgets() == before

    def test_nothing_ticked_is_said(self, desk):
        assert "No change was chosen" in desk.post("/changes/approve", 422).text


class TestByHand:
    @pytest.fixture(autouse=True)
    def _started(self, desk):
        start(desk)

    def test_an_approval_leaves_the_levers_as_they_are(self, desk, rig):
        levers, count = rig.stored().decision["levers"], len(desk.changes())
        assert desk.data("/plans")["plans"][0]["waiting"] == count > 0
        desk.post("/changes/approve", only=desk.data("/changes")["mark"])
        assert (len(desk.changes("approved")), rig.stored().decision["levers"]) == (count, levers)
        assert desk.data("/plans")["needing"]["approval"] == 0

    def test_a_rejection_keeps_the_old_value_in_the_plan_and_in_the_bulk_file(self, desk, rig):
        change = desk.changes()[0]
        desk.post("/changes/reject", only=change["id"])
        desk.post("/plan/mark", field="adjustments", name="Sale", first="2031-04-25", lift=2)
        assert rig.stored().decision["levers"][change["lever"]] == change["old"]
        assert [each["lever"] for each in desk.changes("rejected")] == [change["lever"]]
        rows = (
            desk.client.get(desk.url("/changes/upload", download=1))
            .raise_for_status()
            .content.decode("utf-16")
            .splitlines()
        )
        (row,) = [each for each in rows if change["lever"].removesuffix(" budget") in each]
        assert f"{change['old']:g}" in row

    def test_a_stop_cannot_be_rejected(self, desk, rig):
        desk.post("/plan/pause")
        change = desk.changes()[0]
        assert (change["new"], change["can_reject"]) == (0, False)
        assert "cannot be rejected" in desk.post("/changes/reject", 422, only=change["id"]).text

    def test_what_is_not_answered_stays_listed_in_later_periods(self, desk, rig):
        found = rig.budgets()
        desk.post("/plan/import", files=export_of(rig.sleep_to(3).account))
        decided = rig.stored().decision["levers"]
        listed = {each["lever"]: (each["old"], each["new"]) for each in desk.changes()}
        assert listed == {k: (found[k], x) for k, x in decided.items() if x != found[k]}
        desk.post("/plan/pause")
        rig.sleep_to(4, 0.1)
        assert [each["new"] for each in desk.changes()] == [0] * len(found)


def test_going_live_lists_every_change_from_the_latest_export_s_budgets(desk, rig):
    start(desk, "shadow")
    rig.account.campaigns[1].budget.amount = 500.0
    desk.post("/plan/import", files=export_of(rig.sleep_to(3).account))
    assert f"{rig.total:,.0f}" in desk.page("/plan/live").text.partition("At worst")[2]
    desk.post("/plan/live")
    rig.plans.append(rig.folder / "shop-march.toml")
    assert not rig.amend(str).stored().state.terms.shadow
    found, decided = rig.budgets(), rig.stored().decision["levers"]
    listed = {each["lever"]: each["old"] for each in desk.changes()}
    assert listed == {name: x for name, x in found.items() if x != decided[name]}
