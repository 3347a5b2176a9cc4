"""Two levers with logarithmic returns: the paper's assumptions, and an optimum in closed form."""

from dataclasses import dataclass
from math import log1p
from random import Random
from typing import Any

import numpy as np

from streamlearn.backtests.loop import Levers

YIELDS = {"search": 1.0, "display": 0.6}  # conversions are Σ yield × log(1 + SATURATION × lever)
SATURATION = 3.0
DEMAND = 0.5, 1.5  # each period's conversions are multiplied by a uniform draw, of mean 1


@dataclass(frozen=True)
class Concave:
    """A compact convex lever set, a bounded, concave and Lipschitz objective, a linear constraint
    and a strictly safe action. It ignores the condition, so every world is stochastic to it.
    """

    pace: float = 0.15  # what the levers may add up to on average; they start at a sum of 1

    def plan(self, horizon: int) -> dict[str, Any]:
        levers = [{"name": name, "kind": "other", "min": 0, "max": 1, "safe": 0} for name in YIELDS]
        constraint = {
            "name": "pace",
            "kind": "linear",
            "constant": self.pace,
            "coefficients": dict.fromkeys(YIELDS, -1),
            "worst": self.pace - len(YIELDS),
            "safe_gain": self.pace,
        }
        return {"levers": levers, "constraints": [constraint]}

    def expected(self, levers: Levers, condition: float) -> dict[str, float]:
        return {"conversions": sum(YIELDS[n] * log1p(SATURATION * x) for n, x in levers.items())}

    def sample(
        self, levers: Levers, condition: float, rng: np.random.Generator | Random
    ) -> dict[str, Any]:
        mean = self.expected(levers, condition)["conversions"]
        return {"metrics": {"conversions": mean * rng.uniform(*DEMAND)}}

    def best_levers(self) -> dict[str, float]:
        """Those that use the whole pace, at equal marginal returns where both are worth using."""
        level = (len(YIELDS) + SATURATION * self.pace) / sum(YIELDS.values())
        display = max(0.0, (level * YIELDS["display"] - 1) / SATURATION)
        return {"search": self.pace - display, "display": display}
