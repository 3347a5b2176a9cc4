"""Figures that come late, in part or not at all. Unknown spend is never zero."""

import re

import pytest

from streamlearn.accounts.exports import DAY
from tests.autopilot.rig import HOUR, START, TIMEOUT, budget_only, live_account, make_greedy


def booked(rig):
    return rig.stored().decision["totals"]["spend"]


def silence(rig, day, *campaigns):
    """Have them show nothing of a day, even while it runs."""
    nothing = dict.fromkeys(("spend", "clicks", "conversions", "revenue"), 0)
    rig.account.corrections |= {(START + (day - 1) * DAY, x.id): nothing for x in campaigns}


def reserved(rig):
    return rig.stored().decision["constraints"]["budget"]["reserved"]


@pytest.mark.parametrize("share", [0, 0.3, 0.7])
def test_a_day_that_shows_less_than_its_evening_did_stays_reserved(rig, share):
    rig.start().run_to(3, 23.9).sleep_to(4, 0).show(3, share)
    rig.run_to(4, 11)
    assert booked(rig) == pytest.approx(rig.spent(1, 2))
    assert reserved(rig) > 0
    rig.account.corrections.clear()
    rig.run_to(4, 12.5)
    assert (booked(rig), reserved(rig)) == (pytest.approx(rig.spent(1, 3)), 0)


@pytest.mark.parametrize("share", [0, 0.1])
def test_a_day_that_no_turn_saw_is_judged_by_what_was_running(rig, share):
    rig.start().run_to(3, 0.1).sleep_to(4, 6).show(3, share)
    rig.run_to(4, 20)
    assert booked(rig) == pytest.approx(rig.spent(1, 2))
    assert "too little spend for 2031-03-03" in rig.alerts("figures in doubt")[0].text


def test_a_short_day_that_was_believed_is_restated_as_soon_as_it_fills(rig):
    rig.start().run_to(3, 0.1).sleep_to(4, 6).show(3, 0.8).turn()
    assert booked(rig) == pytest.approx(rig.spent(1, 3))
    rig.account.corrections.clear()
    rig.turn()
    assert booked(rig) == pytest.approx(rig.spent(1, 3))


def test_a_day_that_really_spent_nothing_is_booked_once_the_next_has_spent(rig):
    rig.start().run_to(3, 0.1).sleep_to(4, 6).show(3, 0)
    rig.run_to(5, 6)
    assert (booked(rig), reserved(rig)) == (pytest.approx(rig.spent(1, 4)), 0)


def test_days_that_really_spent_nothing_never_stop_the_ads_for_good(rig):
    rig.plan(days=8, learner="fixed")
    for day in range(3, 7):
        silence(rig, day, *rig.account.campaigns)
    rig.start(every=12 * HOUR).run_to(2, 23).sleep_to(6, 4).turn()
    assert not any(rig.budgets().values())
    assert any(rig.sleep_to(8, 4).run_to(8, 5).budgets().values())


def test_a_paused_day_a_week_before_makes_no_zero_plausible(rig):
    rig.plan(days=12, learner="fixed")
    rig.start(every=24 * HOUR).run_to(1, 23).set_paused(True).run_to(3, 0).set_paused(False)
    rig.run_to(9, 0.1).sleep_to(10, 4).show(9, 0).turn()
    assert reserved(rig) > 0


def test_a_credit_on_a_plan_s_last_day_is_believed_a_day_later(rig):
    rig.plan(days=2, learner="fixed")
    rig.start().run_to(2, 23.9).sleep_to(3, 0).show(2, 0.95).run_to(4, 4)
    assert (booked(rig), reserved(rig)) == (pytest.approx(rig.spent()), 0)


def test_one_campaign_s_late_figures_stay_reserved_while_the_others_are_booked(rig):
    rig.plan(days=12, learner="fixed")
    late = sorted(rig.account.campaigns, key=lambda each: each.budget.amount)[-2]
    silence(rig, 3, late)
    silence(rig, 4, late)
    rig.start().run_to(5)
    assert booked(rig) == pytest.approx(rig.spent(1, 4))
    assert reserved(rig) == pytest.approx(2 * 2 * late.budget.amount, rel=0.01)
    assert late.name in rig.alerts("figures in doubt")[0].text
    rig.account.corrections.clear()
    rig.turn()
    assert (booked(rig), reserved(rig)) == (pytest.approx(rig.spent(1, 4)), 0)


def test_a_campaign_that_stays_silent_is_believed_after_three_days(rig):
    rig.plan(days=20, learner="fixed")
    second = sorted(rig.account.campaigns, key=lambda each: each.budget.amount)[-2]
    for day in range(3, 8):
        silence(rig, day, second)
    assert reserved(rig.start(every=24 * HOUR).run_to(6)) > 0
    assert reserved(rig.run_to(7)) == 0


