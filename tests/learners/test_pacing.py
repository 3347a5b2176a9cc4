"""The controller in closed loop, on markets without noise whose right answer is known."""

import pytest

from streamlearn import Engine
from tests.samples import last, lever, outcome, plan, tick

BID = lever("bid", "bid", min=0.1, max=10, start=3)
CPA = {"name": "cpa", "kind": "cpa", "max": 10, "allowance": 500}


def paced(total=6000, **changes):
    return plan(total, **{"learner": "pacing", "horizon": 60, "overdelivery": 1} | changes)


def steer(first, market, periods=None, engine=None):
    """Every decision. `market` turns a period and its levers into an outcome."""
    engine = engine or Engine()
    decisions = [last(first, engine=engine)]
    for period in range(1, (periods or first["horizon"]) + 1):
        decisions.append(last(market(period, decisions[-1]["levers"]), engine=engine))
    return decisions


def spends_the_budget(period, levers):
    return outcome(period, levers["daily"], levers["daily"] ** 0.5)


def auction(period, levers):
    """A bid of 2 spends 100, and the CPA is ten times the bid."""
    spend = min(levers["daily"], 50 * levers["bid"])
    return outcome(period, spend, spend / (10 * levers["bid"]))


def two_channels(first, second):
    def market(period, levers):
        spends = {"a": first(levers), "b": second(levers)}
        rows = {
            name: {"spend": spend, "conversions": rate * spend**0.5}
            for (name, spend), rate in zip(spends.items(), (4, 2), strict=True)
        }
        conversions = sum(row["conversions"] for row in rows.values())
        return outcome(period, sum(spends.values()), conversions, channels=rows)

    return market


@pytest.mark.parametrize("scale", [0.01, 1, 1e6])
@pytest.mark.parametrize("start", [20, 300])
def test_it_spends_the_budget_evenly_at_any_scale(scale, start):
    first = paced(6000 * scale, levers=[lever(max=400 * scale, start=start * scale)])
    decisions = steer(first, spends_the_budget)
    assert decisions[-1]["totals"]["spend"] == pytest.approx(6000 * scale, rel=0.01)
    for decision in decisions[15:55]:
        assert decision["levers"]["daily"] == pytest.approx(100 * scale, rel=0.1)


def test_the_bid_does_the_pacing_and_the_budget_only_caps():
    decision = steer(paced(levers=[lever(max=400), BID]), auction)[40]
    assert decision["levers"]["bid"] == pytest.approx(2, rel=0.05)
    assert decision["levers"]["daily"] > 150
    assert decision["why"]["binding"] == "budget"


def test_a_tight_cpa_target_takes_over_from_the_budget():
    decisions = steer(paced(levers=[lever(max=400), BID], also=[CPA]), auction)
    totals = decisions[-1]["totals"]
    assert 9.5 < totals["spend"] / totals["conversions"] <= 10
    assert decisions[40]["why"]["binding"] == "cpa"


@pytest.mark.parametrize(("name", "rises"), [("target_roas", False), ("target_cpa", True)])
def test_a_target_loosens_when_spend_is_short(name, rises):
    first = paced(levers=[lever(), lever(name, "target", min=1, max=9, start=4)])
    value = steer(first, lambda period, _: outcome(period, 50, 5), 2)[-1]["levers"][name]
    assert value > 4 if rises else value < 4


def test_money_moves_to_the_channel_that_returns_more():
    first = paced(levers=[lever(name, channel=name, start=50) for name in "ab"])
    levers = steer(first, two_channels(lambda v: v["a"], lambda v: v["b"]))[50]["levers"]
    assert levers["a"] / levers["b"] == pytest.approx(4, rel=0.15)


def test_shares_move_to_the_channel_that_returns_more():
    shares = [lever(name, "other", channel=name, max=1, start=0.5) for name in "ab"]
    first = paced(levers=[lever(), *shares], groups=[{"levers": ["a", "b"], "sum": 1}])
    market = two_channels(lambda v: v["daily"] * v["a"], lambda v: v["daily"] * v["b"])
    assert steer(first, market)[50]["levers"]["a"] == pytest.approx(0.8, abs=0.03)


def test_a_linear_constraint_steers_the_lever_that_it_weighs():
    limit = {"name": "limit", "kind": "linear", "constant": 3, "coefficients": {"knob": -1}}
    knob = lever("knob", "other", max=10, start=6, safe=0)
    first = paced(levers=[knob], constraints=[limit | {"worst": -7, "safe_gain": 2}])
    decision = steer(first, lambda period, _: outcome(period, 0, 1))[40]
    assert decision["levers"]["knob"] == pytest.approx(3, rel=0.15)


def test_a_long_outage_does_not_wind_the_budget_up():
    def market(period, levers):
        return outcome(period, 0) if period <= 20 else spends_the_budget(period, levers)

    decisions = steer(paced(levers=[lever(max=10_000)]), market)
    assert max(decision["levers"]["daily"] for decision in decisions) < 250
    assert decisions[30]["levers"]["daily"] == pytest.approx(150, rel=0.1)


def test_a_pause_does_not_wind_the_bid_up():
    engine, first = Engine(), paced(levers=[lever(max=400), BID], paused=True)
    steer(first, auction, 10, engine)
    assert last(first | {"revision": 1, "paused": False}, engine=engine)["levers"]["bid"] == 3


