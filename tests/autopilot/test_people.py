"""What people do on the platform, and handing the account back to them."""

from datetime import timedelta

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.simulation.stand_ins.account import Budget
from tests.autopilot.rig import TIMEOUT, make_greedy

LEVER = "campaign_01 budget"


@pytest.fixture
def rig(rig):
    rig.plan(days=20)
    return rig


def test_a_budget_set_by_hand_is_reported_counted_and_left_for_a_week(rig):
    campaign = rig.start().run_to(3).account.campaigns[0]
    old = campaign.budget.amount
    campaign.budget.amount = new = round(5 * old)  # past the lever's max
    (change,) = [each for each in rig.turn().changes if each.result == "by hand"]
    assert (change.campaign, change.old, change.new) == (campaign.name, old, new)
    assert rig.stored().decision["levers"][LEVER] == new
    rig.amend(str)
    assert rig.run_to(10, 11).budgets()[LEVER] == rig.stored().decision["levers"][LEVER] == new
    assert rig.run_to(11).budgets()[LEVER] < new
    (alert,) = rig.alerts("manual change")
    assert "'campaign_01': daily budget" in alert.text


def test_take_over_ends_a_hold(rig):
    campaign = rig.start().run_to(3).account.campaigns[0]
    campaign.budget.amount = new = 5 * campaign.budget.amount
    rig.turn()
    rig.ask("take over")
    rig.turn()
    assert rig.budgets()[LEVER] == rig.stored().decision["levers"][LEVER] < new


def test_a_budget_set_by_hand_is_cut_if_the_guarantee_needs_it_and_that_is_said(rig):
    make_greedy(rig.account)
    rig.start(hold=30 * DAY).run_to(2)
    rig.account.campaigns[0].budget.amount = round(rig.total / 8)
    rig.turn()
    rig.run_to(22)
    assert rig.spent() <= rig.total
    assert "'campaign_01 budget'" in rig.alerts("manual change cut")[0].text


def test_it_resumes_only_what_it_paused(rig):
    mine, *others = rig.start().run_to(2).account.campaigns
    mine.status = "paused"
    rig.turn()
    assert rig.stored().decision["levers"][LEVER] == 0
    for paused in True, False:
        rig.set_paused(paused)
        rig.turn()
    rig.run_to(12)
    assert mine.status == "paused"
    assert {each.status for each in others} == {"enabled"}


@pytest.mark.parametrize("has_figures", [True, False])
def test_a_campaign_that_a_person_switches_back_on_stays_on(rig, has_figures):
    campaign = rig.start().run_to(2).account.campaigns[0]
    campaign.status = "paused"
    rig.run_to(4)
    if not has_figures:
        rig.connector.broken[rig.account.id, "results"] = TIMEOUT
    campaign.status = "enabled"
    rig.turn()
    assert rig.run_to(5).budgets()[LEVER] == rig.stored().decision["levers"][LEVER] > 0


def test_one_switched_on_in_a_stop_is_paused_again_and_that_is_said(rig):
    rig.start().run_to(2)
    rig.set_paused(True)
    rig.turn()
    rig.sleep_to(2, 13).account.campaigns[0].status = "enabled"
    results = [(each.new, each.result) for each in rig.turn().changes]
    assert results == [("enabled", "by hand"), ("paused", "done")]
    assert rig.alerts("manual change")
    assert rig.alerts("manual change cut")


def test_a_change_made_while_it_writes_is_not_overwritten(make_rig):
    rig = make_rig()
    rig.plan(days=20)
    rig.start().run_to(2)
    rig.set_paused(True)
    first, second, *_ = rig.account.campaigns
    rig.turn()
    rig.set_paused(False)
    first.budget.amount *= 1.01  # so that there is something to hold, and the others move
    write = rig.connector.write

    def write_as_a_person_edits(snapshot, values):
        second.budget.amount = 7.77
        return write(snapshot, values)

    rig.connector.write = write_as_a_person_edits
    rig.turn()
    rig.connector.write = write
    rig.run_to(3)
    assert (second.status, second.budget.amount) == ("enabled", 7.77)


