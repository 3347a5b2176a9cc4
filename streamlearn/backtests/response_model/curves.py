"""Saturation curves over a slowly moving level: a regression for each channel, fitted together."""

from math import sqrt
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamlearn.core.vectors import Vector

Mask = NDArray[np.bool_]

MEMBERS = 8  # twice as many would take twice as long, to narrow an interval by a tenth
QUANTILES = np.array([NormalDist().inv_cdf((at + 0.5) / MEMBERS) for at in range(MEMBERS)])
BEND_SPREAD = 0.6  # of the logarithm of the point where a curve bends
RAMP_PERIODS, MOST_RAMPS = 12, 16  # the level may move this often
RAMP_SPREAD = SEASON_SPREAD = 0.15
LONGEST_SEASON = 48  # a longer cycle is left to each period's own residual
BLOCK = 4  # periods resampled together, since neighbours share their market
# Each uncertainty is half about the whole account and half about one channel. Were it all the
# channel's own, it would average away on a wide account.
ANNOUNCED_SPREAD = 0.7  # of the power to which an adjustment's lift or demand came true
HALF = sqrt(0.5)
# No fit can show what this family of curves gets wrong. These errors of elasticity stand for it:
# at an input's usual value, more towards the ends of the range seen, and beyond that range.
MISFITS = 0.05, 0.1, 0.25


class Prior(NamedTuple):
    """A curve's elasticity far below its bend and far above, and the uncertainty about both."""

    below: float
    above: float
    spread: float


class Member(NamedTuple):
    """One of an ensemble's draws of priors, bends, misfit and block-bootstrap weights.

    Members disagree wherever history is silent.
    """

    rng: np.random.Generator
    weights: Vector  # by period
    shuffler: np.random.Generator  # the same stream in every member
    number: int | None  # None for the central member, which draws nothing

    @classmethod
    def draw(cls, number: int, periods: int) -> Self:
        rng = np.random.default_rng(number)
        blocks = (np.arange(periods) + rng.integers(BLOCK)) // BLOCK
        weights = rng.exponential(size=blocks[-1] + 1)[blocks]
        return cls(rng, weights, np.random.default_rng(MEMBERS), number)

    @classmethod
    def central(cls, periods: int) -> Self:
        rng = np.random.default_rng(0)
        return cls(rng, np.ones(periods), rng, None)

    def normal(self, *shape: int) -> Vector:
        """A Latin hypercube: so few free draws could all fall close together, or to one side."""
        if self.number is None:
            return np.zeros(shape)
        order = self.shuffler.random((*shape, MEMBERS)).argsort(axis=-1)
        return np.asarray(QUANTILES[order[..., self.number]] / QUANTILES.std())

    def share(self) -> float:
        """Evenly spread between 0 and 1 over the members."""
        return 0.0 if self.number is None else (self.number + 0.5) / MEMBERS

    def partly_shared(self, channels: int, count: int) -> Vector:
        return HALF * (self.normal(channels, count) + self.normal(count))


