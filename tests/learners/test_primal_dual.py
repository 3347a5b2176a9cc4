import struct
from math import ceil, exp, hypot, inf, log, log2, sqrt

import numpy as np
import pytest

from streamlearn import Engine
from streamlearn.core.defaults import resolve_terms
from streamlearn.errors import StateError
from streamlearn.events import Plan
from streamlearn.learners import Observation, Situation
from streamlearn.learners.draws import normal_draws
from streamlearn.learners.primal_dual import PrimalDual
from streamlearn.learners.primal_dual.space import Space

WHO = {"advertiser_id": "acme", "plan_id": "q1"}
DAILY = {"name": "daily", "kind": "budget", "min": 0, "max": 200, "start": 120}
BID = {"name": "bid", "kind": "bid", "min": 1, "max": 3, "start": 1.8}
BUDGET = {"name": "budget", "kind": "budget", "total": 40_000}
CPA = {"name": "cpa", "kind": "cpa", "max": 20, "allowance": 5000}
SHARES = {
    "levers": [
        {"name": "a", "kind": "other", "min": 0, "max": 1},
        {"name": "b", "kind": "other", "min": 0, "max": 0.6},
        {"name": "c", "kind": "other", "min": 0.1, "max": 0.4},
        {"name": "pinned", "kind": "other", "min": 0.1, "max": 0.1},
    ],
    "groups": [{"levers": ["a", "b", "c", "pinned"], "sum": 1}],
    "constraints": [],
}


def plan(**changes):
    fields = {"horizon": 400, "levers": [DAILY, BID], "constraints": [BUDGET, CPA]}
    return {"type": "plan", **WHO, "learner": "primal_dual", **fields, **changes}


def terms_of(**changes):
    return resolve_terms(Plan.model_validate(plan(**changes)))


class Campaign:
    """One plan in an engine, which shows the latest decision."""

    def __init__(self, **changes):
        self.engine = Engine()
        self.send(plan(**changes))

    def send(self, event):
        (self.decision,) = self.engine.handle({**WHO, **event})
        assert self.decision["type"] == "decision", self.decision
        assert "learner failed" not in str(self.decision["hard_stop"]), self.decision
        self.levers, self.why = self.decision["levers"], self.decision["why"]
        return self

    def report(self, period, spend=150, conversions=5, **fields):
        metrics = {"spend": spend, "conversions": conversions}
        return self.send({"type": "outcome", "period": period, "metrics": metrics, **fields})

    def tick(self, period):
        return self.send({"type": "tick", "period": period})

    def amend(self, **changes):
        return self.send(plan(revision=1, **changes))


def algorithm_1(seed, outcomes, options):
    """The paper's equations in its symbols, for `plan()`: yields levers and prices, by period."""
    T, K, d, D = 400, 2, 2, 2 * sqrt(2)
    middle, unit = [100, 2], [100, 1]
    rho = options.get("perturbation", K ** (1 / 3) * T ** (-1 / 4))
    alpha = options.get("shrinkage", rho)
    eta = options.get("dual_step", 1 / sqrt(K * T))
    epsilon = options.get("expert_rate", T ** (-1 / 2))
    beta = options.get("safety_buffer", 1 / log(T))
    N = options.get("experts", ceil(log2(1 + D * T) / 2) + 1) - 1
    top = options.get("primal_step", K ** (-1 / 6) * (1 + D * T) ** (1 / 2) * T ** (-3 / 4))
    gammas = [2**-i * top for i in range(N + 1)]
    xs, ws, lambdas, prices = [[0.2, -0.2]] * (N + 1), [1.0] * (N + 1), [0, 0], [0, 0]

    for t, (spend, conversions) in enumerate(outcomes, 1):
        centre = [sum(w * x[j] for w, x in zip(ws, xs, strict=True)) / sum(ws) for j in (0, 1)]
        draws = normal_draws(seed, t, d)
        u = [draw / hypot(*draws) for draw in draws]
        yield [middle[j] + unit[j] * (centre[j] + rho * u[j]) for j in (0, 1)], prices

        F = sum(c for _, c in outcomes[:t]) / t
        G = [
            max(sum(s for s, _ in outcomes[:t]) / t, 100),
            sum(abs(20 * c - s) for s, c in outcomes[:t]) / t,
        ]
        g = [(100 - spend) / G[0], (20 * conversions - spend) / G[1]]
        h = conversions / F + lambdas[0] * g[0] + lambdas[1] * g[1]
        grad = [d / rho * h * u[j] for j in (0, 1)]
        losses = [sum(grad[j] * (centre[j] - x[j]) for j in (0, 1)) for x in xs]
        ws = [w * exp(-epsilon * loss) for w, loss in zip(ws, losses, strict=True)]
        xs = [
            [min(max(x[j] + gamma * grad[j], alpha - 1), 1 - alpha) for j in (0, 1)]
            for x, gamma in zip(xs, gammas, strict=True)
        ]
        lambdas = [min(max(lambdas[k] - eta * g[k], 0), 1 / beta) for k in (0, 1)]
        prices = [lambdas[k] * F / G[k] for k in (0, 1)]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"perturbation": 0.1},
        {"shrinkage": 0.6},
        {"experts": 3},
        {"primal_step": 0.02},
        {"dual_step": 0.5},
        {"expert_rate": 2},
        {"safety_buffer": 50},
    ],
    ids=str,
)
def test_periods_match_the_papers_equations(options):
    outcomes = [(150, 5), (170, 4), (60, 9), (20, 3), (190, 2), (130, 7), (100, 5)]
    campaign = Campaign(learner_options=options)
    expected = algorithm_1(terms_of().seed, outcomes, options)
    for period, (levers, prices) in enumerate(expected, 1):
        why = campaign.why
        played = [why["centre"][name] + why["perturbation"][name] for name in ("daily", "bid")]
        assert played == pytest.approx(levers, rel=1e-9)
        assert list(campaign.levers.values()) == pytest.approx(levers, abs=0.005)
        assert list(why["dual_prices"].values()) == pytest.approx(prices, rel=1e-9)
        campaign.report(period, *outcomes[period - 1])


