"""Closed loops on small markets whose best levers are known."""

import numpy as np
import pytest

from streamlearn import Engine
from streamlearn.simulation import MARKETS, Stochastic, simulate
from tests.samples import WHO, budget, last, lever, outcome, plan, tick

pytestmark = pytest.mark.filterwarnings("error")
HORIZON = 60


def split_plan(scale=1.0, **changes):
    levers = [lever(name, channel=name, max=300 * scale, start=100 * scale) for name in "ab"]
    fields = {"horizon": HORIZON, "overdelivery": 1, "levers": levers, "learner": "adaptive"}
    return plan(200 * HORIZON * scale, **fields | changes)


def roots(a=20.0, b=10.0, scale=1.0):
    """Conversions are yield × √spend, so the best split is in the ratio of the yields squared."""

    def respond(period, levers):
        yields = {"a": a(period) if callable(a) else a, "b": b}
        return {c: (levers[c], yields[c] * (levers[c] / scale) ** 0.5) for c in yields}

    return respond


def play(first, respond, engine=None, arrivals=(1.0,), totals_only=False):
    """The decision for each period, with what came of it; and the last decision."""
    engine, rng, played = engine or Engine(), np.random.default_rng(3), []
    decision = last(first, engine=engine)
    for period in range(1, first["horizon"] + 1):
        assert decision["status"] in ("learning", "throttled"), decision
        results = respond(period, decision["levers"]).items()
        drawn = {c: (spend, rng.poisson(mean * np.array(arrivals))) for c, (spend, mean) in results}
        played.append(decision | {"drawn": drawn})
        for age in reversed(range(min(period, len(arrivals)))):
            rows = played[period - 1 - age]["drawn"].items()
            channels = {
                c: {"spend": s, "conversions": int(n[: age + 1].sum())} for c, (s, n) in rows
            }
            totals = [sum(row[m] for row in channels.values()) for m in ("spend", "conversions")]
            event = outcome(period - age, *totals, revision=age, plan_id=first["plan_id"])
            decision = last(event if totals_only else event | {"channels": channels}, engine=engine)
    return played, decision


def path(played, name):
    return np.array([decision["levers"][name] for decision in played])


def share_of_a(played):
    return path(played, "a").sum() / (path(played, "a") + path(played, "b")).sum()


def share_of_best(played):
    """What that split earns in `roots()`, against the best one. An even split earns 0.949."""
    share = share_of_a(played)
    return (2 * share**0.5 + (1 - share) ** 0.5) / 5**0.5


def test_it_is_the_default_and_begins_at_the_start_levers():
    event = split_plan()
    del event["learner"]
    played, _ = play(event, roots())
    assert played[0]["levers"] == {"a": 100, "b": 100}
    assert "forecast" in played[1]["why"]


@pytest.mark.parametrize("scale", [1e-2, 1, 1e7])
def test_it_finds_the_best_split_and_spends_the_budget_in_any_currency(scale):
    played, final = play(split_plan(scale), roots(scale=scale))
    assert share_of_best(played[20:]) > 0.99
    assert final["totals"]["spend"] == pytest.approx(200 * HORIZON * scale, rel=0.01)


def test_it_learns_the_split_from_totals_alone():
    played, _ = play(split_plan(), roots(a=60, b=15), totals_only=True)
    assert share_of_a(played[30:]) > 0.75


def test_it_settles_down_in_a_steady_market():
    played, _ = play(split_plan(), roots())
    assert np.abs(np.diff(np.log(path(played[15:50], "a")))).mean() < 0.05


def test_it_follows_a_shift_within_days():
    played, _ = play(split_plan(), roots(a=lambda period: 20 if period < 30 else 6))
    assert share_of_a(played[24:29]) > 0.7
    assert share_of_a(played[33:38]) < 0.45


@pytest.mark.parametrize("factor", [0, 20])
def test_one_corrupted_period_is_shrugged_off(factor):
    played, _ = play(split_plan(), roots(a=lambda period: 20 * (factor if period == 30 else 1)))
    assert path(played[30:33], "a") == pytest.approx(played[29]["levers"]["a"], rel=0.2)


