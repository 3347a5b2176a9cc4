"""Reading and answering changes, with an autopilot and without one."""

import csv
import re

import pytest
from selenium.webdriver import Keys

from streamlearn.accounts.exports import DAY
from streamlearn.service import files
from streamlearn.service.answers import between_turns
from tests.autopilot.rig import KEY, with_total
from tests.console.desk import export_of, start


def file_rows(desk):
    answer = desk.client.get(desk.url("/changes/upload", download=1)).raise_for_status()
    return list(csv.DictReader(answer.content.decode("utf-16").splitlines(), dialect="excel-tab"))


def budgets_in_file(desk):
    amounts = {x["Campaign"]: x.get("Campaign daily budget") for x in file_rows(desk)}
    return {f"{name} budget": float(amount or 0) for name, amount in amounts.items()}


def row_of(desk, lever):
    (row,) = [each for each in desk.data("/changes")["changes"] if each["lever"] == lever]
    return row


def set_budget(rig, lever, amount):
    (campaign,) = [each for each in rig.account.campaigns if f"{each.name} budget" == lever]
    campaign.budget.amount = amount


def add_export(desk, rig, day, hour=12):
    desk.post("/plan/import", files=export_of(rig.sleep_to(day, hour).account))


def use_number(desk, change, number, status=200):
    query = {"change": change["id"]}
    return desk.fill("/changes/own", "own", status, query=query, number=number)


