"""Every simulated market, in three families. All of them play through `backtests.loop`.

    markets/      small markets with known means, on which `regret/` measures regret
    robustness/   ad markets of many shapes, so that no learner is tuned to one
    accounts/     whole ad accounts with managers to compare with, for the demo

`simulate` measures regret in the paper's five worlds. A market is any object with the three methods
of `Market`:

>>> class OneChannel:
...     def plan(self, horizon):
...         return {
...             "levers": [{"name": "budget", "kind": "budget", "min": 0, "max": 400, "start": 25}],
...             "constraints": [{"name": "total", "kind": "budget", "total": 100 * horizon}],
...             "overdelivery": 1,
...         }
...     def expected(self, levers, condition):
...         spend = levers["budget"]
...         return {"spend": spend, "conversions": 2**condition * spend**0.5}
...     def sample(self, levers, condition, rng):
...         mean = self.expected(levers, condition)
...         return {"metrics": {**mean, "conversions": int(rng.poisson(mean["conversions"]))}}
>>> (study,) = simulate(OneChannel(), [Stochastic()], ["fixed"], horizons=[10, 20], seeds=2)
>>> score = study.learners["fixed"].scores[-1]
>>> round(score.optimum), round(score.regret.value), round(study.learners["fixed"].growth.value, 2)
(200, 100, 1.0)
"""

from streamlearn.simulation.markets import MARKETS, Market
from streamlearn.simulation.markets.worlds import (
    Adversarial,
    Corrupted,
    Ergodic,
    Periodic,
    Stochastic,
)
from streamlearn.simulation.regret.study import Study, simulate

__all__ = [
    "MARKETS",
    "Adversarial",
    "Corrupted",
    "Ergodic",
    "Market",
    "Periodic",
    "Stochastic",
    "Study",
    "simulate",
]
