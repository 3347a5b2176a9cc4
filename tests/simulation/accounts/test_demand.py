from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from streamlearn.simulation.accounts import SCENARIOS, Account, Manager, play_by_hand
from streamlearn.simulation.accounts.account import HISTORY, row_of
from streamlearn.simulation.accounts.delivery import AccountPlatform
from streamlearn.simulation.accounts.demand import black_friday
from streamlearn.simulation.accounts.plans import plan_on


def daily_spend(account):
    """From the history's first day, under budgets that never bind."""
    platform = AccountPlatform(account)
    for _ in range(account.days):
        platform.run_day(100 * account.start)
    return platform.spent.sum(axis=1)


def test_black_friday_moves_with_the_calendar():
    days = [date(2024, 11, 29), date(2025, 11, 28), date(2029, 11, 23)]
    assert [black_friday(day.year) for day in days] == days


def test_demand_peaks_about_tenfold_and_then_slumps():
    peak = SCENARIOS["peak, unannounced"]
    seasonal, flat = (daily_spend(Account(x, 0, 30)) for x in (peak, replace(peak, start=None)))
    assert 7 < seasonal[row_of(15)] / flat[row_of(15)] < 14
    assert seasonal[row_of(22) :].sum() < 0.75 * flat[row_of(22) :].sum()


def test_only_the_announced_peak_is_in_the_plan():
    told, untold = (Account(SCENARIOS[f"peak, {x}announced"], 0, 30) for x in ("", "un"))
    assert "adjustments" not in plan_on(1, untold, "fixed")
    _, peak, slump = plan_on(1, told, "fixed")["adjustments"]
    assert peak == {"name": "Black Friday", "first": 14, "last": 18, "demand": 7.3}
    assert slump["demand"] < 1


def test_demand_surges_and_collapses():
    calm, rough = (
        daily_spend(Account(replace(SCENARIOS["surges"], surges=x), 0, 90)) for x in (False, True)
    )
    ratio = (rough / calm)[HISTORY:]
    assert ratio.min() < 0.5 < np.median(ratio) == 1 < 2 < ratio.max()


def test_clicks_tell_of_a_days_conversion_rate():
    account = Account(SCENARIOS["typical"], 0, 1)
    platform, rows = AccountPlatform(account), range(HISTORY)
    conversions = np.array([account.expected_conversions(at, platform.spent[at]) for at in rows])
    large = account.start > 45
    clicks, rates = (
        np.log(x[:, large] / platform.spent[:HISTORY, large])
        for x in (platform.reported("clicks"), conversions)
    )
    fit = np.corrcoef((clicks - clicks.mean(0)).ravel(), (rates - rates.mean(0)).ravel())[0, 1]
    assert 0.4 < fit < 0.9


@pytest.mark.parametrize(
    ("name", "score"),
    [("typical", 3263.4434), ("come and go", 3324.9423), ("roas target", 229198.1613)],
)
def test_the_budget_scenarios_keep_their_draws_so_that_scores_can_be_compared(name, score):
    assert play_by_hand(Account(SCENARIOS[name], 1, 30), Manager).score == pytest.approx(score)