def test_hand_back_restores_all_but_what_a_person_has_since_set(rig):
    rig.account.campaigns[4].status = "paused"
    found = rig.settings()
    rig.start(end_dates=True).run_to(6).account.campaigns[0].budget.amount = 33.0
    rig.set_paused(True)
    rig.turn()
    rig.ask("hand back")
    rig.plans[0].unlink()
    with rig.store.writing() as connection:
        connection.exec_driver_sql("DELETE FROM advertisers")
    assert not rig.start().turn().problems[1:]
    assert rig.settings() == found | {"campaign_01": ("enabled", 33.0, None, None)}


def test_after_a_hand_back_it_keeps_off_until_it_is_asked(rig):
    found = rig.settings()
    rig.start().run_to(6)
    assert rig.settings() != found
    rig.ask("hand back")
    rig.turn()
    assert rig.run_to(9).settings() == found
    rig.ask("take over")
    rig.turn()
    assert rig.budgets() == rig.stored().decision["levers"]
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 8))


def test_an_owner_s_end_that_has_passed_and_a_refused_cut_hold_up_nothing_else(make_rig):
    rig = make_rig()
    ended, refusing, *others = rig.account.campaigns
    ended.end = rig.at(19, 24) - timedelta(seconds=1)
    found = rig.settings()
    rig.plan(days=20, budget=30 * sum(rig.budgets().values()))  # so that every budget is raised
    rig.start(end_dates=True).run_to(1)
    rig.set_paused(True)
    rig.turn()
    refused = [found[refusing.name][1]]
    rig.connector.refuses = lambda at, value: value in refused or (at.field == "end" and value)
    rig.ask("hand back")
    assert rig.sleep_to(25).turn().problems
    assert refusing.status == "paused"
    assert all(rig.settings()[each.name] == found[each.name] for each in others)
    refused.clear()
    assert not rig.sleep_to(26).turn().problems
    assert rig.settings()[refusing.name] == found[refusing.name]


def test_a_hand_back_that_fails_is_finished_later(rig):
    found = rig.settings()
    rig.start().run_to(6)
    rig.ask("hand back")
    rig.connector.broken[rig.account.id, "write"] = TIMEOUT
    assert rig.turn().problems
    assert rig.settings() != found
    rig.connector.broken.clear()
    assert rig.run_to(6, 12.1).settings() == found


def test_a_budget_set_by_hand_within_a_lever_moves_no_other(make_rig):
    rig = make_rig()
    rig.plan(channels=1, days=20, budget=12 * sum(rig.budgets().values()))
    rig.start().run_to(4).account.campaigns[1].budget.amount = 100.0
    theirs = rig.budgets()
    assert rig.run_to(6).budgets() == theirs


@pytest.mark.parametrize("mode", ["automatic", "approve"])
def test_a_move_to_another_budget_is_a_person_s_change(rig, mode):
    campaign = rig.start(mode).run_to(2).account.campaigns[1]
    campaign.budget = Budget(99, "Spring", 150.0, True)
    rig.run_to(3)
    assert campaign.budget.amount == 150
    assert "'Spring'" in rig.alerts("manual change")[0].text


def test_a_pause_after_a_resume_that_could_not_be_read_back_stays(rig):
    campaign = rig.start().run_to(2).account.campaigns[1]
    rig.set_paused(True).turn()
    write = rig.connector.write

    def write_and_then_fail(snapshot, values):
        rig.connector.broken[rig.account.id, "snapshot"] = TIMEOUT
        return write(snapshot, values)

    rig.connector.write = write_and_then_fail
    rig.set_paused(False).turn()
    rig.connector.write = write
    assert rig.run_to(2, 13).budgets()[f"{campaign.name} budget"]
    campaign.status = "paused"
    rig.connector.broken.clear()
    rig.run_to(3)
    assert campaign.status == "paused"
    assert rig.alerts("manual change")
