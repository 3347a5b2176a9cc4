"""A budget's allowance, and an outcome that keeps a reserve for the channels that it lacks."""

from streamlearn import Engine
from tests.samples import budget, last, lever, outcome, plan, tick


def allowing(allowance, total=1000, budgeted=(), **changes):
    limit = budget(total) | {"allowance": allowance} | dict(budgeted)
    return plan(constraints=[limit], **changes)


def standing(decision):
    return decision["constraints"]["budget"]


def test_an_allowance_makes_room_for_the_worst_case():
    spent = [outcome(period, 150) for period in range(1, 7)]
    assert last(allowing(0), *spent)["levers"] == {"daily": 50}
    assert last(allowing(100), *spent)["levers"] == {"daily": 100}


def test_the_ads_stop_once_the_total_is_spent_and_only_the_allowance_can_be_breached():
    engine = Engine()
    decision = last(allowing(500, 200), outcome(1, 200), engine=engine)
    assert (decision["status"], decision["levers"]) == ("hard_stop", {"daily": 0})
    assert not standing(last(outcome(1, 700, revision=1), engine=engine))["breached"]
    assert standing(last(outcome(1, 701, revision=2), engine=engine))["breached"]


def test_a_learner_aims_at_the_total_and_not_at_the_allowance():
    engine = Engine()
    decision = last(allowing(400, learner="pacing", horizon=20), engine=engine)
    for period in range(1, 21):
        decision = last(outcome(period, decision["levers"]["daily"]), engine=engine)
    assert 990 <= decision["totals"]["spend"] <= 1001


def test_an_allowance_never_rolls_over():
    weekly = {"start": "2026-03-02", "recurs": "week", "horizon": None}
    spent = [outcome(period, 100) for period in range(1, 8)]
    decision = last(allowing(300, budgeted={"rollover": True}, **weekly), *spent)
    assert decision["cycle"]["rolled_over"] == {"budget": 300}
    decision = last(allowing(999, budgeted={"rollover": True}, **weekly), *spent)
    assert decision["cycle"]["rolled_over"] == {"budget": 300}


def test_a_reserve_stays_until_a_restatement_has_none():
    engine = Engine()
    decision = last(plan(), outcome(1, 80, reserve=45), outcome(2, 70), engine=engine)
    assert (decision["totals"]["spend"], standing(decision)["reserved"]) == (150, 45)
    engine = Engine.restore(engine.save())
    decision = last(outcome(1, 110, revision=1), engine=engine)
    assert (decision["totals"]["spend"], standing(decision)["reserved"]) == (180, 0)


def test_a_reserve_does_not_roll_over():
    weekly = {"start": "2026-03-02", "recurs": "week", "horizon": None}
    terms = allowing(0, budgeted={"rollover": True}, **weekly)
    spent = [outcome(period, 100, reserve=10) for period in range(1, 8)]
    assert last(terms, *spent, tick(9))["cycle"]["rolled_over"] == {"budget": 230}


def test_a_channel_that_is_missing_from_a_partial_outcome_is_not_taken_for_idle():
    def budget_after(**missing):
        levers = [lever(name, channel=name, max=300) for name in "ab"]
        events = [plan(6000, learner="adaptive", horizon=30, levers=levers)]
        row, applied = {"spend": 100, "conversions": 10}, {"a": 100, "b": 100}
        for period in range(1, 15):
            channels, more = ({"a": row, "b": row}, {}) if period < 8 else ({"a": row}, missing)
            totals = 100 * len(channels), 10 * len(channels)
            events.append(outcome(period, *totals, channels=channels, levers=applied, **more))
        return last(*events)["levers"]

    unknown, idle = budget_after(reserve=100), budget_after()
    assert unknown["a"] < 0.8 * idle["a"]
    assert 70 < unknown["b"] < 140


def test_a_withdrawn_outcome_takes_its_reserve_with_it():
    withdrawal = tick(2) | {"withdrawn": [{"period": 1, "worst_spend": 200}]}
    assert standing(last(plan(), outcome(1, 80, reserve=45), withdrawal))["reserved"] == 200
