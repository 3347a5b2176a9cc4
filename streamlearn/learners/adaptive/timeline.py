"""How alike two periods are, by the time between them and by their place in the season."""

from functools import lru_cache
from math import pi

import numpy as np

from streamlearn.core.levers import Vector

DRIFT_PERIODS = 14.0  # a drift takes about this long to fade
TREND_PERIODS = 100.0  # slower change, which is always allowed for
TREND_DEVIATION = 0.15
SMOOTH_SEASON = 12  # in a longer cycle, neighbouring periods resemble each other
OWN_PHASE = 0.2  # the part of such a cycle that each period has to itself


class Timeline:
    """The reported periods and, last, the one to be decided."""

    def __init__(self, periods: np.ndarray, now: int, season: int) -> None:
        self.periods, self.now, self.season = periods, now, season
        self.drift, self.trend, self.seasonal = _correlations((now - periods).tobytes(), season)

    def alike(self, periods: np.ndarray) -> Vector:
        """The seasonal correlation of these periods (rows) with the reported ones."""
        return _seasonal(periods[:, None] - self.periods, self.season)


@lru_cache(maxsize=128)  # without gaps in their reports, all plans have the same ages
def _correlations(packed_ages: bytes, season: int) -> tuple[Vector, Vector, Vector]:
    ages = np.append(np.frombuffer(packed_ages, int), 0)
    apart = np.abs(ages[:, None] - ages)
    trend = TREND_DEVIATION**2 * np.exp(-apart / TREND_PERIODS)
    return np.exp(-apart / DRIFT_PERIODS), trend, _seasonal(apart[:, :-1], season)


def _seasonal(apart: np.ndarray, season: int) -> Vector:
    same: Vector = (apart % season == 0) * float(season > 1)
    if season <= SMOOTH_SEASON:
        return same
    distance: Vector = np.sin(pi * apart / season) * SMOOTH_SEASON / pi
    smooth: Vector = (1 - OWN_PHASE) * np.exp(-0.5 * distance**2) + OWN_PHASE * same
    return smooth
