"""Campaigns that end, are retired and are added."""

import pytest

from streamlearn import Engine
from streamlearn.learners import LEARNERS
from tests.samples import last, lever, outcome, outputs, plan, tick

OLD, OLD_BID = lever("old", channel="old"), lever("old_bid", "bid", channel="old", start=2)
ENDED = OLD | {"max": 0}  # its start is left as it was
NEW = lever("new", channel="new")


def with_levers(revision, *levers, **changes):
    return plan(levers=list(levers), revision=revision, **changes)


def test_an_ended_campaign_does_not_hide_that_no_other_can_run():
    decision = last(with_levers(0, ENDED, NEW | {"min": 50}, total=60))
    assert (decision["status"], decision["paused"]) == ("hard_stop", ["old", "new"])


def test_the_end_of_the_smallest_campaign_or_of_all_is_never_refused():
    cpa = {"also": [{"name": "cpa", "kind": "cpa", "max": 10, "allowance": 60}]}
    large = NEW | {"min": 50}
    seen = outputs(
        with_levers(0, OLD, large, **cpa),
        with_levers(1, ENDED, large, **cpa),
        with_levers(2, ENDED, NEW | {"max": 0}, **cpa),
    )
    assert [decision["status"] for decision in seen] == ["throttled", "hard_stop", "learning"]


@pytest.mark.parametrize("learner", sorted(LEARNERS))
def test_a_retired_lever_may_still_be_named_by_outcomes_and_history(learner):
    def named(period, spend):
        row = {"spend": spend / 2, "conversions": 1}
        detail = {
            "levers": {"old": 50, "old_bid": 2, "new": 50},
            "channels": {"old": row, "new": row},
        }
        return outcome(period, spend, 2, **detail)

    past = {key: named(1, 80)[key] for key in ("metrics", "levers", "channels")}
    same = {"learner": learner, "history": [past] * 3}
    seen = outputs(
        with_levers(0, OLD, OLD_BID, NEW, **same),
        named(1, 100),
        with_levers(1, ENDED, OLD_BID, NEW, **same),
        tick(3),
        with_levers(2, NEW, **same),
        named(1, 110),
        named(2, 100),
    )
    assert [decision["status"] for decision in seen] == ["learning"] * 7
    assert (list(seen[-1]["levers"]), seen[-1]["totals"]["spend"]) == (["new"], 210)


def test_what_a_retired_lever_may_still_spend_stays_reserved():
    events = [with_levers(0, OLD, total=500), with_levers(1, ENDED, total=500), outcome(1, 200)]
    *_, replaced, ticked = outputs(*events, with_levers(2, NEW, total=500), tick(3))
    assert (replaced["levers"], replaced["valid_through"]) == ({"new": 50}, 2)
    assert ticked["constraints"]["budget"]["reserved"] == 300


def test_a_lever_is_retired_only_once_its_campaign_has_been_paused_since_the_period_before():
    engine = Engine()
    outputs(with_levers(0, OLD, OLD_BID, NEW), with_levers(1, ENDED, OLD_BID, NEW), engine=engine)
    assert "leave it out in a later period" in last(with_levers(2, NEW), engine=engine)["message"]
    engine.handle(tick(2))
    assert "channel 'old'" in last(with_levers(2, OLD_BID, NEW), engine=engine)["message"]
    assert "'new' is in force" in last(with_levers(2, ENDED), engine=engine)["message"]
    assert last(with_levers(2, NEW), engine=engine)["levers"] == {"new": 100}
    assert "levers.odl" in last(outcome(1, 5, levers={"odl": 1}), engine=engine)["message"]


def test_a_lever_that_a_constraint_weighs_cannot_be_retired():
    rule = {"name": "rule", "kind": "linear", "constant": 200, "coefficients": {"old": -1}}
    also = {"also": [rule | {"worst": 0, "safe_gain": 1}]}
    refusal = last(with_levers(0, ENDED, NEW, **also), with_levers(1, NEW, **also))
    assert "while a constraint weighs it" in refusal["message"]
