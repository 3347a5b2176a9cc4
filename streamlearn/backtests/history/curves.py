"""Saturation curves over a slowly moving level, as the columns of a regression.

Arrays run over the ensemble's members first. Each member has its own bends, its own draw of the
priors and its own block-bootstrap weights, so members disagree wherever history is silent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BEND_SPREAD = 0.6  # of the logarithm of the point where a curve bends
LEVEL_SPREAD = 1.0
RAMP_PERIODS, MOST_RAMPS = 12, 16  # the level may move this often
RAMP_SPREAD = SEASON_SPREAD = 0.15
LONGEST_SEASON = 48  # a longer cycle is left to each period's own residual
BLOCK = 4  # periods resampled together, since neighbours share their market


class Prior(NamedTuple):
    """A curve's elasticity far below its bend and far above, and the doubt about both."""

    below: float
    above: float
    spread: float


class Design:
    """log y = level(t) + Σ over inputs x of a log(z / (1 + z)) + b log(1 + z), for z = x / bend.

    Inputs are positive and about 1 at their usual value.
    """

    def __init__(
        self,
        priors: Sequence[Prior],
        periods: int,
        season: int,
        members: int,
        rng: np.random.Generator,
    ) -> None:
        time = np.arange(periods)[:, None]
        count = min(max(periods // RAMP_PERIODS, 1), MOST_RAMPS)
        ramps = (time * count / periods - np.arange(count)).clip(0, 1)
        days = time % season == np.arange(season if 1 < season <= LONGEST_SEASON else 0)
        self._calendar = np.hstack([np.ones((periods, 1)), ramps - ramps.mean(0), days])
        self._bends = rng.lognormal(0, BEND_SPREAD, (members, 1, len(priors)))
        calendar = [LEVEL_SPREAD] + [RAMP_SPREAD] * count + [SEASON_SPREAD] * days.shape[1]
        spreads = np.array(calendar + [prior.spread for prior in priors] * 2)
        means = [0.0] * len(calendar) + [p.below for p in priors] + [p.above for p in priors]
        self._precision = spreads**-2
        self.prior: Array = rng.normal(means, spreads, (members, len(means)))
        blocks = (time.T + rng.integers(BLOCK, size=(members, 1))) // BLOCK
        weights = rng.exponential(size=(members, periods // BLOCK + 2))
        self.weights: Array = np.take_along_axis(weights, blocks, 1)

    def columns(self, inputs: Array, when: slice, who: slice = slice(None)) -> Array:
        """By member, period and column. `inputs` is by period and input, or by member too."""
        bends, calendar = self._bends[who], self._calendar[when]
        above = np.log((bends + inputs) / (bends + 1))
        calendar = np.broadcast_to(calendar, (len(bends), *calendar.shape))
        return np.concatenate([calendar, np.log(inputs) - above, above], axis=-1)

    def solve(self, columns: Array, targets: Array, weights: Array) -> Array:
        """Each member's weighted least squares, drawn towards its own prior."""
        weighed = columns.transpose(0, 2, 1) * (weights * self.weights)[:, None]
        left = weighed @ columns + np.diag(self._precision)
        right = combine(weighed, targets) + self._precision * self.prior
        return np.linalg.solve(left, right[..., None])[..., 0].astype(float)


def combine(columns: Array, coefficients: Array) -> Array:
    return (columns @ coefficients[..., None])[..., 0]
