"""Time as the columns of a regression: a level that drifts, and a season that repeats."""

from functools import lru_cache
from math import pi

import numpy as np

from streamlearn.core.vectors import Vector

DRIFT_PERIODS = 20.0  # a drift takes about this long to fade
KNOTS = np.array([0, 2, 5, 10, 17, 26, 39, 55])  # by age: recent drift matters most, so is finest
STEADY_KNOTS = np.array([0, 5, 15, 32, 55])  # enough for a running account, and faster to fit
HARMONICS = 3  # all that a week has, and the broad shape of a day
LONGEST_SEASON = 56  # one cycle must fit in the stored periods
RECENT_PERIODS = 10.0  # "of late" means about this many of the latest periods
NEARBY_PERIODS = 3.0  # the reach of a first, rough estimate of each period's level


class Timeline:
    """Builds the regression's columns for drift and season, and the weights of recent periods.

    Drift is piecewise linear between knots, and the season is a sum of waves. Columns are scaled so
    that weights of variance 1 give a drift or a season of variance 1.
    """

    def __init__(self, ages: np.ndarray, season: int, is_steady: bool) -> None:
        """Lay out periods whose `ages`, oldest first, count back from the newest reported one."""
        self.ages, self.season = ages, season if season <= LONGEST_SEASON else 1
        knots = STEADY_KNOTS if is_steady else KNOTS
        knots = knots[: np.searchsorted(knots, ages[0]) + 1]
        hats = np.array([np.interp(ages, knots, corner) for corner in np.eye(len(knots))]).T
        alike = np.exp(-np.abs(knots[:, None] - knots) / DRIFT_PERIODS)
        self.drift = hats @ np.linalg.cholesky(alike)
        #: A row for each phase of the season, counted from the newest period's.
        self.cycle = _cycle(self.season)
        self.phases = -ages % self.season
        self.columns = np.hstack([self.drift, self.cycle[self.phases]])
        weights = np.exp(np.arange(-len(ages), 0) / RECENT_PERIODS)
        self.recency = weights / weights.sum()
        #: Multiplying a row of periods by this sums each one's neighbours.
        self.nearby = np.exp(-np.abs(ages[:, None] - ages) / NEARBY_PERIODS)


def timeline_of(periods: np.ndarray, season: int, is_steady: bool) -> Timeline:
    """Return the timeline of these periods, which is cached."""
    return _cached_timeline((periods[-1] - periods).tobytes(), season, is_steady)


@lru_cache(maxsize=256)  # without gaps in their reports, all plans have the same ages
def _cached_timeline(packed_ages: bytes, season: int, is_steady: bool) -> Timeline:
    return Timeline(np.frombuffer(packed_ages, int), season, is_steady)


def _cycle(season: int) -> Vector:
    """Return the season's cosines and sines, as (phase, wave)."""
    waves = np.arange(1, min(season // 2, HARMONICS) + 1)
    angles = 2 * pi * np.outer(np.arange(season), waves) / season
    return np.hstack([np.cos(angles), np.sin(angles)]) / np.sqrt(max(len(waves), 1))
