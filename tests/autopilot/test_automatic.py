"""The loop on an ordinary account, and on one that spends all it may."""

from datetime import timedelta

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.autopilot.decide.reasons import EXPIRING, OVERRUN
from streamlearn.simulation.accounts.account import HISTORY
from tests.autopilot.rig import HOUR, KEY, START, TIMEOUT, live_account, make_greedy


def test_it_sets_each_day_s_decision_and_records_what_was_spent(rig):
    rig.start()
    for day in range(1, 8):
        rig.run_to(day)
        decision = rig.stored().decision
        assert (decision["period"], rig.budgets()) == (day, decision["levers"])
        assert decision["totals"]["spend"] == pytest.approx(rig.spent(1, day - 1) if day > 1 else 0)
    assert not rig.problems()
    assert not rig.alerts()


def test_every_change_is_logged_with_its_old_value_its_new_one_and_a_reason(rig):
    values = {name: each[1] for name, each in rig.settings().items()}
    rig.start().run_to(8)
    changes = [each for each in rig.changes() if each.setting.field == "budget"]
    assert changes
    assert len(rig.changes()) == len(rig.connector.written)
    for change in changes:
        assert (change.old, change.result) == (values[change.campaign], "done")
        assert change.reason
        values[change.campaign] = change.new
    assert values == {name: each[1] for name, each in rig.settings().items()}


def test_budgets_wait_for_yesterday_s_figures_to_settle(rig):
    rig.start().run_to(3, 23)
    before = rig.budgets()
    rig.run_to(4, 2.9)
    assert rig.budgets() == before
    assert rig.stored().state.period == 4
    assert rig.stored().state.unreported_periods == 1
    assert rig.run_to(4, 3.1).stored().state.unreported_periods == 0


def test_late_conversions_and_a_day_restated_to_zero_reach_the_plan(rig):
    rig.start().run_to(2)
    first = rig.stored().state.ledger.entry(1).metrics
    lost = rig.account.results(START)[(campaign := rig.account.campaigns[0]).id]["spend"]
    rig.run_to(7)
    assert rig.stored().state.ledger.entry(1).metrics["conversions"] > first["conversions"]
    zeros = dict.fromkeys(["spend", "conversions", "revenue", "clicks"], 0)
    rig.account.corrections[START, campaign.id] = zeros
    restated = rig.run_to(8).stored().state.ledger.entry(1).metrics
    assert lost > 0
    assert restated["spend"] == pytest.approx(first["spend"] - lost)


@pytest.mark.parametrize("mode", ["automatic", "approve"])
def test_a_platform_that_spends_all_it_may_stays_within_the_budget(rig, mode):
    make_greedy(rig.account)
    rig.start(mode).run_to(13)
    assert 0.95 * rig.total < rig.spent() <= rig.total
    assert not any(rig.budgets().values())


def test_a_broken_checkout_is_told_and_stopped_within_the_allowance(make_rig):
    rig = make_rig(account=live_account(median_spend=150, checkout_breaks_on=4))
    rig.plan(days=30, edit=lambda text: text)
    decision = rig.start(every=12 * HOUR).run_to(25).stored().decision
    assert decision["status"] == "hard_stop"
    assert not decision["constraints"]["roas"]["breached"]
    assert not any(rig.budgets().values())
    assert [len(rig.alerts(kind)) for kind in ("broken tracking", "stop")] == [1, 1]


def test_under_cron_it_pauses_at_the_last_run_before_a_decision_runs_out(rig):
    make_greedy(rig.account)
    for hours in range(0, 13 * 24, 4):
        rig.sleep_to(1, hours + 1).start(every=4 * HOUR, once=True).turn()
    assert 0.9 * rig.total < rig.spent() <= rig.total
    expired = [each.time for each in rig.changes() if each.reason == EXPIRING.text]
    assert expired
    assert {(time - rig.at(1, 0)) / HOUR % 24 for time in expired} == {21}


@pytest.mark.faults
def test_a_monthly_plan_runs_on_into_the_next_month(rig):
    rig.plan(recurs="month")
    rig.start(every=12 * HOUR).run_to(34)
    (march,) = rig.stored().decision["past_cycles"]
    assert 0.95 * march["budgets"]["budget"] < rig.spent(1, 31) <= march["budgets"]["budget"]
    assert march["totals"]["spend"] == pytest.approx(rig.spent(1, 31))
    assert all(rig.budgets().values())
    assert not rig.problems()


def test_a_weekly_plan_sets_a_seventh_of_each_budget(rig):
    rig.plan(days=35, weekly=True)
    rig.start(every=12 * HOUR).run_to(9)
    decided = rig.stored().decision
    assert decided["period"] == 2
    assert decided["totals"]["spend"] == pytest.approx(rig.spent(1, 7))
    assert rig.budgets() == pytest.approx(
        {k: x / 7 for k, x in decided["levers"].items()}, abs=0.01
    )


def test_nothing_is_touched_before_the_start(rig):
    rig.plan(start=START + 2 * DAY, budget=100)
    found = rig.settings()
    rig.start().run_to(2, 23)
    assert rig.settings() == found
    assert "Waiting for its start" in rig.reports[-1].notes[0]
    assert rig.run_to(3, 0.1).settings() != found


