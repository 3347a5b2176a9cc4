import pytest

from streamlearn.simulation.markets.concave import Concave
from streamlearn.simulation.regret.hindsight import TOLERANCE, solve
from streamlearn.simulation.regret.instance import Instance


@pytest.mark.parametrize("pace", [0.15, 0.8])
def test_the_closed_form_is_the_optimum(pace):
    market = Concave(pace)
    best = market.expected(market.best_levers(), 0)["conversions"]
    found = solve(Instance.of(market, 100), {0.0: 1.0}).optimum
    assert found == pytest.approx(best, rel=TOLERANCE)