def assert_agrees_with_itself(desk, rig):
    """Check each row against its own figures and the decision's. Returns how many quote a cost."""
    channels, quoting = rig.stored().decision["why"]["channels"], 0
    for row in desk.data("/changes")["changes"]:
        is_raise, reason = row["new"] > row["old"], row["reason"]
        assert ("Lowered" if is_raise else "Raised") not in reason, row
        assert not re.search("match the plan|by the learner", reason), row
        buys_more = is_raise != (row["measure"] == "roas")
        assert all(x is None or (x > 0) == buys_more for x in (row["spend"], row["result"])), row
        if quoted := re.search(r"should (cost|bring) ([\d.]+) USD, against ([\d.]+) USD", reason):
            here, elsewhere = (
                float(x) ** (1 if quoted[1] == "cost" else -1) for x in quoted.groups()[1:]
            )
            on_progress = channels[row["lever"].rpartition(" ")[0]]["marginal_cost"]
            assert row["marginal_cost"] == on_progress == pytest.approx(here, rel=0.01), row
            assert (here < elsewhere) == (row["spend"] / row["result"] < elsewhere) == buys_more, (
                row
            )
            quoting += 1
    return quoting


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

    def test_approved_is_kept_apart_from_in_force_refused_and_not_applied(self, desk, rig):
        made, refused, late, *_ = desk.changes()
        desk.post("/changes/approve", change=[made["id"], refused["id"]])
        assert row_of(desk, made["lever"])["progress"] == "not set"
        rig.connector.refuses = lambda setting, value: value == refused["new"]
        rig.turn()
        desk.post("/changes/approve", only=late["id"])
        rig.sleep_to(3, 20)
        rows = [row_of(desk, each["lever"]) for each in (made, refused, late)]
        assert [(x["progress"], x["in_force"], x["can_take_back"]) for x in rows] == [
            ("in force", made["new"], False),
            ("refused", refused["old"], True),
            ("autopilot down", late["old"], True),
        ]
        assert "refused it: The platform will not have it" in desk.page("/changes").text
        assert (
            "no longer be taken back" in desk.post("/changes/take-back", 409, only=made["id"]).text
        )
        rig.connector.refuses = lambda setting, value: False
        for change in refused, late:
            desk.post("/changes/take-back", only=change["id"])
        rig.sleep_to(4, 1).turn()
        assert [rig.budgets()[x["lever"]] for x in (refused, late)] == [refused["old"], late["old"]]

    def test_a_pause_is_listed_until_it_is_in_force(self, desk, rig):
        desk.post("/plan/pause")
        assert {(x["new"], x["progress"]) for x in desk.changes("automatic")} == {(0, "not set")}
        rig.turn()
        assert {x["progress"] for x in desk.changes("automatic")} == {"in force"}

    def test_answers_are_taken_back_between_turns_and_can_be_given_again(self, desk, rig):
        before, waiting = rig.budgets(), desk.changes()
        rejected, approved = waiting[:2]
        desk.post("/changes/reject", only=rejected["id"])
        rig.turn()
        desk.post("/changes/approve", only=approved["id"])
        with between_turns(rig.service, KEY):  # as during a turn
            assert next(rig.autopilot.run_once()).is_postponed
            assert "at work" in desk.post("/changes/take-back", 409, only=approved["id"]).text
        for change in rejected, approved:
            desk.post("/changes/take-back", only=change["id"])
        assert desk.changes() == waiting
        rig.turn()
        assert (rig.budgets(), len(rig.waiting())) == (before, len(waiting))
        desk.post("/changes/approve", only=rejected["id"])
        rig.turn()
        assert rig.budgets() == before | {rejected["lever"]: rejected["new"]}

    @pytest.mark.parametrize("turn", [(3, 13), (4, 0)], ids=["today", "after midnight"])
    def test_an_own_number_is_previewed_and_reaches_the_platform(self, desk, rig, turn):
        change = desk.changes()[0]
        number = round((change["old"] + change["new"]) / 2)
        preview = use_number(desk, change, number)
        assert not desk.changes("approved")
        assert f"{number:,}.00 USD, in place of" in desk.confirm(preview).text
        rig.sleep_to(*turn).turn()
        assert rig.budgets()[change["lever"]] == number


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

    def test_a_rejection_keeps_the_old_value_in_the_plan_and_stays_out_of_the_bulk_file(
        self, desk, rig
    ):
        change = desk.changes()[0]
        desk.post("/changes/reject", only=change["id"])
        desk.post("/plan/mark", field="adjustments", name="Sale", first="2031-04-25", lift=2)
        assert rig.stored().decision["levers"][change["lever"]] == change["old"]
        assert [each["lever"] for each in desk.changes("rejected")] == [change["lever"]]
        others = {each["lever"]: each["new"] for each in desk.changes()}
        desk.post("/changes/approve", only=desk.data("/changes")["mark"])
        assert change["lever"] not in others
        assert budgets_in_file(desk) == others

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

    def test_an_approval_is_in_force_only_once_an_export_shows_it(self, desk, rig):
        change, forgotten, *_ = desk.changes()
        desk.post("/changes/approve", change=[change["id"], forgotten["id"]])
        assert row_of(desk, change["lever"])["progress"] == "not set"
        set_budget(rig, change["lever"], change["new"])
        add_export(desk, rig, 1, 15)
        progress = [row_of(desk, each["lever"])["progress"] for each in (change, forgotten)]
        assert progress == ["in force", "not set"]
        add_export(desk, rig, 2)
        assert row_of(desk, forgotten["lever"])["old"] == forgotten["old"]

    def test_an_own_number_goes_into_the_file_until_it_is_taken_back(self, desk):
        change, *others = desk.changes()
        number = round(change["new"]) - 3
        desk.confirm(use_number(desk, change, number))
        assert budgets_in_file(desk) == {change["lever"]: number}
        desk.post("/changes/take-back", only=row_of(desk, change["lever"])["id"])
        assert desk.changes() == [change | {"in_force": None}, *others]
        assert "nothing to download" in desk.page("/changes/upload").text

    def test_the_file_holds_a_stop_that_no_one_has_approved_and_says_so(self, desk, rig):
        desk.post("/plan/pause")
        assert budgets_in_file(desk) == dict.fromkeys(rig.budgets(), 0)
        assert "5 changes that you have not approved" in desk.page("/changes/upload").text

    def test_a_refusal_keeps_the_ticks(self, desk):
        ticked = desk.changes()[1]["id"]
        page = desk.fill("/changes", "changes", 409, change=[ticked, "gone"])
        assert [x["value"] for _, x in page.tags if "checked" in x] == [ticked]

    def test_in_a_browser_enter_answers_the_ticked_change_or_nothing(self, desk, visit):
        person, lever = visit("/changes"), desk.changes()[1]["lever"]
        assert "No change was chosen" in person.press(lever)
        person.leave_by(lambda: person.tab_to(lever).send_keys(Keys.SPACE, Keys.ENTER))
        assert [each["lever"] for each in desk.changes("approved")] == [lever]

    def test_in_a_browser_a_double_click_approves_once_and_says_so(self, desk, rig, visit):
        person, count = visit("/changes"), len(desk.changes())
        button = person.tab_to("Approve all")
        # The first click's request has arrived by the time that the second replaces it.
        fields = "return [...new FormData(arguments[0].form, arguments[0])]"
        desk.post("/changes/approve", **dict(person.browser.execute_script(fields, button)))
        assert f"Approved {count} changes" in person.leave_by(button.click)
        person.browser.back()
        if "Approve all" in person.sees:  # a browser may show the page as it was
            assert f"Approved {count} changes" in person.press("Approve all")
        again = desk.post("/changes/approve", only=desk.changes("approved")[0]["id"])
        assert "1 change had been approved already" in again.text
        assert [each["type"] for each in rig.events()].count("answer") == 1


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


def submit(rig, **options):
    """Start a plan as the command line does, with no autopilot."""
    files.submit(rig.service, given := files.GivenFile.read(rig.plan(days=20, **options)))
    files.take_setup(rig.store, given, rig.stored())


