"""A month's gain over the split of spend from before the plan."""

import numpy as np
import pytest

from streamlearn.backtests.response_model import gain
from streamlearn.backtests.response_model.plans import terms_of
from tests import samples

RATES = {"good": 8.0, "poor": 2.0}


def estimated(before, during, scale=1.0, trusts_history=True, days=30, **plan):
    """Estimate a month in which each campaign brings its rate times the root of its spend."""
    rng, levers = np.random.default_rng(0), [samples.lever(x, channel=x) for x in RATES]
    past = {}
    for period in range(-55 if before else 1, days + 1):
        usual = during if period > 0 else before
        spends = {name: x * rng.lognormal(0, 0.1) for name, x in zip(RATES, usual, strict=True)}
        past[period] = {
            name: {"spend": x, "conversions": float(rng.poisson(scale * RATES[name] * x**0.5))}
            for name, x in spends.items()
        }
    terms = terms_of(samples.plan(horizon=30, season=7, levers=levers, **plan))
    return gain.estimate_gain(terms, past, lambda period: True, trusts_history)


@pytest.mark.parametrize("during", [(150, 50), (100, 100), (200, 200), (60, 140)])
def test_the_interval_holds_the_gain_from_the_split_alone(during):
    found, even = estimated((100, 100), during), sum(during) / 2
    truth = 30 * sum(x * (y**0.5 - even**0.5) for x, y in zip(RATES.values(), during, strict=True))
    assert found.low - 10 < truth < found.high + 10  # spend scatters about its split
    assert found.moved == pytest.approx(abs(during[0] - even) / sum(during), abs=0.02)


def test_results_count_at_their_worth():
    moved = (100, 100), (150, 50)
    assert estimated(*moved, worth={"good": 0.1}).value < 0 < estimated(*moved).value


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"before": None}, gain.NO_BASELINE),
        ({"before": (100, 0)}, gain.NO_CHOICE),
        ({"scale": 0.001}, gain.TOO_LITTLE),
        ({"trusts_history": False, "days": 10}, gain.TOO_LITTLE),
        ({"trusts_history": False, "during": (10, 190)}, gain.TOO_FAR),
        ({"exclusions": [{"name": "tag", "first": 1, "last": 30}]}, gain.NO_RESULTS),
    ],
)
def test_there_is_no_figure_that_the_results_cannot_support(given, cause):
    assert estimated(**{"before": (100, 100), "during": (150, 50)} | given) == cause
