"""Means and growth exponents over seeds, with 90% intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamlearn.backtests.differences import half_interval
from streamlearn.core.vectors import Vector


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
    value = float(by_seed.mean())
    return _around(value, by_seed) if len(by_seed) > 1 else Estimate(value, None)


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
    return _around(value, (seeds - 1) * np.array(without))  # they spread as pseudo-values do


def _around(value: float, by_seed: Vector) -> Estimate:
    margin = half_interval(by_seed.tolist(), of_mean=True)
    return Estimate(value, (value - margin, value + margin))
