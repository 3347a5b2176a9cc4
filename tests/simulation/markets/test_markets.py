import numpy as np
import pytest

from streamlearn.learners import LEARNERS
from streamlearn.simulation import MARKETS, Ergodic, simulate
from streamlearn.simulation.markets import autobidding
from streamlearn.simulation.regret.instance import Instance


@pytest.mark.parametrize("condition", [-1.0, 1.0])
@pytest.mark.parametrize("name", MARKETS)
def test_samples_average_to_what_is_expected(name, condition):
    market, rng = MARKETS[name], np.random.default_rng(0)
    terms = Instance.of(market, 100).terms
    levers = terms.by_name(terms.start_levers)
    samples = [market.sample(levers, condition, rng)["metrics"] for _ in range(3000)]
    for metric, expected in market.expected(levers, condition).items():
        values = np.array([sample[metric] for sample in samples])
        error = values.std() / len(values) ** 0.5
        assert values.mean() == pytest.approx(expected, abs=4 * error + 1e-9), metric


@pytest.mark.parametrize(("bid", "target"), [(3, 4), (1, 2), (3, 1)])
def test_autobidding_matches_second_price_auctions_held_one_by_one(bid, target):
    rng, count = np.random.default_rng(0), 400_000
    values = rng.uniform(0, autobidding.TOP_VALUE, count)
    rivals = rng.uniform(0, autobidding.TOP_PRICE, count)
    won = np.minimum(bid, 2 * values / target) > rivals
    held = {"spend": rivals[won].sum(), "revenue": values[won].sum()}
    levers = {"budget": 1e9, "bid": bid, "target_roas": target}
    for metric, expected in MARKETS["autobidding"].expected(levers, 0).items():
        assert held[metric] * autobidding.AUCTIONS / count == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("name", MARKETS)
def test_every_learner_runs_with_no_breach(name):
    (study,) = simulate(MARKETS[name], [Ergodic(3)], horizons=[60], seeds=2, workers=1)
    assert list(study.learners) == list(LEARNERS)
    assert study.warnings == []
    for record in study.learners.values():
        (score,) = record.scores
        assert score.broken == []
        assert score.stopped < 0.5  # a learner that raises is stopped, which breaks nothing
        assert 0 < score.objective.value < score.optimum
