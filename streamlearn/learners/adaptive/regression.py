"""Gaussian-process regression of one quantity's logarithm, for all channels at once.

    log value = curve(levers) + drift(t) + season(t) + shifts(t) + blips(t) + noise

Arrays have a channel axis, then a period axis. Where only totals are known, the channels share
one series, which is taken as a weighted sum of theirs.
"""

from functools import cached_property
from math import erfc, exp, pi, sqrt
from typing import NamedTuple

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.learners.adaptive.curves import Prior, along
from streamlearn.learners.adaptive.surprises import Surprises, find_surprises
from streamlearn.learners.adaptive.timeline import TREND_PERIODS, Timeline

UNKNOWN = 1e4  # the noise variance of a value that says nothing
PRIOR_WEIGHT = 0.8  # observations' worth of belief in each starting variance

SAME = 0.999  # a seasonal correlation above this is that of one phase with itself
SLACK = -1.5  # standard deviations: a bound further below what is expected says nothing
MAX_BOUNDS = 3  # lower bounds are much alike, so the tightest few say it all


class Series(NamedTuple):
    """What was observed: a row for each channel, or one row with `loadings` for the totals."""

    values: Vector
    noise: Vector  # variance known in advance, such as that of small counts
    loadings: Vector | None = None  # each channel's weight in the total


