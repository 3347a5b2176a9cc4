import numpy as np
import pytest

from streamlearn.backtests.history.backtest import backtest_history
from streamlearn.errors import StreamlearnError
from tests.samples import lever, plan

PERIODS = 32


def conversions(spend):
    return 4 * np.sqrt(spend)


def history(budgets=None, rate=lambda at: 1, seed=0):
    rng = np.random.default_rng(seed)
    budgets = rng.uniform(40, 160, PERIODS).round() if budgets is None else budgets
    return [
        {
            "metrics": {"spend": x, "conversions": int(rng.poisson(conversions(x) * rate(at)))},
            "levers": {"daily": x},
        }
        for at, x in enumerate(map(float, budgets))
    ]


def backtest(past, start=70, also=(), bounds=None):
    levers = [lever(max=5000, start=start), *also]
    played = plan(total=10**6, horizon=PERIODS, levers=levers, overdelivery=1)
    return backtest_history(played, past, ["fixed"], bounds, workers=1)


@pytest.mark.parametrize("start", [55, 140])
def test_a_narrow_interval_holds_the_truth_apart_from_what_happened(start):
    past = history()
    found = backtest(past, start)
    actual, estimated = found.comparison.runs
    low, high = estimated.interval
    assert low < PERIODS * conversions(start) < high < 1.4 * low
    assert (actual.basis, actual.interval, estimated.basis) == ("actual", None, "estimated")
    assert actual.total("conversions") == sum(p["metrics"]["conversions"] for p in past)
    assert found.estimates["fixed"].outside_share == 0
    assert found.held_out["conversions"].periods == 8
    assert 0.05 < found.held_out["conversions"].error < 0.25


def test_a_period_keeps_its_own_market():
    found = backtest(history(rate=lambda at: 4 if at == 9 else 1))
    by_period = [row.metrics["conversions"] for row in found.estimates["fixed"].run.rows]
    assert by_period[9] > 2 * np.median(by_period)


def test_spend_stands_in_for_levers_and_an_unvaried_bid_is_held():
    past = [{"metrics": period["metrics"]} for period in history()]
    found = backtest(past, also=[lever("bid", "bid", start=2)])
    low, high = found.estimates["fixed"].run.interval
    assert low < PERIODS * conversions(70) < high
    assert found.notes == ["Levers that never varied are held where they were: bid."]


def test_another_budget_binds_the_estimate_and_rules_out_what_spent_more():
    found = backtest(history(), bounds={"budget": 1500})
    assert found.estimates["fixed"].run.total("spend") == pytest.approx(1500, abs=1)
    assert (found.actual.broken, found.estimates["fixed"].run.broken) == (["budget"], [])


@pytest.mark.parametrize(
    ("past", "start", "cause"),
    [
        (history()[:10], 70, "too few periods"),
        (history([100] * 26 + [0] * 6), 70, "never varied"),
        (history(rate=lambda at: 0.005), 70, "too little"),
        (history(rate=lambda at: 1 if at < 24 else 0.2), 70, "fits poorly"),
        (history(), 2000, "mostly extrapolation"),
    ],
)
def test_a_reason_stands_in_place_of_a_figure(past, start, cause):
    found = backtest(past, start)
    assert cause in found.comparison.inconclusive
    assert found.comparison.runs == [found.actual]
    assert all("objective" not in each for each in found.summary()["estimated"].values())


def test_a_target_needs_its_metric():
    with pytest.raises(StreamlearnError, match="do not report revenue"):
        backtest(history(), bounds={"roas": 2})
