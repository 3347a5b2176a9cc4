import numpy as np
import pytest

from streamlearn.backtests.differences import difference
from streamlearn.backtests.response_model.backtest import backtest_history
from streamlearn.backtests.scorecard import scores
from streamlearn.errors import StreamlearnError
from tests.samples import budget, lever, plan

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


def backtest(past, start=70, also=(), bounds=None, **changes):
    levers = [lever(max=5000, start=start), *also]
    played = plan(total=10**6, horizon=PERIODS, levers=levers, overdelivery=1) | changes
    return backtest_history(played, past, ["fixed"], bounds, workers=1)


def gain(found):
    """The share by which `fixed` beats what happened, and the ends of its interval."""
    return difference(found.estimates["fixed"].run, found.actual).shares


def account(count, rate=1):
    """Campaigns whose budgets wander around 100, and a budget lever for each."""
    names = [f"c{at}" for at in range(count)]
    own = [history(rate=lambda _: rate, seed=seed) for seed in range(count)]
    past = []
    for periods in zip(*own, strict=True):
        rows = [period["metrics"] for period in periods]
        past.append(
            {
                "metrics": {name: sum(row[name] for row in rows) for name in rows[0]},
                "channels": dict(zip(names, rows, strict=True)),
                "levers": {name: row["spend"] for name, row in zip(names, rows, strict=True)},
            }
        )
    return past, [lever(name, channel=name, max=5000) for name in names]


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


def test_pairs_show_a_small_gain_on_a_wide_thin_account():
    past, levers = account(30, rate=0.01)
    found = backtest(past, levers=[each | {"start": 105} for each in levers])
    logged = np.array([list(period["levers"].values()) for period in past])
    truth = conversions(105) / conversions(logged).mean() - 1
    _, low, high = gain(found)
    assert 0 < low < truth < high < 0.1
    run = found.estimates["fixed"].run
    assert run.interval[0] < found.actual.total("conversions") < run.interval[1]
    against = found.summary()["estimated"]["fixed"]["against"]["actual"]
    assert against["value"] == pytest.approx(
        run.total("conversions") - found.actual.total("conversions")
    )


def test_one_campaign_out_of_range_counts_by_its_spend():
    past, (first, *rest) = account(12)
    found = backtest(past, levers=[first | {"start": 25}, *rest])
    assert found.estimates["fixed"].outside_share == pytest.approx(25 / 1125, rel=0.3)
    table = found.comparison.tables[0]
    assert (table.rows[0][0], table.rows[-1][0]) == ("c0", "2 others")


def test_a_campaign_cannot_spend_before_it_was_launched():
    past, levers = account(2)
    for period in past[:8]:
        period["channels"]["c1"] = {"spend": 0, "conversions": 0}
        period["metrics"], period["levers"]["c1"] = period["channels"]["c0"], 0
    spend = [row.metrics["spend"] for row in backtest(past, levers=levers).runs[1].rows]
    assert max(spend[:8]) <= 100 < min(spend[8:])


@pytest.mark.parametrize("ended", [[], [lever("c2", channel="c2", max=0, start=0)]])
def test_an_ended_or_retired_campaign_counts_in_no_run(ended):
    past, levers = account(3)
    found = backtest(past, levers=levers[:2] + ended)
    alone = backtest(account(2)[0], levers=levers[:2])
    assert found.actual.total("conversions") == alone.actual.total("conversions")
    assert gain(found)[0] == pytest.approx(gain(alone)[0], abs=0.02)
    spent = sum(period["levers"]["c2"] for period in past)
    assert found.plan["constraints"][0]["total"] == 10**6 - spent
    assert "c2" in found.notes[0]


