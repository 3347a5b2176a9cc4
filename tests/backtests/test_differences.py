import numpy as np
import pytest

from streamlearn.backtests.differences import difference
from streamlearn.backtests.runs import Run


def seeded(samples):
    return Run("", "simulated", [], samples=samples)


def test_nine_intervals_in_ten_hold_the_truth():
    rng, held = np.random.default_rng(0), []
    for _ in range(600):
        market = rng.normal(100, 20, 5)
        found = difference(seeded(1.5 * market + rng.normal(0, 5, 5)), seeded(market))
        (low, high), (_, least, most) = found.interval, found.shares
        held.append((low < 50 < high, least < 0.5 < most))
    assert np.mean(held, 0) == pytest.approx([0.9, 0.9], abs=0.03)


@pytest.mark.parametrize("base", [[0, 0, 0], [-9, -10, -11], [1, 2, 30]])
def test_there_is_no_share_of_a_total_that_may_not_be_positive(base):
    assert difference(seeded([5, 6, 7]), seeded(base)).summary()["share"] is None


@pytest.mark.parametrize(("own", "other"), [([1], [2]), ([1, 2], [1, 2, 3])])
def test_samples_that_cannot_be_paired_give_no_difference(own, other):
    assert difference(seeded(own), seeded(other)) is None