def test_without_news_the_bid_stays():
    engine = Engine()
    bid = steer(paced(levers=[lever(max=400), BID]), auction, 3, engine)[-1]["levers"]["bid"]
    assert last(tick(5), tick(6), engine=engine)["levers"]["bid"] == bid


def test_conversions_that_come_by_restatement_count():
    first = paced(levers=[lever(max=400), BID], also=[CPA])
    opening, second = [first, outcome(1, 100, 0)], outcome(2, 100, 5)
    restated = last(*opening, outcome(1, 100, 10, revision=1), second)
    assert restated["levers"]["bid"] > last(*opening, second)["levers"]["bid"]


def test_it_can_take_over_a_plan_whose_periods_are_still_being_restated():
    takeover = paced(revision=1)
    decision = last(plan(), outcome(1, 90, 1), takeover, outcome(1, 90, 2, revision=1), tick(3))
    assert decision["status"] == "learning"


def bid_only(total=6000, start=3):
    """The platform holds the budget, and the CPA is only an aim."""
    constraints = [
        {"name": "budget", "kind": "budget", "total": total, "enforced_by": "platform"},
        {"name": "cpa", "kind": "cpa", "max": 40, "hard": False},
    ]
    return paced(levers=[BID | {"start": start}], constraints=constraints)


def uncapped(period, levers):
    return auction(period, levers | {"daily": 1e9})


def test_a_bid_alone_paces_a_budget_that_the_platform_holds():
    decisions = steer(bid_only(), uncapped)
    assert decisions[40]["levers"]["bid"] == pytest.approx(2, rel=0.05)
    assert decisions[-1]["totals"]["spend"] == pytest.approx(6000, rel=0.02)


def test_a_bid_cut_until_it_wins_nothing_comes_back():
    def market(period, levers):
        spend = max(0, 100 * (levers["bid"] - 1))
        return outcome(period, spend, 0 if period <= 10 else spend / 20)

    decisions = steer(bid_only(start=2), market)
    assert min(decision["levers"]["bid"] for decision in decisions[:15]) < 1.5
    assert decisions[-1]["totals"]["spend"] > 5000


def test_a_few_missing_conversions_move_the_bid_less_than_many():
    def cut(spend):
        return 3 - last(bid_only(total=100 * spend * 60), outcome(1, spend, 0))["levers"]["bid"]

    assert 0 < cut(40) < cut(4000) / 4


def test_spend_that_comes_in_bursts_does_not_throw_the_bid_about():
    def market(period, levers):
        spend = 200 * levers["bid"] * (period % 4 == 0)
        return outcome(period, spend, spend / 10)

    bids = [decision["levers"]["bid"] for decision in steer(bid_only(start=2), market)[20:45]]
    assert max(bids) < 1.5 * min(bids)


BROKEN_TAG = {"exclusions": [{"name": "tag", "first": 6, "last": 9}]}


def lost_conversions(period, levers):
    return outcome(period, 100, 0 if 6 <= period <= 9 else 3)


def test_excluded_results_do_not_cut_the_bid():
    bids = [
        steer(bid_only() | told, lost_conversions, 9)[-1]["levers"]["bid"]
        for told in ({}, BROKEN_TAG)
    ]
    assert bids[0] < 2.9
    assert bids[1] == pytest.approx(3)


def test_an_exclusion_sent_late_clears_what_those_periods_taught():
    engine = Engine()
    assert steer(bid_only(), lost_conversions, 9, engine)[-1]["why"]["errors"]["cpa"] < -0.1
    assert (
        last(bid_only() | BROKEN_TAG | {"revision": 1}, engine=engine)["why"]["errors"]["cpa"] == 0
    )


def test_an_ended_campaign_is_left_alone_and_takes_no_share():
    levers = [
        lever("daily", channel="a", max=400),
        BID | {"channel": "a"},
        lever("old", channel="b", min=0, max=0, start=0),
        BID | {"name": "old_bid", "channel": "b"},
    ]
    final = steer(paced(levers=levers), auction)[40]["levers"]
    assert (final["old"], final["old_bid"]) == (0, 3)
    assert final["daily"] == pytest.approx(200, rel=0.1)


def test_each_move_has_its_reason():
    first = paced(levers=[lever(name, channel=name, start=50) for name in "ab"])
    changes = steer(first, two_channels(lambda v: v["a"], lambda v: v["b"]), 1)[-1]["changes"]
    assert "returns more" in changes["a"]["reason"]
    assert "returns less" in changes["b"]["reason"]
    cut = last(paced(levers=[lever(max=400, start=300)]), outcome(1, 300, 9))["changes"]["daily"]
    assert cut["reason"] == "Spend must fall to stay within 'budget'."


def test_a_throttle_spares_the_small_campaign_that_returns_most():
    levers = [lever("a", channel="a", min=20, start=20), lever("b", channel="b", min=70, start=80)]
    market = two_channels(lambda v: v["a"], lambda v: v["b"])
    decision = steer(paced(180, horizon=2, levers=levers), market, 1)[-1]
    assert (decision["status"], decision["paused"]) == ("throttled", ["b"])