def test_excluded_periods_teach_nothing_and_count_against_no_target():
    cpa = {"name": "cpa", "kind": "cpa", "max": 2.8, "allowance": 200}
    changes = {
        "exclusions": [{"name": "broken tag", "first": 25, "last": 32}],
        "constraints": [budget(10**6), cpa],
    }
    sound = history()
    dead = sound[:24] + [p | {"metrics": p["metrics"] | {"conversions": 0}} for p in sound[24:]]
    found, same = backtest(dead, **changes), backtest(sound, **changes)
    assert found.held_out == same.held_out
    assert found.runs[1].rows[:24] == same.runs[1].rows[:24]
    assert [score.limits for score in scores(found.comparison)] == ["kept", "kept"]
    assert backtest(dead, constraints=changes["constraints"]).actual.broken == ["cpa"]


def test_a_sale_is_not_taken_for_the_effect_of_its_budget():
    budgets = np.random.default_rng(0).uniform(60, 100, PERIODS).round()
    budgets[12:16] = 200
    rates = np.where(budgets == 200, 3, 1)
    sale = {"name": "sale", "first": 13, "last": 16, "lift": 3}
    past = history(budgets, rates.__getitem__)
    truth = conversions(150) * rates.sum() / (conversions(budgets) @ rates) - 1
    told, untold = (gain(backtest(past, 150, adjustments=each))[0] for each in ([sale], []))
    assert abs(told - truth) < abs(untold - truth) / 2


def test_a_surge_of_demand_is_not_taken_for_the_effect_of_its_budget():
    budgets = np.random.default_rng(0).uniform(60, 100, PERIODS).round()
    budgets[12:16] = 720
    rates = np.where(budgets == 720, 3, 1)  # nine times the spend, at the usual return
    surge = {"name": "surge", "first": 13, "last": 16, "demand": 9}
    past = history(budgets, rates.__getitem__)
    truth = conversions(100) * rates.sum() / (conversions(budgets) @ rates) - 1
    told, untold = (gain(backtest(past, 100, adjustments=each))[0] for each in ([surge], []))
    assert abs(told - truth) < abs(untold - truth) / 2


def test_a_missed_aim_is_not_a_broken_limit():
    aim = {"name": "cpa", "kind": "cpa", "max": 1, "hard": False}
    found = backtest(history(), constraints=[budget(10**6), aim])
    assert [score.limits for score in scores(found.comparison)] == ["missed CPA target"] * 2


def test_the_platform_holds_its_total_and_frees_the_periods_after_it_ran_out():
    past = history([*np.linspace(40, 160, PERIODS - 4), 0, 0, 0, 0])
    past = [period | {"levers": {"bid": period["levers"]["daily"] or 160}} for period in past]
    total = budget(2800) | {"enforced_by": "platform"}
    low, high = (
        backtest(past, levers=[lever("bid", "bid", max=200, start=bid)], constraints=[total]).runs[
            1
        ]
        for bid in (60, 150)
    )
    assert low.rows[-1].metrics["spend"] > 0
    assert (high.total("spend"), high.broken) == (pytest.approx(2800), [])


def test_a_period_keeps_its_own_market():
    found = backtest(history(rate=lambda at: 4 if at == 9 else 1))
    by_period = [row.metrics["conversions"] for row in found.estimates["fixed"].run.rows]
    assert by_period[9] > 2 * np.median(by_period)


def test_spend_stands_in_for_levers_and_an_unvaried_bid_is_held():
    past = [{"metrics": period["metrics"]} for period in history()]
    found = backtest(past, also=[lever("bid", "bid", start=2)])
    low, high = found.estimates["fixed"].run.interval
    assert low < PERIODS * conversions(70) < high
    assert found.notes == ["Levers that never varied are held where they were: 'bid'."]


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


def test_too_many_levers_need_results_by_channel():
    found = backtest(history(), also=[lever(f"bid {at}", "bid") for at in range(65)])
    assert "report results by channel" in found.inconclusive


def test_a_target_needs_its_metric():
    with pytest.raises(StreamlearnError, match="do not report revenue"):
        backtest(history(), bounds={"roas": 2})
