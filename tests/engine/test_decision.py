"""What a decision says of its changes, and of the plan's end."""

import pytest

from streamlearn import Engine
from streamlearn.events.codes import explains_move, reason, warning
from streamlearn.learners import LEARNERS, Proposal
from streamlearn.learners.fixed import Fixed
from tests.samples import last, lever, outcome, outputs, plan, tick

PAUSE = plan(revision=1, paused=True)


@pytest.fixture
def proposing(monkeypatch):
    def install(*levers, why=None, **more):
        class Given(Fixed):
            def ask(self, situation):
                return Proposal(levers or self.terms.start_levers, why or {}, **more)

        monkeypatch.setitem(LEARNERS, "fixed", Given)

    return install


@pytest.mark.parametrize(
    ("events", "previous", "reason", "code"),
    [
        ([outcome(1, 5)], 100, None, None),
        (
            [outcome(1, 4900)],
            100,
            "Limited so that one bad period cannot break 'budget'.",
            "throttled",
        ),
        (
            [outcome(1, 5000)],
            100,
            "Stopped so that one more bad period cannot break 'budget'.",
            "hard_stop",
        ),
        ([PAUSE], 100, "The plan is paused.", "plan_paused"),
        ([PAUSE, tick(2)], 0, None, None),
        ([PAUSE, tick(2), plan(revision=2)], 0, "Resumed after a pause or a stop.", "resumed"),
        (
            [plan(revision=1, levers=[lever(max=0)])],
            100,
            "The campaign has ended, or is paused on the platform.",
            "campaign_ended",
        ),
        (
            [plan(revision=1, levers=[lever(max=70, start=70)])],
            100,
            "An amendment put it between 0 and 70.",
            "amended_range",
        ),
        (
            [plan(revision=1, levers=[lever(start=70)])],
            100,
            "Lowered by the learner.",
            "learner_move",
        ),
        (
            [outcome(1, 5), plan(revision=1, horizon=2), outcome(2, 5)],
            100,
            "The plan has ended.",
            "plan_ended",
        ),
    ],
)
def test_a_change_is_put_down_to_whoever_made_it(events, previous, reason, code):
    assert last(plan(), *events)["changes"] == {
        "daily": {"previous": previous, "reason": reason, "code": code}
    }


def test_the_learners_reason_is_given_for_a_lever_that_moves(proposing):
    proposing(80, 100, reasons=["It converts dearly.", "No reason to move."])
    start = plan(levers=[lever("a"), lever("b")])
    assert last(start)["changes"] == {
        "a": {"previous": 100, "reason": "It converts dearly.", "code": "other"},
        "b": {"previous": 100, "reason": None, "code": None},
    }


def test_the_learners_reason_outlasts_a_restatement(proposing):
    proposing(10, reasons=["It converts dearly."])
    decision = last(plan(levers=[lever(max_change=20)]), outcome(1, 9), outcome(1, 8))
    assert decision["changes"] == {
        "daily": {"previous": 80, "reason": "It converts dearly.", "code": "other"}
    }


@pytest.mark.parametrize(
    ("given", "text", "code"),
    [
        (reason("objective", -1, objective="sales"), "Lowered for more sales.", "objective"),
        (reason("objective", 1, objective="sales"), "Lowered by the learner.", "learner_move"),
        ("Lowered on a hunch.", "Lowered on a hunch.", "learner_move"),
        ("Raised on a hunch.", "Lowered by the learner.", "learner_move"),
    ],
)
def test_a_stored_reason_never_speaks_of_a_move_the_other_way(proposing, given, text, code):
    proposing(80, reasons=[given])
    engine = Engine()
    outputs(plan(levers=[lever(max_change=10)]), outcome(1, 9), engine=engine)
    (decision,) = Engine.restore(engine.save()).handle(outcome(1, 8))
    assert decision["changes"]["daily"] == {"previous": 90, "reason": text, "code": code}
    assert explains_move(code)


def test_warnings_that_are_only_text_are_given_codes(proposing):
    outage = warning("tracking_outage", metric="conversions", when="in period 3").text
    proposing(why={"warnings": ["Mind the gap.", outage]})
    assert last(plan())["why"] == {
        "warnings": ["Mind the gap.", outage],
        "warning_codes": ["other", "tracking_outage"],
    }


def test_reasons_that_do_not_match_the_levers_are_the_learners_fault(proposing):
    proposing(reasons=["one", "two"])
    assert "not one for each lever" in last(plan())["hard_stop"]["reason"]


@pytest.mark.parametrize(
    ("events", "spend", "conversions"),
    [
        ([], 2000, None),
        ([outcome(1, 100, 4)], 2000, 80),
        ([outcome(1, 100, 4), tick(5)], 2000, 80),
        ([outcome(1, 100, 4), outcome(1, 100, 5)], 2000, 100),
        ([outcome(1, 100, 4), plan(1000, revision=1)], 1000, 40),
        ([outcome(1, 100, 4), PAUSE], 200, 8),
        ([outcome(1, 100, 4), PAUSE, outcome(2, 100, 4), outcome(3, 100, 4), tick(9)], 300, 12),
        ([outcome(1, 6000, 4)], 6000, 4),
        ([outcome(period, 100, 4) for period in range(1, 21)], 2000, 80),
        ([outcome(1, 100, 4), tick(21)], 2000, 80),
    ],
)
def test_the_projection_goes_by_the_run_rate_within_the_budget(events, spend, conversions):
    assert last(plan(), *events)["projection"] == {"conversions": conversions, "spend": spend}


def test_the_run_rate_of_results_leaves_excluded_periods_out():
    start = plan(exclusions=[{"name": "tag", "first": 2, "last": 2}])
    decision = last(start, outcome(1, 100, 4), outcome(2, 100, 0))
    assert decision["projection"] == {"spend": 2000, "conversions": 4 + 18 * 4}


def test_the_learners_forecast_is_used_and_late_results_are_not_counted_twice(proposing):
    proposing(remaining={"spend": 1500, "conversions": 200, "clicks": float("nan")})
    seen = outputs(plan(), outcome(1, 100, 4), outcome(1, 110, 6), outcome(1, 110, 1))
    assert [list(d["projection"].values()) for d in seen] == [
        [200, 1500],
        [204, 1600],
        [204, 1610],
        [199, 1610],
    ]
    assert last(plan(750))["projection"] == {"spend": 750, "conversions": 100}
