import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from streamlearn.simulation.accounts import SCENARIOS, Account, Holder, Manager, play, play_by_hand
from streamlearn.simulation.accounts.account import HISTORY, OVERDELIVERY, row_of
from streamlearn.simulation.accounts.curves import Curves
from streamlearn.simulation.accounts.delivery import AccountPlatform
from streamlearn.simulation.accounts.plans import history, plan_on


def account(name="typical", seed=0, days=14, **changes):
    return Account(replace(SCENARIOS[name], **changes), seed, days)


def run(account, *factors):
    platform = AccountPlatform(account)
    for factor in factors:
        platform.run_day(factor * account.start)
    return platform


def test_every_curve_has_its_elasticity_at_the_usual_spend():
    elasticity, usual = np.linspace(0.35, 0.85, 60), np.ones(60)
    curves = Curves(elasticity, np.random.default_rng(0))
    assert curves(usual) == pytest.approx(1)
    assert curves(0 * usual) == pytest.approx(0)
    assert np.log(curves(1.001 * usual)) / np.log(1.001) == pytest.approx(elasticity, abs=0.002)


def test_spend_overshoots_budgets_within_the_overdelivery_and_some_cannot_be_spent():
    platform = run(account(), *[1] * 14)
    usage = platform.spent / platform.budgets
    assert 1.5 < usage.max() <= OVERDELIVERY
    assert 0.1 < (usage.mean(axis=0) < 0.85).mean() < 0.4


def test_a_jump_in_budget_costs_conversions_and_a_ramp_does_not():
    ramped, jumped = (run(account(), *path) for path in ([1.15, 1.3, 1.5], [1, 1, 1.5]))
    assert (ramped.spent[row_of(3)] == jumped.spent[row_of(3)]).all()
    lost = 1 - jumped.expected()["conversions"][2] / ramped.expected()["conversions"][2]
    assert lost == pytest.approx(0.3 * (np.log(1.5) - 0.18), abs=0.01)


def test_the_last_days_of_the_history_lack_late_conversions():
    platform = AccountPlatform(account())
    first, *_, last = history(platform)
    assert first["metrics"] == platform.snapshot(0, age=99)["metrics"]
    final = platform.snapshot(HISTORY - 1, age=99)["metrics"]
    assert 0.5 < last["metrics"]["conversions"] / final["conversions"] < 0.8


def test_an_outage_hides_conversions_and_is_told_only_afterwards():
    broken = account("outage, told late", days=30)
    platform, day = run(broken, *[1] * 30), broken.outage[0]
    reported = platform.reported("conversions")[row_of(day)].sum()
    assert reported < 0.3 * platform.expected()["conversions"][day - 1]
    assert "exclusions" not in plan_on(broken.outage[-1], broken, "fixed")
    assert plan_on(30, broken, "fixed")["exclusions"][0]["first"] == day


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "wide"])
def test_the_engine_accepts_each_scenario_and_its_ledger_matches_the_platform(name):
    small = account(name, campaigns=min(SCENARIOS[name].campaigns, 14))
    platform, _, latest, restatements = play(small, "fixed")
    final = [platform.snapshot(row_of(day), age=99)["metrics"] for day in range(1, 15)]
    assert latest["status"] == "completed"
    assert restatements > 14 if small.scenario.dated_by == "click" else restatements == 0
    assert latest["totals"] == pytest.approx({m: sum(day[m] for day in final) for m in final[0]})
    assert not platform.budgets[~small.is_live].any()


@pytest.mark.parametrize("baseline", [Holder, Manager])
@pytest.mark.parametrize("name", ["typical", "come and go", "sale", "weekdays only"])
def test_the_baselines_spend_nearly_all_the_budget_and_no_more(baseline, name):
    month = account(name, days=30)
    assert 0.96 < play_by_hand(month, baseline).spend / month.total <= 1


def test_the_manager_beats_holding():
    months = [account(seed=seed, days=30) for seed in range(6)]
    gains = [play_by_hand(a, Manager).score / play_by_hand(a, Holder).score for a in months]
    assert np.mean(gains) > 1.01


def test_it_needs_no_scipy():
    script = "import sys; sys.modules['scipy'] = None; import streamlearn.simulation.accounts"
    subprocess.run([sys.executable, "-c", script], check=True)
