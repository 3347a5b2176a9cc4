"""Campaigns that bid to a target, and the people who steer them."""

from dataclasses import replace

import numpy as np
import pytest

from streamlearn.simulation.accounts import SCENARIOS, Account, Holder, Manager, play, play_by_hand
from streamlearn.simulation.accounts.account import HISTORY, OVERDELIVERY, row_of
from streamlearn.simulation.accounts.curves import Curves
from streamlearn.simulation.accounts.delivery import AccountPlatform
from streamlearn.simulation.accounts.plans import history, plan_on, settings_of

WITH_TARGETS = [name for name, scenario in SCENARIOS.items() if scenario.bidding]


def account(name="by roas", seed=0, days=14, **changes):
    return Account(replace(SCENARIOS[name], **changes), seed, days)


def run(account, *loosenings, budget=1.0):
    platform = AccountPlatform(account)
    for factor in loosenings:
        platform.run_day(budget * account.start, factor * account.as_cpas(account.start_targets))
    return platform


@pytest.mark.parametrize("cost", [0.9, 1, 1.3])
def test_a_target_buys_up_to_its_average_cost(cost):
    curves = Curves(np.linspace(0.55, 0.78, 40), np.random.default_rng(0), concave=True)
    spend = curves.spend_at(np.full(40, cost))
    assert spend / curves(spend) == pytest.approx(cost, rel=1e-3)
    assert np.isinf(curves.spend_at(np.full(40, np.nan))).all()


def test_spend_follows_a_target_by_about_the_power_that_an_agency_saw():
    month = account(campaigns=200)
    tight, loose = (run(month, *[x] * 14, budget=9).spent[-7:].sum() for x in (0.9, 1))
    assert np.log(loose / tight) / np.log(1 / 0.9) == pytest.approx(2.5, abs=0.35)


def test_more_budget_is_spent_only_by_the_campaigns_that_missed_spend():
    usual, doubled = (run(account(campaigns=100), *[1] * 14, budget=x) for x in (1, 2))
    missed = usual.reported("missed_spend")[HISTORY:]
    gained = (doubled.spent - usual.spent)[HISTORY:]
    assert ((gained > 0) == (missed > 0)).all()
    assert (gained <= missed + 0.011).all()
    assert 0.1 < ((missed > 0).mean(axis=0) > 0.5).mean() < 0.35


def test_a_new_target_takes_a_day_or_two():
    before, after = (run(account(), *[x] * 6, budget=9).spent[HISTORY:][:6] for x in (1, 0.9))
    fall = np.log(after.sum(axis=1) / before.sum(axis=1))
    assert 0.4 < fall[0] / fall[5] < 0.75 < fall[1] / fall[5] < 0.95


def test_a_jump_in_a_target_sets_a_campaign_back_and_one_in_a_loose_budget_does_not():
    def share_kept(platform):
        unharmed = platform.account.expected_conversions(row_of(1), platform.spent[row_of(1)])
        return platform.expected()["conversions"][0] / unharmed.sum()

    month = account(campaigns=1, seed=0)
    assert month.start > 1.5 * month.usual_spend_at(month.as_cpas(month.start_targets))
    assert share_kept(run(month, 1.15)) == share_kept(run(month, 1, budget=3)) == pytest.approx(1)
    assert share_kept(run(month, 1.5)) == pytest.approx(1 - 0.3 * (np.log(1.5) - 0.18))


def test_changes_of_targets_are_counted():
    assert run(account(), *[1] * 14).changes_a_week == 0
    assert run(account(), *[1] * 7, *[1.1] * 7).changes_a_week == 0.5


def test_the_plan_has_a_target_beside_each_budget_and_a_higher_roas_buys_less():
    month = account(campaigns=2)
    levers = {each["name"]: each for each in plan_on(1, month, "fixed")["levers"]}
    assert levers.keys() == history(AccountPlatform(month))[0]["levers"].keys()
    assert levers.keys() == {f"campaign_0{n} {x}" for n in (1, 2) for x in ("budget", "target")}
    assert all(each["proposed"] == [each["min"], each["max"]] for each in levers.values())
    low, high = ({name: x[end] for name, x in levers.items()} for end in ("min", "max"))
    assert (settings_of(high, month)[1] < settings_of(low, month)[1]).all()


def test_the_engines_targets_reach_the_platform():
    month = account("by cpa, 30% more", campaigns=3)
    platform, applied, *_ = play(month, "pacing")
    decided = [day["levers"]["campaign_02 target"] for day in applied]
    assert platform.cpas[HISTORY:, 1].tolist() == decided


def test_a_tiny_launch_could_take_far_more_within_its_target():
    month = account("tiny launch", days=30)
    platform = run(month, *[1] * 30)
    assert month.start[-1] == 10
    assert platform.reported("missed_spend")[:, -1].sum() > 8 * platform.spent[:, -1].sum()
    assert play_by_hand(month, Manager).budgets[:, -1].max() > 20


@pytest.mark.parametrize("baseline", [Holder, Manager])
@pytest.mark.parametrize("name", WITH_TARGETS)
def test_the_baselines_pace_with_small_steps_a_week_apart_and_risk_no_overspend(baseline, name):
    month = account(name, days=30)
    platform = play_by_hand(month, baseline)
    assert 0.9 < platform.spend / month.total <= 1
    spent = platform.spent[HISTORY:].sum(axis=1)
    worst = spent.cumsum() - spent + OVERDELIVERY * platform.budgets[HISTORY:].sum(axis=1)
    assert worst.max() <= month.total + 1e-6
    steps = np.abs(np.diff(np.log(platform.cpas[HISTORY - 1 :]), axis=0))
    assert 0.1 < steps[steps > 0].min() <= steps.max() < 0.15
    assert all((np.diff(np.flatnonzero(campaign)) >= 7).all() for campaign in steps.T)
