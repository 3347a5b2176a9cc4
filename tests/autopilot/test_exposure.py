"""A platform that spends against the highest budget of each day, as it is allowed to."""

import pytest

from streamlearn.autopilot.decide.reasons import EXPOSED, PARKED
from tests.autopilot.rig import KEY, live_account, make_greedy, make_worst, with_total


@pytest.mark.parametrize("mode", ["automatic", "approve"])
@pytest.mark.parametrize("days", [3, 6])
def test_a_budget_that_stood_on_a_paused_campaign_counts(rig, mode, days):
    rig.plan(days=days, learner="pacing")
    make_worst(rig.account)
    rig.start(mode).run_to(days + 1, 4)
    assert 0.9 * rig.total < rig.spent() <= rig.total
    assert not rig.alerts("overdelivery")


def test_budgets_are_lowered_overnight_so_that_all_run_on_the_last_day(rig):
    rig.plan(days=6)
    rig.start().run_to(6)
    assert PARKED.text in {each.reason for each in rig.changes()}
    assert all(rig.budgets().values())
    assert [alert.kind for alert in rig.alerts()] == ["last days"]


def test_a_hard_target_holds_against_it(make_rig):
    rig = make_rig(account=live_account(checkout_breaks_on=1))
    rig.plan(days=30, edit=lambda text: text)
    make_worst(rig.account)
    decision = rig.start().run_to(9).stored().decision
    assert decision["status"] == "hard_stop"
    assert not decision["constraints"]["roas"]["breached"]


def test_when_the_day_s_highest_budgets_no_longer_fit_it_pauses_until_tomorrow(rig):
    make_greedy(rig.account)
    rig.start().run_to(2, 4)
    changes = rig.amend(with_total(round(rig.spent(1, 1) + 400))).turn().changes
    assert not any(rig.budgets().values())
    assert EXPOSED.text in {each.reason for each in changes}
    assert len(rig.alerts("paused for the period")) == 1
    assert all(rig.run_to(3, 4).budgets().values())


def test_a_paused_campaign_s_share_of_a_lever_waits_for_the_next_day(rig):
    rig.plan(channels=1, days=4)
    make_worst(rig.account)
    largest = rig.start().run_to(2).account.campaigns[2]
    largest.status = "paused"
    assert 0.9 * rig.total < rig.run_to(6).spent() <= rig.total


def test_a_campaign_that_was_paused_while_it_was_down_still_counts_for_that_day(rig):
    rig.plan(days=20)
    largest = rig.start().run_to(2, 22).sleep_to(3, 10).account.campaigns[2]
    largest.status, had = "paused", largest.budget.amount
    largest.budget.amount = 1.0
    rig.sleep_to(3, 11).start().turn()
    with rig.store.read(KEY) as log:
        assert log.steering.load().highest[f"{largest.name} budget"] == had
