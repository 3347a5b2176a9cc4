import numpy as np
import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.simulation import Adversarial, Corrupted, Ergodic, Periodic, Stochastic


def test_delta_periods_are_corrupted():
    assert np.count_nonzero(Corrupted(13).conditions(100, seed=1)) == 13
    assert np.count_nonzero(Corrupted().conditions(400, seed=1)) == 20


@pytest.mark.parametrize("world", [Corrupted(0), Periodic(1)])
def test_the_smallest_parameter_gives_the_stochastic_world(world):
    assert world.conditions(50, 0).tolist() == Stochastic().conditions(50, 0).tolist()


def test_the_adversary_gives_nothing_away_in_the_first_half():
    rich, lean = (Adversarial().conditions(10, seed).tolist() for seed in (0, 1))
    assert (rich, lean) == ([0] * 5 + [1] * 5, [0] * 5 + [-1] * 5)


def test_a_cycle_repeats_every_q_periods():
    assert Periodic(5).conditions(15, 0).tolist() == [-1, -0.5, 0, 0.5, 1] * 3


@pytest.mark.parametrize("kappa", [1, 4, 20])
def test_the_chain_forgets_at_the_rate_of_kappa(kappa):
    path = Ergodic(kappa).conditions(200_000, seed=0)
    correlation = np.corrcoef(path[:-kappa], path[kappa:])[0, 1]
    assert correlation == pytest.approx((1 - 1 / kappa) ** kappa, abs=0.03)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Corrupted(-1), "delta"),
        (lambda: Periodic(0), "q"),
        (lambda: Ergodic(0), "kappa"),
        (lambda: Corrupted(11).conditions(10, 0), "delta"),
        (lambda: Periodic(6).conditions(10, 0), "q"),
    ],
)
def test_impossible_parameters_are_named(make, cause):
    with pytest.raises(StreamlearnError, match=f"^{cause}:"):
        make()
