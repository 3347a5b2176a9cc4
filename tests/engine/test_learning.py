import pytest

from streamlearn.learners import LEARNERS, Proposal
from streamlearn.learners.fixed import Fixed
from tests.samples import lever, outcome, outputs, plan, tick


@pytest.fixture
def calls(monkeypatch):
    calls = []

    class Recorder(Fixed):
        def tell(self, observation):
            calls.append(observation)

        def ask(self, situation):
            calls.append(situation.period)
            return super().ask(situation)

    monkeypatch.setitem(LEARNERS, "fixed", Recorder)
    return calls


def test_a_restatement_is_told_as_one_and_moves_no_levers(calls):
    outputs(plan(), outcome(1, 5, 1), outcome(1, 5, 2))
    _, first, asked, restated = calls
    assert (first.replaces, first.levers, first.as_proposed) == (None, {"daily": 100}, True)
    assert (asked, restated.replaces) == (2, {"spend": 5, "conversions": 1})


def test_a_late_outcome_is_told_with_the_levers_of_its_own_period(calls):
    outputs(plan(250), tick(2), tick(3), outcome(2, 5), outcome(1, 5, levers={"daily": 3}))
    observations = [(c.period, c.levers, c.as_proposed) for c in calls if not isinstance(c, int)]
    assert observations == [(2, {"daily": 25}, False), (1, {"daily": 3}, False)]


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: Proposal([float("nan")], {}), "nan"),
        (lambda: Proposal([1, 2], {}), "ValueError"),
    ],
)
def test_a_failing_learner_stops_its_own_plan_for_that_period(monkeypatch, failure, cause):
    class Fragile(Fixed):
        def ask(self, situation):
            return failure() if situation.period == 2 else super().ask(situation)

    monkeypatch.setitem(LEARNERS, "fragile", Fragile)
    other = {"plan_id": "other"}
    *_, failed, unharmed, recovered = outputs(
        plan(learner="fragile"),
        plan(levers=[lever(start=9)]) | other,
        outcome(1, 5),
        outcome(1, 5) | other,
        outcome(2, 0),
    )
    assert (failed["status"], failed["levers"]) == ("hard_stop", {"daily": 0})
    assert cause in failed["hard_stop"]["reason"]
    assert (unharmed["status"], unharmed["levers"]) == ("learning", {"daily": 9})
    assert (recovered["status"], recovered["totals"]["spend"]) == ("learning", 5)