@pytest.mark.parametrize("options", [{"rho": 0.1}, {"perturbation": 1}, {"experts": 2.5}], ids=str)
def test_a_bad_option_is_refused_by_name(options):
    (output,) = Engine().handle(plan(learner_options=options))
    assert f"learner_options.{next(iter(options))}" in output["message"]


def test_a_price_stops_at_the_bound_that_the_real_safe_gain_sets():
    campaign = Campaign(learner_options={"dual_step": 1000}).report(1, spend=2000, conversions=1)
    # Scaled, the pace is 100 / 2000, under 1 / log T. A return has no safe gain.
    assert campaign.why["dual_prices"] == pytest.approx(
        {"budget": 20 / 2000, "cpa": log(400) / 1980}
    )


def test_shares_keep_their_sum_and_move_to_the_best_channel():
    campaign, centres = Campaign(**SHARES, learner_options={"experts": 1, "primal_step": 0.01}), []
    for period in range(1, 301):
        centre, offset = campaign.why["centre"], campaign.why["perturbation"]
        assert sum(offset.values()) == pytest.approx(0, abs=1e-12)
        assert campaign.levers == pytest.approx(
            {n: centre[n] + offset[n] for n in centre}, abs=2e-6
        )
        centres.append(centre["b"])
        campaign.report(period, conversions=campaign.levers["b"])
    assert np.mean(centres[200:]) > centres[0] + 0.15


def test_no_point_of_a_group_is_nearer_than_the_projection():
    terms = terms_of(**SHARES)
    space = Space(terms.levers, terms.groups)
    points = np.random.default_rng(1).normal(scale=2, size=(200, 4))
    nearest = space.project(points, 1.0)
    levers = space.to_levers(nearest)
    assert space.dimension == 2
    assert levers.sum(axis=1) == pytest.approx(1)
    assert np.clip(levers, [0, 0, 0.1, 0.1], [1, 0.6, 0.4, 0.1]) == pytest.approx(levers)
    for point, projected in zip(points, nearest, strict=True):
        assert ((nearest - projected) @ (point - projected)).max() < 1e-9


@pytest.mark.parametrize("horizon", [1, 2, 10_000_000])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"constraints": []},
        {"constraints": [{**BUDGET, "total": 0}]},
        {"levers": [{**DAILY, "min": 120, "max": 120}]},
        {"levers": [DAILY, {**BID, "min": 1.8, "max": 1.8}]},
        {**SHARES, "groups": [{"levers": ["a", "b"], "sum": 1.6}]},
        {**SHARES, "groups": [{"levers": ["a", "pinned"], "sum": 0.5}]},
    ],
)
def test_degenerate_plans_propose_levers_within_their_set(horizon, changes):
    campaign, terms = Campaign(horizon=horizon, **changes), terms_of(**changes)
    for period, outcome in enumerate([(0, 0), (0, 1e15), (1, 1e-300), (1, 1)][:horizon], 1):
        centre, offset = campaign.why["centre"], campaign.why["perturbation"]
        proposed = [centre[name] + offset[name] for name in centre]
        for lever, value in zip(terms.levers, proposed, strict=True):
            assert lever.low - 1e-9 <= value <= lever.high + 1e-9
        for group in terms.groups:
            assert sum(proposed[at] for at in group.members) == pytest.approx(group.total)
        campaign.report(period, *outcome)


