"""What a market is."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from streamlearn.backtests.loop import Levers

SWING = 0.5  # traffic is within this share of its mean, so a plan can state its worst case


@runtime_checkable
class Market(Protocol):
    """A period's outcome depends on its levers and its condition, from −1 to 1, and on no other."""

    def plan(self, horizon: int) -> Mapping[str, Any]:
        """A plan event's `levers` and `constraints`, and any of its optional fields."""

    def expected(self, levers: Levers, condition: float) -> Mapping[str, float]:
        """The mean of each metric in `sample`. The optimum and regret are computed from it."""

    def sample(
        self, levers: Levers, condition: float, rng: np.random.Generator
    ) -> Mapping[str, Any]:
        """An outcome event's `metrics` and, if it has them, its `channels`."""


def traffic(rng: np.random.Generator) -> float:
    """A bounded factor with a mean of 1."""
    return rng.triangular(1 - SWING, 1, 1 + SWING)


def stock_constraint(metric: str, stock: float, most: float) -> dict[str, Any]:
    """`stock` a period on average, of a metric that is 0 at the safe levers and `most` at worst."""
    return {
        "name": metric,
        "kind": "linear",
        "constant": stock,
        "coefficients": {metric: -1},
        "worst": stock - most,
        "safe_gain": 0.99 * stock,  # g must exceed it, not equal it
    }
