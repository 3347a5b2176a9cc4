"""Figures that come late, in part or not at all. Unknown spend is never zero."""

import pytest

from streamlearn.accounts.exports import DAY
from tests.autopilot.rig import START, TIMEOUT, live_account, make_greedy


def booked(rig):
    return rig.stored().decision["totals"]["spend"]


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


def test_a_day_on_which_the_plan_was_paused_is_booked_at_once(rig):
    rig.start().run_to(2, 23).set_paused(True).run_to(4, 6)
    assert (rig.spent(3, 3), reserved(rig)) == (0, 0)
    assert not rig.alerts("figures in doubt")


def test_settled_spend_that_vanishes_is_kept_and_told(rig):
    rig.start().run_to(5)
    spent = rig.spent(1, 4)
    rig.show(2, 0.4).show(3, 0.4).run_to(6)
    assert booked(rig) == pytest.approx(spent + rig.spent(5, 5))
    assert "2031-03-02 to 2031-03-03" in rig.alerts("figures in doubt")[0].text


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