def test_the_units_of_money_and_of_the_objective_change_nothing():
    money, count = 1e6, 1e-4
    plain = Campaign()
    scaled = Campaign(
        levers=[{**DAILY, "max": 200 * money, "start": 120 * money}, BID],
        constraints=[
            {**BUDGET, "total": 40_000 * money},
            {**CPA, "max": 20 * money / count, "allowance": 5000 * money},
        ],
    )
    for period in range(1, 20):
        plain.report(period, 90 + 5 * period, period % 7)
        scaled.report(period, (90 + 5 * period) * money, period % 7 * count)
    assert scaled.why["centre"]["daily"] == pytest.approx(plain.why["centre"]["daily"] * money)
    assert scaled.why["centre"]["bid"] == pytest.approx(plain.why["centre"]["bid"])


def test_a_restatement_moves_prices_and_takes_no_second_step():
    plain = Campaign().report(1).report(2).tick(4)
    restated = Campaign().report(1).report(2).report(2, conversions=7, revision=1).tick(4)
    assert restated.why["centre"] == plain.why["centre"]
    # Two shortfalls of 50 at a scale of 50, then 40 back; the means end at 6 and 30.
    assert restated.why["dual_prices"]["cpa"] == pytest.approx((2 - 40 / 50) / sqrt(800) * 6 / 30)


def test_a_wild_figure_leaves_no_trace_in_prices_once_restated():
    plain = Campaign().report(1).report(2)
    mended = Campaign().report(1).report(2).report(2, spend=1e9, revision=1).report(2, revision=2)
    assert mended.tick(4).why["dual_prices"] == pytest.approx(plain.tick(4).why["dual_prices"])


def test_late_outcomes_are_credited_to_their_own_periods_direction():
    options = {"experts": 1, "primal_step": 0.001, "dual_step": 0}
    in_order = Campaign(learner_options=options).report(1).report(2).report(3)
    late = Campaign(learner_options=options)
    start = late.why["centre"]
    late.tick(2).tick(3).report(3).report(1).report(2)
    assert late.why["centre"] == pytest.approx(in_order.why["centre"], rel=1e-12)
    assert late.why["centre"] != pytest.approx(start)


def test_levers_that_were_not_the_proposal_move_prices_alone():
    campaign = Campaign()
    start = campaign.why["centre"]
    campaign.report(1, levers={"bid": 2.99})
    assert campaign.why["centre"] == pytest.approx(start)
    assert campaign.why["dual_prices"] == Campaign().report(1).why["dual_prices"]
    assert campaign.why["dual_prices"]["budget"] > 0


def test_prices_follow_their_constraints_through_an_amendment():
    campaign = Campaign().report(1).report(2)
    before = campaign.why
    campaign.amend(constraints=[{**BUDGET, "name": "cap"}, CPA])
    assert campaign.why["dual_prices"] == {"cap": 0, "cpa": before["dual_prices"]["cpa"]}
    assert campaign.why["centre"] == before["centre"]


@pytest.mark.parametrize(
    "changes",
    [
        {"horizon": 40_000},
        {"levers": [DAILY, {**BID, "min": 0.5, "max": 4}]},
        {"learner_options": {"experts": 20}},
    ],
)
def test_an_amendment_keeps_the_centre_that_was_learned(changes):
    campaign = Campaign(learner_options={"experts": 1, "primal_step": 0.02}).report(1).report(2)
    learned = campaign.why["centre"]
    assert learned != pytest.approx({"daily": 120, "bid": 1.8})
    assert campaign.amend(**changes).why["centre"] == pytest.approx(learned)


def test_a_period_played_under_other_ranges_gives_no_gradient():
    campaign = Campaign().tick(2).amend(levers=[DAILY, {**BID, "min": 2.5, "start": 2.5}])
    centre = campaign.why["centre"]
    assert 2.5 < centre["bid"] < 3
    assert campaign.report(1).why["centre"] == pytest.approx(centre)
    assert campaign.report(2).why["centre"] != pytest.approx(centre)


def test_memory_of_the_first_layout_opens_and_an_unknown_one_is_refused():
    terms = terms_of(constraints=[], learner_options={"experts": 2})
    values = [2, 0, -1, 0, 10, 2, 0, -log(3), 80, 1.6, 120, 2.4]
    learner = PrimalDual(terms, struct.pack("<13d", 1, *values))
    learner.tell(Observation(3, {"conversions": 5}, None, {}, None, False))
    proposal = learner.ask(Situation(4, {}, [], 0, 0, (0, 1), (0, 1), (200, 3), inf))
    assert proposal.why["centre"] == pytest.approx({"daily": 90, "bid": 1.8})
    assert struct.unpack("<13d", learner.save())[5:7] == (15, 3)
    with pytest.raises(StateError, match="layout 2"):
        PrimalDual(terms, struct.pack("<13d", 2, *values))
