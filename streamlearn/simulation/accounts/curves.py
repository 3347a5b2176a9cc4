"""How results grow with spend. Every curve passes through (1, 1), at a given elasticity."""

import numpy as np

from streamlearn.core.vectors import Vector

FAMILIES = {"power": 0.3, "logarithmic": 0.3, "saturating": 0.25, "s_shaped": 0.15}  # their shares
HILL_EXPONENT = 2.0  # of the S-shaped curves
BENDS = np.geomspace(200, 0.01, 400)  # from nearly flat to nearly straight


class Curves:
    """One for each campaign."""

    def __init__(self, elasticity: Vector, rng: np.random.Generator) -> None:
        self._family = rng.choice(len(FAMILIES), len(elasticity), p=list(FAMILIES.values()))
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
