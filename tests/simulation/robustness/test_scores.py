import pytest

from streamlearn.backtests.loop import in_process
from streamlearn.simulation.robustness import SCENARIOS, AdMarket, play


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_is_played_within_its_limits_and_under_its_optimum(name):
    result = play(AdMarket(name, horizon=10, seed=0), "pacing", warm=3)
    assert not result.broken
    assert 0 < result.score < 1


def test_a_lever_out_of_range_is_caught_whatever_the_engine_says():
    carry = in_process()

    def transport(events):
        return [each | {"levers": each["levers"] | {"c1_bid": 1e3}} for each in carry(events)]

    assert play(AdMarket("plan/budget-only", 10, 0), "fixed", transport=transport).broken