def test_a_day_on_which_the_plan_was_paused_is_booked_at_once(rig):
    rig.start().run_to(2, 23).set_paused(True).run_to(4, 6)
    assert (rig.spent(3, 3), reserved(rig)) == (0, 0)
    assert not rig.alerts("figures in doubt")


def test_so_is_one_that_a_pause_cut_short(rig):
    rig.start(every=24 * HOUR).run_to(3, 2).set_paused(True).run_to(4, 6)
    assert (booked(rig), reserved(rig)) == (pytest.approx(rig.spent(1, 3)), 0)


def test_settled_spend_that_vanishes_is_kept_and_told(rig):
    rig.start().run_to(5)
    spent = rig.spent(1, 4)
    rig.show(2, 0.4).show(3, 0.4).run_to(6)
    assert booked(rig) == pytest.approx(spent + rig.spent(5, 5))
    assert "2031-03-02 to 2031-03-03" in rig.alerts("figures in doubt")[0].text


def test_a_fall_that_waits_holds_up_no_later_day_and_hides_no_later_fall(rig):
    rig.start().run_to(3).show(1, 0.4).run_to(3, 23.9).sleep_to(4, 0).show(3, 0.96).run_to(5)
    assert reserved(rig) == 0
    rig.show(4, 0.3).run_to(6)
    assert len([x for x in rig.alerts("figures in doubt") if "much less" in x.text]) == 2


def test_a_fall_is_measured_against_the_plan_s_own_campaigns(rig):
    own = min(rig.account.campaigns, key=lambda each: each.budget.amount)

    def own_only(text):
        text = re.sub(rf'(?m)^("(?!{own.name})campaign_.*") = .*$', r"\1 = false", text)
        blocks = re.split(r"(?m)^(?=\[)", budget_only(text).split("# Past results")[0])
        return "".join(x for x in blocks if not x.startswith("[[levers]]") or own.name in x)

    rig.plan(learner="fixed", edit=own_only)
    spent = booked(rig.start().run_to(4))
    silence(rig, 2, own)
    assert booked(rig.run_to(5)) > spent
    assert "2031-03-02" in rig.alerts("figures in doubt")[0].text


def test_a_small_credit_is_booked(rig):
    rig.start().run_to(5).show(2, 0.95).run_to(6)
    assert booked(rig) == pytest.approx(rig.spent(1, 5))
    assert not rig.alerts("figures in doubt")


def test_a_breach_is_told_once(rig):
    rig.start().run_to(3)
    rig.account.corrections[START + DAY, rig.account.campaigns[0].id] = {"spend": rig.total}
    rig.run_to(6)
    assert len(rig.alerts("breached")) == 1
    assert not any(rig.budgets().values())


@pytest.fixture
def two_accounts(make_rig):
    small = live_account(1, seed=1, account_id="1234567891")
    small.all_campaigns[0].name = "Small"
    return make_rig(account=live_account(8), others=[small]), small


def lose(rig, account):
    for method in "snapshot", "results", "write":
        rig.connector.broken[account.id, method] = TIMEOUT


def test_a_lost_account_stays_reserved_while_the_other_runs_on(two_accounts):
    rig, small = two_accounts
    rig.plan(*rig.accounts, days=30)
    lose(rig.start().run_to(4), small)
    rig.run_to(10)
    assert booked(rig) == pytest.approx(rig.spent(1, 9) + rig.spent(1, 3, small))
    assert rig.spent(4, 9, small) <= reserved(rig) < rig.spent(4, 9)
    assert rig.spent(7, 9) > 0.75 * rig.spent(1, 3)
    rig.connector.broken.clear()
    rig.turn()
    assert booked(rig) == pytest.approx(rig.spent(1, 9) + rig.spent(1, 9, small))
    assert reserved(rig) == 0


def test_an_account_that_was_never_read_is_reserved_at_the_budgets_it_had(two_accounts):
    rig, small = two_accounts
    make_greedy(small)
    daily = sum(x.budget.amount for account in rig.accounts for x in account.campaigns)
    rig.plan(*rig.accounts, learner="pacing", budget=round(6 * daily))
    lose(rig, small)
    assert reserved(rig.start().run_to(2, 4)) >= rig.spent(1, 1, small)


def test_a_stop_is_told_though_one_account_cannot_be_paused(two_accounts):
    rig, small = two_accounts
    make_greedy(small)
    rig.plan(*rig.accounts, days=30)
    lose(rig.start().run_to(3), small)
    rig.account.corrections[START + DAY, rig.account.campaigns[0].id] = {"spend": rig.total}
    rig.run_to(4)
    assert not any(rig.budgets().values())
    assert "where the ads can be reached" in rig.alerts("stop")[0].text
    assert rig.alerts("not paused")