def test_it_spends_on_the_good_days_of_the_season():
    played, _ = play(split_plan(season=7), roots(a=lambda period: 25 if period % 7 == 3 else 12))
    spent, good = path(played, "a")[21:49], np.arange(22, 50) % 7 == 3
    assert spent[good].min() > 1.5 * spent[~good].max()


CPA = {"name": "cpa", "kind": "cpa", "max": 0.5, "allowance": 2000}  # met at a spend of 125


def test_a_tight_target_binds_and_is_met():
    played, final = play(split_plan(also=[CPA]), roots())
    assert {decision["why"]["binding"] for decision in played[10:50]} == {"cpa"}
    assert final["constraints"]["cpa"]["balance"] >= 0
    assert final["totals"]["spend"] > 0.85 * 125 * HORIZON
    for decision in played[10:50]:  # the only warning is of the money that the target leaves
        (warning,) = decision["why"]["warnings"]
        assert "of the budget may stay unspent: more spend would miss 'cpa'" in warning
        told = float(warning.split()[1].replace(",", ""))
        assert told == pytest.approx(200 * HORIZON - final["totals"]["spend"], rel=0.25)


def test_a_target_out_of_reach_is_called_so():
    def flat(period, levers):
        return {c: (levers[c], levers[c]) for c in "ab"}

    played, _ = play(split_plan(also=[CPA], horizon=20), flat)
    assert all(
        "cpa looks out of reach" in decision["why"]["warnings"][0] for decision in played[5:]
    )


def test_late_conversions_are_not_taken_for_missing_ones():
    prompt, late = (
        play(split_plan(also=[CPA]), roots(), arrivals=shares)
        for shares in [(1.0,), (0.3, 0.25, 0.2, 0.15, 0.1)]
    )
    assert late[1]["totals"]["spend"] > 0.9 * prompt[1]["totals"]["spend"]
    why = late[0][40]["why"]  # 0.7 + 0.45 + 0.25 + 0.1 of a period are still to come
    expected = why["forecast"]["conversions"]["expected"]
    assert why["pending"]["conversions"] == pytest.approx(1.5 * expected, rel=0.2)


def test_the_forecast_covers_the_outcome_and_the_marginal_cost_is_right():
    played, _ = play(split_plan(), roots())
    inside, widths = [], []
    for decision in played[5:]:
        forecast = decision["why"]["forecast"]["conversions"]
        actual = sum(counts.sum() for _, counts in decision["drawn"].values())
        inside.append(forecast["low"] <= actual <= forecast["high"])
        widths.append((forecast["high"] - forecast["low"]) / actual)
    assert np.mean(inside) >= 0.85
    assert np.median(widths) < 0.35
    decision = played[40]
    true_cost = 2 * decision["levers"]["a"] ** 0.5 / 20
    assert decision["why"]["channels"]["a"]["marginal_cost"] == pytest.approx(true_cost, rel=0.25)


def test_it_learns_from_the_levers_really_applied():
    def told(applied):
        engine = Engine()
        decision = last(split_plan(levers=[lever(max=900), bid]), engine=engine)
        for period in range(1, 13):
            value = applied * (1 + period % 3 / 10)
            event = outcome(period, 200 * value / applied, 40, levers={"daily": 900, "bid": value})
            decision = last(event, engine=engine)
        return decision["levers"]["bid"]

    bid = lever("bid", "bid", min=0.1, max=9, start=2)
    assert (told(0.7), told(5.0)) == (pytest.approx(0.7, rel=0.3), pytest.approx(5, rel=0.3))


