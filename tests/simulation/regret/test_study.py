from dataclasses import replace

import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.simulation import MARKETS, Adversarial, Periodic, Stochastic, simulate
from streamlearn.simulation.regret import paper
from streamlearn.simulation.regret.estimates import Estimate


class Root:
    """Conversions are 2^condition × √spend, and the start is the best fixed decision."""

    def plan(self, horizon):
        return {
            "levers": [{"name": "x", "kind": "budget", "min": 0, "max": 400}],
            "constraints": [{"name": "total", "kind": "budget", "total": 100 * horizon}],
            "overdelivery": 1,
        }

    def expected(self, levers, condition):
        return {"spend": levers["x"], "conversions": 2**condition * levers["x"] ** 0.5}

    def sample(self, levers, condition, rng):
        return {"metrics": self.expected(levers, condition)}


def run(market, world=Stochastic(), learner="fixed", **options):  # noqa: B008
    options = {"horizons": [20, 60], "seeds": 2, "workers": 1, **options}
    (study,) = simulate(market, [world], [learner], **options)
    return study


def root_with(**methods):
    """Its class cannot be pickled."""
    return type("Changed", (Root,), methods)()


def test_the_best_fixed_decision_has_linear_regret_in_a_cycle_and_none_against_itself():
    study = run(Root(), Periodic(2))
    record = study.learners["fixed"]
    optimum, fixed = 600 * ((0.5**2 + 2**2) / 2) ** 0.5, 600 * (0.5 + 2) / 2
    assert record.scores[-1].regret.value == pytest.approx(optimum - fixed, rel=1e-3)
    assert record.scores[-1].regret_to_fixed.value == 0
    assert record.growth.value == pytest.approx(1)
    assert record.growth_to_fixed is None
    assert sum(study.optimum) == pytest.approx(optimum, rel=1e-4)
    assert study.runs[0].total("conversions") == pytest.approx(fixed)
    assert study.plan["season"] == 2


def test_results_do_not_depend_on_the_number_of_cores():
    market = MARKETS["budget_split"]
    assert run(market, learner="primal_dual", workers=2) == run(market, learner="primal_dual")


def test_a_market_that_cannot_be_pickled_still_runs():
    assert run(root_with(), workers=2) == run(Root())


def test_a_platform_that_overspends_is_reported_as_a_breach():
    market = root_with(sample=lambda *_: {"metrics": {"spend": 7000, "conversions": 1}})
    study = run(market)
    assert study.runs[0].broken == study.learners["fixed"].scores[0].broken == ["total"]


def test_samples_that_contradict_the_expected_outcome_are_pointed_out():
    market = root_with(sample=lambda *_: {"metrics": {"spend": 100, "conversions": 12}})
    assert "must agree" in run(market).warnings[0]


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"plan": lambda *_: {"levers": []}}, "plan was rejected: levers"),
        ({"plan": lambda *_: None}, r"plan\(\) gave NoneType"),
        ({"expected": lambda *_: {"spend": 1}}, "None for 'conversions'"),
        ({"expected": lambda *_: {"spend": 1, "conversions": float("nan")}}, "nan for"),
        ({"expected": lambda *_: {"spend": 999, "conversions": 1}}, "no levers were found"),
        ({"sample": lambda *_: 1 / 0}, r"sample\(\) raised ZeroDivisionError"),
        ({"sample": lambda *_: {"spend": 1}}, "outcome was rejected"),
    ],
)
def test_a_faulty_market_gets_its_cause(methods, cause):
    with pytest.raises(StreamlearnError, match=cause):
        run(root_with(**methods))


@pytest.mark.parametrize(
    ("interval", "finding"),
    [((0.6, 0.7), "met"), ((0.7, 0.8), "unclear"), ((0.8, 0.9), "missed"), (None, "unclear")],
)
def test_a_claim_is_judged_by_the_whole_interval(interval, finding):
    study = run(Root(), learner="primal_dual")
    record = replace(study.learners["primal_dual"], growth=Estimate(0.7, interval))
    assert paper.claim(replace(study, learners={"primal_dual": record})).finding == finding


def test_the_adversarial_claim_follows_from_the_plan():
    # The most that a period can spend is four times the pace, so ξ = 4.
    assert paper.claim(run(Root(), Adversarial(), "primal_dual")).text == "share ≥ 0.25"
    under_roas = run(MARKETS["autobidding"], Adversarial(), "primal_dual")
    assert paper.claim(under_roas).finding == "no claim"
