"""How results grow with spend. Every curve passes through (1, 1), at a given elasticity."""

from functools import cached_property

import numpy as np

from streamlearn.core.vectors import Vector

FAMILIES = {"power": 0.3, "logarithmic": 0.3, "saturating": 0.25, "s_shaped": 0.15}  # their shares
HILL_EXPONENT = 2.0  # of the S-shaped curves
BENDS = np.geomspace(200, 0.01, 400)  # from nearly flat to nearly straight
SPENDS = np.geomspace(1e-3, 30, 250, dtype=float)  # at which average costs are tabulated


class Curves:
    """One for each campaign."""

    def __init__(self, elasticity: Vector, rng: np.random.Generator, concave: bool = False) -> None:
        self._family = rng.choice(len(FAMILIES), len(elasticity), p=list(FAMILIES.values()))
        if concave:  # power curves replace the S-shaped ones
            self._family[self._family == list(FAMILIES).index("s_shaped")] = 0
        self._power = elasticity
        self._log = np.interp(elasticity, BENDS / (1 + BENDS) / np.log1p(BENDS), BENDS)
        self._decay = np.interp(elasticity, BENDS / np.expm1(BENDS), BENDS)
        self._half = elasticity / (HILL_EXPONENT - elasticity)

    def __call__(self, spend: Vector) -> Vector:
        """Results for spend, both as multiples of the usual."""
        hill = spend**HILL_EXPONENT
        by_family = (
            spend**self._power,
            np.log1p(self._log * spend) / np.log1p(self._log),
            np.expm1(-self._decay * spend) / np.expm1(-self._decay),
            hill * (1 + self._half) / (hill + self._half),
        )
        return np.array(np.choose(self._family, by_family))

    def spend_at(self, average_cost: Vector) -> Vector:
        """Find the most spend whose results cost this on average, both as multiples of the usual.

        A cost of NaN sets no limit.
        """
        spend = np.full(len(average_cost), np.inf)
        for at in np.flatnonzero(~np.isnan(average_cost)):
            spend[at] = np.interp(average_cost[at], self._average_costs[:, at], SPENDS, left=0)
        return spend

    @cached_property
    def _average_costs(self) -> Vector:
        """By spend and curve, the least average cost of that much spend or more."""
        costs = SPENDS[:, None] / self(SPENDS[:, None])
        return np.minimum.accumulate(costs[::-1])[::-1]