@pytest.mark.parametrize(("measure", "power"), [("cpa", 2), ("roas", -2)])
def test_a_target_lever_is_moved_the_right_way(measure, power):
    def autobidder(period, levers):
        spend = min(levers["daily"], 50 * (levers["aim"] / 4) ** power)
        return {"all": (spend, 10 * spend**0.6)}

    aim = lever("aim", "target", measure=measure, min=1, max=16, start=4)
    played, final = play(split_plan(levers=[lever(max=600), aim]), autobidder)
    assert final["totals"]["spend"] > 0.97 * 200 * HORIZON
    assert np.median(path(played, "aim")) == pytest.approx(4 * 4 ** (1 / power), rel=0.35)


def test_shares_of_one_budget_go_to_the_better_channel():
    shares = [lever(c, "other", channel=c, max=1, start=0.5) for c in "ab"]
    event = split_plan(levers=[lever(max=400), *shares], groups=[{"levers": list("ab"), "sum": 1}])
    played, _ = play(event, lambda t, x: roots()(t, {c: x[c] * x["daily"] for c in "ab"}))
    assert share_of_a(played[20:]) == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize(("objective", "cost", "best"), [("revenue", 0, 5), ("profit", 4, 7)])
def test_it_prices_a_product_with_no_spend_at_all(objective, cost, best):
    price = lever("price", "other", min=1, max=9, start=2)
    engine = Engine()
    event = split_plan(levers=[price], constraints=[], objective=objective, horizon=100)
    decision, prices = last(event, engine=engine), []
    for period in range(1, 80):
        prices.append(decision["levers"]["price"])
        earned = (prices[-1] - cost) * (10 - prices[-1])
        decision = last(outcome(period, 0, metrics={objective: earned}), engine=engine)
    assert np.mean(prices[-20:]) == pytest.approx(best, abs=0.6)


def test_a_linear_constraint_is_paced_without_a_stop():
    stock = {"name": "stock", "kind": "linear", "constant": 120, "coefficients": {"a": -1}}
    event = split_plan(also=[stock | {"worst": -180, "safe_gain": 100}])
    played, final = play(event, roots())
    assert 0 < final["constraints"]["stock"]["balance"] < 0.06 * 120 * HORIZON
    assert path(played[5:50], "a").max() < 160


def past(periods):
    history = []
    for period in range(periods):
        levers = {"a": 80 + 20 * (period % 3), "b": 120 - 10 * (period % 4)}
        rows = {c: {"spend": s, "conversions": n} for c, (s, n) in roots()(0, levers).items()}
        metrics = {m: sum(row[m] for row in rows.values()) for m in ("spend", "conversions")}
        history.append({"levers": levers, "channels": rows, "metrics": metrics})
    return history


@pytest.mark.parametrize("with_levers", [True, False])
def test_history_starts_it_warm_and_is_no_part_of_the_ledger(with_levers):
    history = [row | ({} if with_levers else {"levers": None}) for row in past(90)]
    decision = last(split_plan(history=history))
    assert share_of_best([decision]) > 0.975
    assert decision["totals"] == {"conversions": 0, "spend": 0}


def test_bad_history_is_refused_by_its_position():
    history = [*past(2), {"metrics": {"spend": 1}}]
    assert "history.2.metrics.conversions" in last(split_plan(history=history))["message"]


def test_the_previous_plan_starts_it_warm_once_it_is_completed():
    engine = Engine()
    play(split_plan(), roots(), engine=engine)
    assert share_of_best([last(split_plan(plan_id="q2"), engine=engine)]) > 0.975
    assert share_of_a([last(split_plan(plan_id="q3", warm_start=False), engine=engine)]) == 0.5
    assert share_of_a([last(split_plan(advertiser_id="other"), engine=engine)]) == 0.5


@pytest.mark.parametrize(
    "changes",
    [
        {"season": 7},
        {"levers": [*split_plan()["levers"], lever("c", channel="c", start=10)]},
        {
            "constraints": [
                budget(12_000),
                {"name": "roas", "kind": "roas", "min": 2, "allowance": 9000},
            ]
        },
    ],
    ids=["season", "lever", "metric"],
)
def test_an_amendment_keeps_what_was_learned(changes):
    engine = Engine()
    engine.handle(split_plan())
    for period, row in enumerate(past(20), 1):
        engine.handle({"type": "outcome", **WHO, "period": period, **row})
    decision = last(split_plan(revision=1, **changes), engine=engine)
    assert decision["why"]["channels"]["a"]["conversions"] > 0
    assert share_of_a([decision]) > 0.65


