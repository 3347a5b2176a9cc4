"""What every learner must do. A learner joins by being registered."""

import json
import random
from math import inf

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from streamlearn import Engine
from streamlearn.core.limits import MOST_SET_ASIDE
from streamlearn.events import Decision, encode
from streamlearn.learners import LEARNERS, Proposal
from streamlearn.learners.fixed import Fixed
from tests.learners.worst_platform import (
    WorstPlatform,
    WorstSteadyPlatform,
    WorstWeeklyPlatform,
    members,
    random_plan,
    with_rules,
)
from tests.samples import budget, last, lever, outcome, outputs, plan

every_learner = pytest.mark.parametrize("learner", sorted(LEARNERS))
seeds = st.integers(0, 2**32)


class Reckless(Fixed):
    """Lurches between extremes far outside the lever set."""

    def ask(self, situation):
        rng = random.Random(repr((self.terms.seed, situation)))
        levers = [rng.choice([-1e18, 1e18, 1e18]) for _ in self.terms.levers]
        return Proposal(levers, {}, worth=[rng.choice([1, 2, float("nan")]) for _ in levers])


def campaign(learner, seed):
    rng = random.Random(seed)
    return WorstPlatform(rng, drawn_plan(rng, learner, seed), Engine().handle).run()


def drawn_plan(rng, learner, seed):
    """Every other one has groups, essential campaigns, dates, worth and fees."""
    drawn = random_plan(rng, learner)
    return with_rules(rng, drawn) if seed % 2 else drawn


def assert_guarantee(played):
    assert not played.overspent
    real, final = played.metrics(*played.truth), played.decisions[-1]
    for constraint in played.plan["constraints"]:
        if constraint["kind"] == "linear":
            assert constraint["constant"] * played.plan["horizon"] - real["spend"] > 0
    assert final["status"] == "completed"
    assert final["totals"] == pytest.approx(real)
    assert played.has_bad_news or not any(s["breached"] for s in final["constraints"].values())
    for each in played.budgets:
        dates = range(each.get("first", 1), each.get("last", 99) + 1)
        ran = [at for at, rows in played.truth.items() if rows[each["channel"]]["spend"]]
        assert set(ran) <= set(dates)


@every_learner
@settings(max_examples=60)
@given(seed=seeds)
def test_the_guarantee_holds_against_the_worst_platform(learner, seed):
    assert_guarantee(campaign(learner, seed))


@settings(max_examples=600)
@given(seed=seeds)
def test_the_guarantee_holds_whatever_is_proposed(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(LEARNERS, "reckless", Reckless)
        assert_guarantee(campaign("reckless", seed))


@pytest.mark.parametrize("learner", [*LEARNERS, "reckless"])
@settings(max_examples=30)
@given(seed=seeds)
def test_the_guarantee_holds_for_each_week_of_a_plan_that_recurs(learner, seed):
    rng = random.Random(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(LEARNERS, "reckless", Reckless)
        played = WorstWeeklyPlatform(rng, drawn_plan(rng, learner, seed), Engine().handle).run()
    assert not played.overspent
    final = Decision.model_validate(played.decisions[-1])
    for first, week in zip((1, 8, 15, 22), [*final.past_cycles, final], strict=True):
        assert week.totals == pytest.approx(played.metrics(*range(first, first + 7)))
    assert not any("learner failed" in str(each["hard_stop"]) for each in played.decisions)


@settings(max_examples=300)
@given(seed=seeds)
def test_an_essential_campaign_keeps_its_min_if_the_budgets_hold_its_worst_case(seed):
    rng = random.Random(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(LEARNERS, "reckless", Reckless)
        drawn = random_plan(rng, "reckless")
        total = drawn["levers"][0]["max"] * drawn["horizon"] * rng.uniform(0.5, 3)
        drawn |= {"constraints": [budget(round(total, 2)) | {"allowance": 0}], "seed": 1}
        played = WorstSteadyPlatform(rng, with_rules(rng, drawn), Engine().handle).run()
    essential = [each for each in played.budgets if each.get("essential")]
    for limit in played.plan["constraints"]:
        least = sum(x["min"] + 0.01 for x in essential if x["channel"] in members(limit))
        worst = least * drawn["overdelivery"] * drawn["horizon"] * 1.03
        assume(worst <= MOST_SET_ASIDE * limit.get("total", inf))
    for decision in played.decisions:
        for each in essential:
            last_period = min(each.get("last", 99), drawn["horizon"])
            if each.get("first", 1) <= decision["period"] <= last_period:
                assert decision["levers"][each["name"]] >= each["min"]


@every_learner
@settings(max_examples=40)
@given(seed=seeds)
def test_it_never_fails_and_every_decision_is_well_formed(learner, seed):
    played = campaign(learner, seed)
    for sequence, (decision, sent) in enumerate(
        zip(played.decisions, played.plans, strict=True), 1
    ):
        assert Decision.model_validate(decision).sequence == sequence
        assert json.loads(encode(decision)) == decision
        stop = decision["hard_stop"]
        assert stop["constraint"] or not stop["active"], stop["reason"]
        for each in sent["levers"]:
            value = decision["levers"][each["name"]]
            paused = value == 0 and each.get("channel") in decision["paused"]
            assert each["min"] <= value <= each["max"] or paused
        for group in played.plan["groups"]:
            assert sum(decision["levers"][name] for name in group["levers"]) == pytest.approx(1)


@every_learner
@settings(max_examples=25)
@given(seed=seeds)
def test_saving_and_restoring_after_every_event_changes_no_decision(learner, seed):
    played = campaign(learner, seed)
    engine, decisions = Engine(), []
    for event in played.events:
        engine.handle(event | {"advertiser_id": "a neighbour"})
        decisions += engine.handle(encode(event))
        engine = Engine.restore(engine.save())
    assert decisions == played.decisions


@every_learner
def test_state_does_not_grow_with_the_periods_played(learner):
    engine, sizes = Engine(), {}
    decision = last(plan(40_000, horizon=700, learner=learner, season=7), engine=engine)
    for period in range(1, 601):
        spend = decision["levers"]["daily"]
        decision = last(outcome(period, spend, spend**0.5), engine=engine)
        sizes[period] = len(engine.save())
    assert sizes[600] < 1.03 * sizes[400]  # numbers differ in length


@every_learner
@pytest.mark.parametrize(
    "changes",
    [
        {"horizon": 1},
        {"horizon": 10_000_000},
        {"constraints": []},
        {"constraints": [budget(0)]},
        {"levers": [lever(min=100)]},
        {"levers": [lever(), lever("knob", "other", min=-5, max=5, start=0)]},
        {"levers": [lever(f"c{i}", channel=f"c{i}") for i in range(64)]},
        {"objective": "spend"},
        {"season": 8760},
        {"shadow": True, "levers": [lever(max_change=5), lever("bid", "bid", min=1)]},
    ],
    ids=lambda changes: str(changes)[:50],
)
def test_it_copes_with_plans_at_the_edges(learner, changes):
    first = plan(learner=learner, **changes)
    amended = first | {"revision": 1, "horizon": 30, "constraints": [budget(1e15)]}
    results = [outcome(2, 0, 0), outcome(3, 1e13, 1e15), outcome(4, 1e-6, 1e-9), outcome(5, 50, 3)]
    for decision in outputs(first, outcome(1, 0, 7), amended, *results):
        assert decision["type"] == "decision", decision
        assert "learner failed" not in (decision["hard_stop"]["reason"] or "")