def test_in_a_browser_the_file_holds_one_approval_and_the_skipped_stay_listed(desk, rig, visit):
    submit(rig, objective="conversions", budget=0.8 * 20 * sum(rig.budgets().values()))
    person, (change, *skipped) = visit("/changes"), desk.changes()
    person.press(f"Approve {change['lever']}")
    assert f"leaves out {len(skipped)} changes" in person.press("Get a file")
    assert budgets_in_file(desk) == {change["lever"]: change["new"]}
    set_budget(rig, change["lever"], change["new"])
    add_export(desk, rig, 2)
    sees = visit("/changes").sees
    assert all(f"{each['old']:,.2f} USD" in sees for each in skipped)
    assert "decided on an earlier day, and never set" in sees.lower()
    for act in (
        lambda: rig.set_paused(True),
        lambda: rig.set_paused(False),
        lambda: rig.amend(with_total(round(1.1 * rig.total))),
    ):
        act()
        now = {each["lever"]: each["old"] for each in desk.changes()}
        assert now
        assert now.items() <= rig.budgets().items()


def test_in_a_browser_a_number_is_refused_with_what_is_allowed_and_then_taken(desk, rig, visit):
    rig.plan(days=3, budget=round(2.6 * sum(rig.budgets().values())))
    rig.start("approve").run_to(1)
    person, lever = visit("/changes", 390), desk.changes()[0]["lever"]
    person.press(f"Edit {lever}")
    sees = person.leave_by(lambda: person.tab_to("Your number").send_keys("99999", Keys.ENTER))
    assert "not allowed" in sees
    assert person.tab_to("Your number").get_attribute("value") == "99999"
    most = float(re.search(r"to ([\d,.]+) USD, in steps", sees)[1].replace(",", ""))
    assert "could break" in use_number(desk, desk.changes()[0], round(most + 0.01, 2), 422).text
    person.leave_by(
        lambda: person.browser.switch_to.active_element.send_keys(str(most), Keys.ENTER)
    )
    assert "Not yet on the platform" in person.press("Use it")
    assert "waits for an answer again" in person.press("Take back")


def test_the_file_holds_the_cuts_without_which_the_guard_would_not_allow_a_raise(desk, rig):
    submit(rig, budget=0.08 * 20 * sum(rig.budgets().values()))
    cuts = {each["lever"]: each["new"] for each in desk.changes()}
    assert budgets_in_file(desk) == cuts != {}


def test_a_target_alone_goes_into_the_file_without_its_budget(desk, rig):
    campaign = rig.account.campaigns[1]
    campaign.target_cpa, campaign.target_roas = None, 4.5
    submit(rig, learner="fixed")
    rig.override({f"{campaign.name} target": 4.05})
    desk.post("/changes/approve", only=row_of(desk, f"{campaign.name} target")["id"])
    assert file_rows(desk) == [{"Campaign": campaign.name, "Target ROAS": "405.00%"}]


def test_a_target_s_change_has_the_model_s_effect(desk, rig):
    for campaign in rig.account.campaigns:
        campaign.target_cpa, campaign.target_roas = None, 4.5
    submit(rig, budget=0.7 * 20 * sum(rig.budgets().values()))
    targets = [each for each in desk.changes() if each["measure"]]
    assert targets
    assert all((x["spend"] < 0) == (x["result"] < 0) == (x["new"] > x["old"]) for x in targets)


def test_in_shadow_mode_now_is_what_the_campaign_has(desk, rig):
    start(desk, "shadow", budget=round(0.6 * 31 * sum(rig.budgets().values())))
    for day in 2, 3:
        assert {
            each["lever"]: each["old"] for each in desk.changes("advice")
        }.items() <= rig.budgets().items()
        assert desk.changes("advice")
        assert_agrees_with_itself(desk, rig)
        add_export(desk, rig, day)


@pytest.mark.faults
@pytest.mark.parametrize(
    ("steering", "objective"),
    [("automatic", "revenue"), ("approve", "conversions"), ("by hand", "conversions")],
)
def test_over_two_weeks_no_row_contradicts_itself(desk, rig, steering, objective):
    if steering == "by hand":
        start(desk)
    else:
        rig.plan(days=30, objective=objective)
        rig.start(steering, every=DAY)
    quoting = 0
    for day in range(2, 16):
        if steering == "by hand":
            add_export(desk, rig, day)
        else:
            rig.run_to(day)
        quoting += assert_agrees_with_itself(desk, rig)
        for change in desk.changes()[:1]:  # and the rest are skipped
            desk.post("/changes/approve", only=change["id"])
            if steering == "by hand":
                set_budget(rig, change["lever"], change["new"])
            else:
                rig.turn()
    assert quoting