def test_first_periods_without_conversions_do_not_end_the_spending():
    def broken_tag(period, levers):
        return {c: (spend, n * (period > 2)) for c, (spend, n) in roots(2, 1)(0, levers).items()}

    _, final = play(split_plan(also=[CPA | {"max": 9}]), broken_tag)
    assert final["totals"]["spend"] > 0.95 * 200 * HORIZON


def test_a_bad_start_does_not_leave_a_bid_at_a_trickle():
    def fraud_at_first(period, levers):
        spend = min(levers["daily"], 400 * levers["bid"] ** 4)
        return {"all": (spend, 0.3 * spend / levers["bid"] ** 0.6 * (0.08 if period <= 2 else 1))}

    levers = [lever(max=600, start=200), lever("bid", "bid", min=0.1, max=4, start=1)]
    _, final = play(split_plan(levers=levers, also=[CPA | {"max": 4}]), fraud_at_first)
    assert final["totals"]["spend"] > 0.9 * 200 * HORIZON


def test_first_periods_in_review_are_not_taken_for_a_lack_of_demand():
    def in_review(period, levers):
        spend = min(levers["daily"], 200 * levers["bid"] ** 2) * (period > 5)
        return {"all": (spend, spend / levers["bid"])}

    bid = lever("bid", "bid", min=0.2, max=4, start=1)
    played, _ = play(split_plan(levers=[lever(max=600), bid]), in_review)
    assert np.median(path(played[15:], "bid")) == pytest.approx(1.05, rel=0.15)


def test_spend_as_the_objective_is_paced_evenly():
    played, _ = play(split_plan(objective="spend"), roots())
    assert (path(played, "a") + path(played, "b"))[:50] == pytest.approx(200, rel=0.15)


def budgets_after(events):
    return sum(last(split_plan(), *events)["levers"].values())


def reported(periods, edit=dict):
    rows = enumerate(past(periods), 1)
    return [{"type": "outcome", **WHO, "period": period, **edit(row)} for period, row in rows]


def test_periods_paused_and_never_reported_cost_nothing():
    paused, resumed = split_plan(revision=1, paused=True), split_plan(revision=2)
    assert budgets_after([*reported(10), paused, tick(12), tick(41), resumed]) > 400


def test_one_channel_left_out_of_the_breakdown_has_the_rest():
    def without_b(row):
        return row | {"channels": {"a": row["channels"]["a"]}}

    assert budgets_after(reported(10, without_b)) == pytest.approx(budgets_after(reported(10)))


def test_spend_in_a_channel_unknown_to_the_plan_is_allowed_for():
    def with_other(row):
        metrics = row["metrics"] | {"spend": row["metrics"]["spend"] + 50}
        return row | {"metrics": metrics, "channels": row["channels"] | {"x": {"spend": 50}}}

    assert budgets_after(reported(10, with_other)) == pytest.approx(140, rel=0.15)


def test_a_plan_that_runs_out_of_allowance_says_so():
    engine = Engine()
    decision, statuses = last(split_plan(also=[CPA | {"allowance": 300}]), engine=engine), []
    for period in range(1, HORIZON):
        decision = last(outcome(period, sum(decision["levers"].values())), engine=engine)
        statuses.append(decision["status"])
    assert "throttled" in statuses
    assert statuses[-1] == "hard_stop"


@pytest.mark.parametrize("market", ["autobidding", "assortment"])
def test_it_steers_a_bid_cap_beside_a_target_and_shares_under_limits_on_stock(market):
    (study,) = simulate(
        MARKETS[market], [Stochastic()], ["adaptive"], horizons=[112], seeds=2, workers=1
    )
    assert study.learners["adaptive"].scores[0].share.value > 0.92
