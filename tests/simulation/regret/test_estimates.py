import numpy as np
import pytest

from streamlearn.simulation.regret.estimates import growth, mean

HORIZONS = np.array([100, 400, 1600])


def test_intervals_cover_the_truth_nine_times_in_ten():
    rng, covered = np.random.default_rng(0), []
    for _ in range(500):
        regrets = HORIZONS[:, None] ** 0.75 * rng.normal(1, 0.2, (3, 5))
        pairs = [(mean(regrets[0]), 100**0.75), (growth(HORIZONS, regrets), 0.75)]
        covered.append([each.interval[0] < truth < each.interval[1] for each, truth in pairs])
    assert np.mean(covered, axis=0) == pytest.approx([0.9, 0.9], abs=0.04)


def test_one_seed_gives_no_interval():
    assert mean(np.array([3.0])).show(1) == "3.0"
    slope = growth(HORIZONS, HORIZONS[:, None] ** 0.5)
    assert (slope.value, slope.interval) == (pytest.approx(0.5), None)


def test_an_exponent_needs_two_horizons_and_positive_regret():
    assert growth([100], np.array([[1.0, 2.0]])) is None
    assert growth([100, 200], np.array([[1.0, 2.0], [-3.0, 1.0]])) is None