class Fit:
    """A posterior. `variances` are those of the noise, the drift and the season."""

    def __init__(
        self, timeline: Timeline, features: Vector, prior: Prior, variances: Vector, series: Series
    ) -> None:
        self.timeline, self.prior, self.variances = timeline, prior, variances
        self._features, self._series = features, series
        self._scaled = features * prior.deviation[:, None]
        self._wander = variances[1] * timeline.drift + timeline.trend
        covariance = self._scaled @ self._scaled.transpose(0, 2, 1)
        covariance += self._wander[:-1, :-1] + variances[2] * timeline.seasonal[:-1]
        expected = along(features, prior.mean)
        if (loadings := series.loadings) is not None:
            covariance = (loadings[:, :, None] * loadings[:, None] * covariance).sum(axis=0)[None]
            expected = (loadings * expected).sum(axis=0, keepdims=True)
        _diagonal(covariance)[:] += variances[0] + series.noise
        self._precision = np.asarray(np.linalg.inv(covariance), np.float64)
        self._pull = along(self._precision, series.values - expected)
        nothing = np.zeros(self._pull.shape)
        self._found = Surprises(nothing, nothing, nothing, nothing[:, 0])

    def explain_surprises(self) -> None:
        ages = self.timeline.now - self.timeline.periods
        self._found = find_surprises(self._precision, self._pull, ages, self.timeline.season)

    def relearned(self, usual: Vector) -> Vector:
        """One step of MacKay's fixed point, towards the variances that make the data likeliest."""
        pull, precision = self._pull, self._precision.sum(axis=0)
        kernels = [self.timeline.drift[:-1, :-1], self.timeline.seasonal[:-1]]
        if (loadings := self._series.loadings) is not None:
            kernels = [kernel * (loadings.T @ loadings) for kernel in kernels]
        sizes = np.array([np.vdot(pull, pull), *(np.vdot(pull @ k, pull) for k in kernels)])
        freedom = np.array([precision.trace(), *(np.vdot(precision, k) for k in kernels)])
        evidence = self.variances**2 * sizes + PRIOR_WEIGHT * usual
        relearned: Vector = evidence / (self.variances * freedom + PRIOR_WEIGHT)
        return relearned

    def excess(self) -> tuple[Vector, Vector]:
        """How many standard deviations each value is above what the others predict; and those."""
        sharpness = _diagonal(self._precision)
        spread = np.sqrt(np.maximum(1 / sharpness - self._series.noise, self.variances[0]))
        return self._pull / sharpness / spread, spread

    def bound_below(self, bounded: np.ndarray) -> None:
        """Take in values that are only lower bounds, which the fit was given as `UNKNOWN`.

        Each in turn, the most surprising first, is replaced by the observation that has the same
        effect on the mean and variance (one sweep of expectation propagation).
        """
        if not bounded.any():
            return
        waiting = bounded.copy()
        staleness = (self.timeline.now - self.timeline.periods) / TREND_PERIODS
        for _ in range(MAX_BOUNDS):
            sharpness = _diagonal(self._precision)
            surprise, spread = self.excess()
            urgency = np.where(waiting, surprise - staleness, -np.inf)
            chosen = [(c, i) for c, i in enumerate(urgency.argmax(axis=1)) if urgency[c, i] > SLACK]
            if not chosen:
                break
            for channel, at in chosen:
                z, deviation = min(float(surprise[channel, at]), 6.0), float(spread[channel, at])
                lift = sqrt(2 / pi) * exp(-z * z / 2) / erfc(z / sqrt(2))
                shrink = lift * (lift - z)
                column = self._precision[channel, at] / sharpness[channel, at]
                extra = shrink / deviation**2 - sharpness[channel, at]
                self._pull[channel] += column * (lift / deviation - self._pull[channel, at])
                self._precision[channel] += extra * column[:, None] * column
                waiting[channel, at] = False

    @cached_property
    def _channel_pull(self) -> Vector:
        loadings = self._series.loadings
        pull: Vector = self._pull if loadings is None else loadings * self._pull
        return pull

    @cached_property
    def weights(self) -> Vector:
        pulled = (self._channel_pull[:, None] @ self._scaled)[:, 0]
        weights: Vector = self.prior.mean + self.prior.deviation * pulled
        return weights

    @cached_property
    def levels(self) -> Vector:
        """Drift and shifts in each reported period and, last, now."""
        levels: Vector = self._channel_pull @ self._wander[:-1]
        shifted = self.shifts.cumsum(axis=1)
        levels[:, :-1] += shifted
        levels[:, -1] += shifted[:, -1] + self._found.lasting * self.blips[:, -1]
        return levels

    @cached_property
    def usual_level(self) -> Vector:
        usual: Vector = self.levels[:, :-1].sum(axis=1, keepdims=True) / self._pull.shape[1]
        return usual

    @cached_property
    def shifts(self) -> Vector:
        return self._found.shifts * self._pull[:, ::-1].cumsum(axis=1)[:, ::-1]

    @property
    def blips(self) -> Vector:
        blips: Vector = self._found.blips * self._pull
        return blips

    def seasons(self, alike: Vector) -> Vector:
        seasons: Vector = self.variances[2] * self._channel_pull @ alike.T
        if self._found.habits.any():
            habits = self._found.habits * (self._pull @ (self.timeline.seasonal[:-1] > SAME))
            seasons += habits @ (alike > SAME).T
        return seasons

    def fitted(self) -> Vector:
        """Each reported period without its blip and its noise."""
        curve = along(self._features, self.weights)
        fitted: Vector = curve + self.levels[:, :-1] + self.seasons(self.timeline.seasonal[:-1])
        return fitted

    @cached_property
    def covariance(self) -> Vector:
        """Of the curve's weights, with the level now folded into the first, the constant."""
        alike, lasting = self.timeline.seasonal[-1], self._found.lasting
        deviation, loadings = self.prior.deviation, self._series.loadings
        links = self._scaled * deviation[:, None]
        links[:, :, 0] += self._wander[:-1, -1] + self.variances[2] * alike
        if loadings is not None:
            links *= loadings[:, :, None]
        shifted = self._found.shifts.cumsum(axis=1)
        if loadings is None:
            links[:, :, 0] += shifted
        covariance: Vector = -links.transpose(0, 2, 1) @ self._precision @ links
        _diagonal(covariance)[:] += deviation**2
        covariance[:, 0, 0] += self._wander[-1, -1] + self.variances[2] * (self.timeline.season > 1)
        covariance[:, 0, 0] += lasting * (1 - lasting) * self.blips[:, -1] ** 2
        if loadings is None:
            covariance[:, 0, 0] += shifted[:, -1]
        return covariance


def _diagonal(matrices: Vector) -> Vector:
    """Of contiguous matrices: a view that can be written to."""
    return matrices.reshape(len(matrices), -1)[:, :: matrices.shape[1] + 1]
