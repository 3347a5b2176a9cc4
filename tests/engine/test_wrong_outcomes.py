"""Figures by channel that cannot be right, and outcomes that are taken back."""

import pytest

from streamlearn.learners import LEARNERS
from tests.samples import lever, outcome, outputs, plan, tick

LEVERS = [lever(name, channel=name, min=10, max=1000, start=100) for name in "abc"]
ROW = {"spend": 100, "conversions": 8}
RIGHT = dict.fromkeys("abc", ROW)


def played(channels, learner="adaptive", periods=8):
    events = [outcome(period, 300, 24, channels=channels) for period in range(1, periods + 1)]
    return outputs(plan(9000, levers=LEVERS, horizon=30, learner=learner), *events)


def codes(decision):
    return decision["why"].get("warning_codes", [])


@pytest.mark.parametrize("learner", ["adaptive", "pacing"])
@pytest.mark.parametrize(
    ("channels", "code"),
    [
        (dict.fromkeys("Abc", ROW), "unknown_channels"),
        (dict.fromkeys("abc", ROW | {"spend": 1000}), "channels_over_total"),
        (RIGHT | {"a": ROW | {"conversions": 224}}, "channels_over_total"),
    ],
)
def test_wrong_channels_get_a_warning_and_move_no_money_between_budgets(learner, channels, code):
    for decision in played(channels, learner)[1:]:
        (budget,) = set(decision["levers"].values())
        assert 70 < budget < 140
        assert code in codes(decision)


@pytest.mark.parametrize("channels", [RIGHT | {"unsteered": ROW}, dict.fromkeys("ab", ROW), None])
def test_a_further_channel_or_an_idle_one_is_no_fault(channels):
    assert codes(played(channels, periods=1)[-1]) == []


def test_a_history_is_checked_too_and_a_sound_outcome_ends_the_warning():
    past = {"metrics": {"spend": 300, "conversions": 24}, "channels": dict.fromkeys("ABC", ROW)}
    start = plan(9000, levers=LEVERS, horizon=30, history=[past])
    first, second = outputs(start, outcome(1, 300, 24, channels=RIGHT))
    assert (codes(first), codes(second)) == (["unknown_channels"], [])


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_withdrawn_outcome_leaves_no_trace_in_the_ledger_or_the_learner(learner):
    start = plan(9000, levers=LEVERS, horizon=30, learner=learner)
    withdrawal = tick(3) | {"withdrawn": [{"period": 2, "worst_spend": 600}]}
    one, other = (
        outputs(start, outcome(1, 300, 24), tick(3), wrong, withdrawal, withdrawal)
        for wrong in (outcome(2, 500, 1), outcome(2, 40, 900))
    )
    assert len(one) == 5
    for field in "levers", "why", "projection", "totals":
        assert one[-1][field] == other[-1][field]
    assert (one[-1]["totals"]["spend"], one[-1]["constraints"]["budget"]["reserved"]) == (300, 600)