class TimeEffects(NamedTuple):
    """Columns by period, with the mean and the spread of each one's coefficient."""

    columns: Vector
    means: Vector
    spreads: Vector

    @classmethod
    def of(cls, periods: int, season: int) -> Self:
        time = np.arange(periods)[:, None]
        count = min(max(periods // RAMP_PERIODS, 1), MOST_RAMPS)
        ramps = (time * count / periods - np.arange(count)).clip(0, 1)
        days = time % season == np.arange(season if 1 < season <= LONGEST_SEASON else 0)
        spreads = np.array([RAMP_SPREAD] * count + [SEASON_SPREAD] * days.shape[1])
        return cls(np.hstack([ramps - ramps.mean(0), days]), 0 * spreads, spreads)

    def plus(self, column: Vector, mean: float, spread: float) -> "TimeEffects":
        columns = np.column_stack([self.columns, column])
        return TimeEffects(columns, np.append(self.means, mean), np.append(self.spreads, spread))


class Curves:
    """log y = effects(t) + Σ over inputs x of a log(z / (1 + z)) + b log(1 + z), for z = x / bend.

    Inputs are by channel, period and input: positive, and about 1 at their usual value. A channel's
    coefficients are the account's plus its own, so a thin channel borrows from the others.
    """

    def __init__(
        self, member: Member, effects: TimeEffects, priors: Vector, inputs: Vector, used: Mask
    ) -> None:
        """`priors` holds a `Prior` for each channel and input."""
        channels, _, count = inputs.shape
        self._weights, self._by_time = used * member.weights, effects.columns
        self._bends = np.exp(BEND_SPREAD * member.partly_shared(channels, count))[:, None]
        by_period = np.broadcast_to(effects.columns, (channels, *effects.columns.shape))
        self._columns = np.concatenate([self._bent(inputs), by_period], axis=-1)
        self._curved = 2 * count

        below, above, spread = priors.transpose(2, 0, 1)
        means = np.hstack([below, above, np.tile(effects.means, (channels, 1))])
        spreads = HALF * np.hstack([spread, spread, np.tile(effects.spreads, (channels, 1))])
        self._own, self._precision = means + spreads * member.normal(*means.shape), spreads**-2
        self._shared = spreads.mean(0) * member.normal(means.shape[1])
        self._shared_precision = spreads.mean(0) ** -2
        self._fit = self._own + self._shared

        self._seen = [
            extreme(inputs, axis=1, where=used[..., None], initial=1, keepdims=True)
            for extreme in (np.min, np.max)
        ]
        self._misfit = [size * member.partly_shared(channels, count)[:, None] for size in MISFITS]

    def fit(self, targets: Vector, weights: Vector) -> Vector:
        """Weighted least squares, drawn towards the member's prior. Gives the fitted values."""
        weighed = self._columns.transpose(0, 2, 1) * (weights * self._weights)[:, None]
        precision, identity = self._precision, np.eye(self._precision.shape[1])
        inverse = np.linalg.inv(weighed @ self._columns + precision[:, None] * identity)
        alone = _times(inverse, _times(weighed, targets) + precision * self._own)
        # A channel's fit is linear in the account's coefficients, so those are solved for first.
        pull = inverse * precision[:, None]
        left = (precision[..., None] * (identity - pull)).sum(0) + self._shared_precision * identity
        right = (precision * (alone - self._own)).sum(0) + self._shared_precision * self._shared
        self._fit = alone + pull @ np.linalg.solve(left, right)
        return _times(self._columns, self._fit)

    def shrink(self, share: float) -> Vector:
        """Move the curves by that share back to their prior. Gives what the fitted values lose."""
        curved = slice(self._curved)
        undone = share * (self._fit - self._own - self._shared)[:, curved]
        self._fit[:, curved] -= undone
        return _times(self._columns[..., curved], undone)

    def predict(self, inputs: Vector, when: slice) -> Vector:
        """By channel and period, with the member's misfit."""
        curves, levels = self._fit[:, : self._curved], self._fit[:, self._curved :]
        log: Vector = levels @ self._by_time[when].T
        if not self._curved:
            return log
        within = np.minimum(np.maximum(inputs, self._seen[0]), self._seen[1])
        (tilt, bend, beyond), away = self._misfit, np.log(within)
        misfit = tilt * away + bend * (np.hypot(1, away) - 1) + beyond * np.log(inputs / within)
        return np.asarray(log + _times(self._bent(inputs), curves) + misfit.sum(-1))

    def _bent(self, inputs: Vector) -> Vector:
        above = np.log((self._bends + inputs) / (self._bends + 1))
        return np.concatenate([np.log(inputs) - above, above], axis=-1)


def _times(matrices: Vector, vectors: Vector) -> Vector:
    return (matrices @ vectors[..., None])[..., 0]
