import pytest

from streamlearn import Engine
from tests.samples import last, lever, outcome, outputs, plan, tick

STOCK = {
    "name": "stock",
    "kind": "linear",
    "constant": 0.5,
    "coefficients": {"share": -1},
    "worst": -0.5,
    "safe_gain": 0.25,
}


def stock_plan(**changes):
    share = lever("share", "other", max=1, start=1, safe=0)
    return plan(levers=[share], constraints=[STOCK], **changes)


def channels(*starts, **fields):
    return [lever(f"c{i}", channel=f"c{i}", start=x, **fields) for i, x in enumerate(starts)]


def test_budgets_are_scaled_in_proportion_and_other_levers_left_alone():
    decision = last(plan(120, levers=[*channels(100, 50), lever("bid", "bid", start=3)]))
    assert decision["levers"] == {"c0": 40, "c1": 20, "bid": 3}
    assert decision["status"] == "throttled"
    assert decision["throttle"] == {
        "constraint": "budget",
        "proposed": {"c0": 100, "c1": 50, "bid": 3},
    }


def test_a_channel_whose_minimum_does_not_fit_is_paused():
    decision = last(plan(30, levers=channels(50, 60, min=10)))
    assert (decision["levers"], decision["paused"]) == ({"c0": 0, "c1": 15}, ["c0"])


def test_a_hard_stop_lasts_until_there_is_room():
    events = [outcome(1, 190), outcome(2, 0), outcome(1, 100)]
    _, stopped, still, resumed = outputs(plan(200, levers=channels(100, min=10)), *events)
    assert (stopped["status"], stopped["paused"]) == ("hard_stop", ["c0"])
    assert "10 left" in stopped["hard_stop"]["reason"]
    assert (still["period"], still["hard_stop"]["since_period"]) == (3, 2)
    assert (resumed["levers"], resumed["hard_stop"]["active"]) == ({"c0": 50}, False)


def test_valid_through_counts_the_worst_periods_that_fit():
    assert [last(plan(total))["valid_through"] for total in (399.99, 400, 10**6)] == [1, 2, 20]


def test_a_period_is_reserved_at_its_highest_budget():
    lowered = plan(revision=1, levers=[lever(start=10)])
    seen = outputs(plan(), lowered, tick(2), tick(3), tick(4))
    # The cut may have come after period 2 began, but not after period 3 did.
    assert [d["constraints"]["budget"]["reserved"] for d in seen[2:]] == [200, 400, 420]


def test_moving_budget_between_channels_frees_nothing_within_the_period():
    moved = plan(300, revision=1, levers=channels(0, 100))
    decision = last(plan(300, levers=channels(100, 0)), moved)
    assert (decision["levers"], decision["valid_through"]) == ({"c0": 0, "c1": 50}, 1)


def test_roas_earns_room_from_revenue_and_has_a_default_allowance():
    roas = plan(2000, also=[{"name": "roas", "kind": "roas", "min": 4}], objective="revenue")
    first, second = outputs(roas, outcome(1, 0, metrics={"spend": 100, "revenue": 120}))
    assert (first["levers"]["daily"], first["throttle"]["constraint"]) == (50, "roas")
    assert (second["constraints"]["roas"]["balance"], second["levers"]["daily"]) == (-70, 15)


def test_the_linear_stop_follows_the_papers_rule_and_is_final():
    engine = Engine()
    seen = outputs(stock_plan(), *(outcome(t, 0) for t in range(1, 21)), engine=engine)
    # −0.5 (t − 1) − 0.5 + 0.25 (19 − t) is first negative at t = 7.
    assert seen[0]["valid_through"] == 6
    assert [d["levers"]["share"] for d in seen] == [1] * 6 + [0] * 15
    assert seen[-1]["hard_stop"]["since_period"] == 7
    assert seen[-1]["constraints"]["stock"] == {
        "balance": 4,
        "reserved": 0,
        "breached": False,
        "guaranteed": True,
        "enforced_by": "guard",
    }
    assert last(stock_plan(horizon=99, revision=1), engine=engine)["status"] == "hard_stop"


def test_a_linear_stop_that_rests_on_reserves_lifts_with_the_outcomes():
    engine = Engine()
    assert last(stock_plan(), tick(7), engine=engine)["status"] == "hard_stop"
    assert last(outcome(1, 0, levers={"share": 0}), engine=engine)["status"] == "learning"


def test_a_linear_constraint_that_ends_short_is_breached():
    ignored = [outcome(t, 0, levers={"share": 1}) for t in range(1, 21)]
    assert last(stock_plan(), *ignored)["constraints"]["stock"]["breached"]


@pytest.mark.parametrize("ending", [outcome(20, 0), tick(21)])
def test_the_end_gives_the_safe_levers(ending):
    decision = last(plan(levers=[lever(), lever("bid", "bid", min=2)]), ending)
    assert (decision["status"], decision["period"]) == ("completed", 21)
    assert decision["levers"] == decision["safe_levers"] == {"daily": 0, "bid": 2}
