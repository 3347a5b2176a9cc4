"""Means and growth exponents over seeds, with 90% intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.simulation.solvers import stdtrit

CONFIDENCE = 0.9


@dataclass(frozen=True)
class Estimate:
    value: float
    interval: tuple[float, float] | None  # None when the seeds are too few to give one

    def show(self, digits: int) -> str:
        if self.interval is None:
            return f"{self.value:z,.{digits}f}"
        return f"{self.value:z,.{digits}f} ± {self.interval[1] - self.value:,.{digits}f}"


def mean(by_seed: Vector) -> Estimate:
    """With Student's interval."""
    seeds, value = len(by_seed), float(by_seed.mean())
    if seeds < 2:
        return Estimate(value, None)
    return _around(value, float(by_seed.std(ddof=1)) / sqrt(seeds), seeds)


def growth(horizons: Sequence[int], regrets: Vector) -> Estimate | None:
    """The slope of log mean regret on log horizon, with a jackknife interval.

    `regrets` is by horizon and seed. There is no slope unless every mean is positive.
    """

    def slope(sample: Vector) -> float | None:
        means = sample.mean(axis=1)
        if len(horizons) < 2 or (means <= 0).any():
            return None
        return float(np.polyfit(np.log(horizons), np.log(means), 1)[0])

    value, seeds = slope(regrets), regrets.shape[1]
    if value is None:
        return None
    without = [slope(np.delete(regrets, at, axis=1)) for at in range(seeds)] if seeds > 1 else []
    if not without or None in without:
        return Estimate(value, None)
    return _around(value, sqrt((seeds - 1) * np.array(without).var()), seeds)


def _around(value: float, error: float, seeds: int) -> Estimate:
    margin = error * float(stdtrit(seeds - 1, (1 + CONFIDENCE) / 2))
    return Estimate(value, (value - margin, value + margin))
