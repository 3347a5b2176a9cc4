"""The last days of a budget, with and without an allowance."""

from collections import Counter

import pytest

from streamlearn.accounts.plans.statement import worst_case
from tests.autopilot.rig import HOUR, TIMEOUT, live_account, make_greedy

DAYS = 9


def play(rig, days_allowed=0):
    """Run a plan to its end, and count each campaign's paused hours by day."""
    daily, paused = sum(rig.budgets().values()), Counter()
    rig.plan(days=DAYS, budget=round(DAYS * daily), budget_allowance=round(days_allowed * daily))
    rig.start(every=3 * HOUR)
    for day in range(1, DAYS + 1):
        for hour in range(1, 24, 3):
            off = [name for name, x in rig.run_to(day, hour).budgets().items() if not x]
            paused.update({(name, day): 3 for name in off})
    rig.run_to(DAYS + 1)
    return paused


def steady_account():
    make_greedy(account := live_account(), 1.0)
    return account


@pytest.mark.faults
@pytest.mark.parametrize("platform", ["google", "meta"])
def test_with_none_no_campaign_sits_out_a_day(make_rig, platform):
    paused = play(rig := make_rig(platform, steady_account()))
    assert max(paused.values(), default=0) <= 12
    assert 0.9 < rig.spent() / rig.total <= 1
    assert len(rig.alerts("last days")) == 1


def test_with_two_days_worth_the_ads_stay_on_and_the_total_is_met(make_rig):
    paused = play(rig := make_rig(account=steady_account()), days_allowed=2)
    assert not paused
    assert rig.spent() == pytest.approx(rig.total, rel=0.01)
    assert not rig.alerts("last days")


def test_the_ads_are_paused_as_the_total_is_spent_and_stay_so_if_the_figures_go(rig):
    make_greedy(rig.account)
    daily = sum(rig.budgets().values())
    rig.plan(days=3, budget=round(3 * daily), budget_allowance=round(6 * daily), learner="fixed")
    rig.start(every=HOUR).run_to(2, 18).connector.broken[rig.account.id, "results"] = TIMEOUT
    rig.run_to(2, 19).connector.broken.clear()
    rig.run_to(3, 0).show(2, 0).run_to(3, 6).account.corrections.clear()
    rig.run_to(3)
    assert rig.total <= rig.spent() <= rig.total + 2 * daily / 24 + 1
    (stop,) = rig.alerts("stop")
    assert "budget is spent" in stop.text
    assert not rig.alerts("breached")


@pytest.mark.parametrize(
    ("allowance", "said", "unsaid"),
    [
        (0, "On about 2 nights the ads pause", "at worst they cost"),
        (200, "at worst they cost 200", "nights"),
    ],
)
def test_the_last_nights_are_stated_beforehand(rig, allowance, said, unsaid):
    rig.plan(budget=1000, budget_allowance=allowance)
    rig.start().turn()
    statement = " ".join(worst_case(rig.stored().state.terms)).replace("USD ", "")
    assert said in statement
    assert unsaid not in statement


def test_so_are_a_weekly_plan_s_last_weeks(rig):
    rig.plan(days=28, weekly=True, budget=4000, budget_allowance=300)
    rig.start().turn()
    assert "a week's spend is left over" in " ".join(worst_case(rig.stored().state.terms))