def test_a_plan_that_has_ended_pauses_once_and_then_lets_go(rig):
    rig.plan(days=3)
    rig.start().run_to(4)
    assert not any(rig.budgets().values())
    assert len(rig.alerts("plan ended")) == 1
    assert rig.spent(4) == 0
    rig.account.campaigns[0].status = "enabled"
    rig.run_to(9)
    assert rig.account.campaigns[0].status == "enabled"
    late = sum(
        x["conversions"] for n in range(3) for x in rig.account.results(START + n * DAY).values()
    )
    assert rig.stored().decision["totals"]["conversions"] == late


def test_the_next_plan_resumes_what_the_last_one_paused(rig):
    rig.plan(days=3)
    rig.plan(key=("shop", "next"), start=START + 3 * DAY)
    rig.start().run_to(5)
    assert rig.budgets() == rig.stored(("shop", "next")).decision["levers"]
    assert all(rig.budgets().values())
    assert not rig.alerts("manual change")


def test_pausing_and_resuming_the_plan_reach_the_platform_even_without_figures(rig):
    rig.start().run_to(2)
    before, rig.connector.broken[rig.account.id, "results"] = rig.budgets(), TIMEOUT
    rig.run_to(3)
    rig.set_paused(True)
    assert {each.reason for each in rig.turn().changes} == {"The plan is paused."}
    assert not any(rig.budgets().values())
    rig.set_paused(False)
    rig.turn()
    assert rig.budgets() == before


def test_a_shadow_plan_gets_its_outcomes_and_sets_nothing(rig):
    rig.plan(shadow=True)
    rig.start().run_to(5)
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 4))
    assert not rig.connector.written


def test_a_campaign_that_runs_past_its_overdelivery_is_paused_for_the_day(rig):
    model, runaway = rig.account.platform.account, rig.account.campaigns[1]
    model.delivery[HISTORY + 2, 1], model.demand[1] = 12, 1e6
    rig.start(every=HOUR).run_to(3, 23)
    assert [x.name for x in rig.account.campaigns if x.status == "paused"] == [runaway.name]
    assert rig.changes()[-1].reason == OVERRUN.text
    assert len(rig.alerts("overdelivery")) == 1
    spent = rig.account.results(START + 2 * DAY)[runaway.id]["spend"]
    assert 2 < spent / runaway.budget.amount < 3
    state = rig.stored().state
    assert 2 * state.grants[0].levers[state.terms.names.index(f"{runaway.name} budget")] >= spent
    rig.run_to(4)
    assert runaway.status == "enabled"


def test_the_account_s_real_overdelivery_is_reserved_for(rig):
    rig.plan()
    rig.connector.overdelivery = 2.1
    make_greedy(rig.account, 2.1)
    rig.start().run_to(12)
    assert rig.stored().state.terms.overdelivery == 2.1
    assert rig.spent() <= rig.total


def test_campaigns_that_launch_are_adopted_and_those_removed_are_let_go(make_rig):
    rig = make_rig(account=live_account(campaigns=6, days=14, launches=1, endings=1))
    rig.plan(days=14)
    rig.start(every=12 * HOUR).run_to(11)
    gone, *_, new = rig.account.campaigns
    levers = rig.stored().decision["levers"]
    assert gone.status == "removed"
    assert levers[f"{gone.name} budget"] == 0
    assert 0 < levers[f"{new.name} budget"] == new.budget.amount
    assert not rig.problems()


class TestEndDates:
    def test_they_protect_the_budget_when_the_process_dies(self, rig):
        make_greedy(rig.account)
        rig.start(end_dates=True).run_to(2).sleep_to(20)
        assert 0.6 * rig.total < rig.spent() <= rig.total

    def test_they_move_on_and_never_stop_a_plan_that_has_room(self, rig):
        rig.plan(recurs="month")
        rig.start(end_dates=True, every=12 * HOUR).run_to(25)
        assert all(rig.account.results(START + n * DAY) for n in range(25))
        moves = [each for each in rig.changes() if each.setting.field == "end"]
        assert 5 < len(moves) < 5 * 12
        assert not rig.alerts()

    def test_ads_resume_after_one_has_passed(self, rig):
        rig.plan(days=20)
        rig.start(end_dates=True).run_to(1).sleep_to(14)
        assert not rig.account.results(rig.account.today)
        rig.run_to(15)
        assert len(rig.account.results(rig.account.today)) == 5

    def test_the_owner_s_own_is_kept_and_all_come_back_with_the_option_off(self, rig):
        rig.account.campaigns[0].end = own = rig.at(3, 24) - timedelta(seconds=1)
        rig.start(end_dates=True).run_to(2)
        assert all(each.end for each in rig.account.campaigns)
        rig.start().run_to(5)
        assert [each.end for each in rig.account.campaigns] == [own, None, None, None, None]
        assert rig.stored(KEY).decision["levers"]["campaign_01 budget"] == 0
