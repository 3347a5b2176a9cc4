"""A Poisson regression of the rate of return, for all channels at once.

    log rate = level + curve(inputs) + drift(t) + season(t) + shifts(t) + blips(t) + noise

The level, curve, drift and season each have a part that the whole account shares, so a thin
channel leans on the others. Arrays have a channel axis, then a period axis.
"""

from math import log
from typing import NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.posterior import (
    ByChannel,
    FromTotals,
    Posterior,
    linear_predictor,
    suffix_sums,
)
from streamlearn.learners.adaptive.timeline import Timeline

# Each kind of surprise has prior odds, and a variance of its size in logarithms.
BLIP_ODDS, BLIP_VARIANCE = 0.02, 4.0  # one period far off: an outage, fraud, a broken tag
SHIFT_ODDS, SHIFT_VARIANCE = 0.004, 0.4  # a lasting jump: a new rival, a new landing page
MAX_PASSES = 5
TOTALS_PASSES = 3  # a sum is far from linear in its terms' logarithms
SETTLED = 0.25  # a pass that moves the average fitted logarithm by more than this is made again
CROWD = 5  # with fewer channels, an odd period of one cannot be told from one of the account
ODD_PERIOD = 6.0  # squared standard deviations, beyond which a period's effect is hardly shrunk
PRIOR_WEIGHT = 2.0  # observations' worth of belief in each usual variance
SURPRISE_COUNTS = 4.0  # how firmly a count is linearised at what was expected, not what was seen
GUESS_COUNTS = 16.0  # how firmly a first guess at a period's level keeps to the channel's average
NEGLIGIBLE = 1e-12


class Variances(NamedTuple):
    """The variances of the log rate's parts, which are learned from the data."""

    noise: float
    level: float  # between channels
    drift: float
    season: float
    shared_drift: float
    shared_season: float


class Prior(NamedTuple):
    """A normal prior for the weights, as (channel, feature). The first feature is the constant."""

    mean: Vector
    deviation: Vector
    sharing: Vector  # by feature, the part of the variance that the channels have in common


class Counts(NamedTuple):
    """The observed counts and their exposure, as (channel, period)."""

    values: Vector  # a row for each channel, or one row where only their totals are known
    exposure: Vector  # what the rate multiplies; 0 where nothing was observed


class PoissonFit:
    """Fits the regression by Laplace's method: linearise the counts around a fit, and fit again.

    Between passes it adds the blips (one odd period) and shifts (a lasting jump) that the data
    favour.
    """

    def __init__(
        self, timeline: Timeline, features: Vector, prior: Prior, variances: Variances, data: Counts
    ) -> None:
        self._timeline, self._variances, self._prior, self._data = timeline, variances, prior, data
        channels, periods, count = features.shape
        drift = slice(count, count + timeline.drift.shape[1])
        season = slice(drift.stop, count + timeline.columns.shape[1])
        self._parts = [0, 1, drift.start, season.start, season.stop]
        self._design = np.empty((channels, periods, season.stop))
        self._design[:, :, :count] = features * prior.deviation[:, None]
        self._design[:, :, count:] = timeline.columns
        self._own, self._shared = own, shared = np.empty((2, season.stop))
        own[:count], shared[:count], own[0] = 1 - prior.sharing, prior.sharing, variances.level
        own[drift], shared[drift] = variances.drift, variances.shared_drift
        own[season], shared[season] = variances.season, variances.shared_season
        self._is_blip = np.zeros(data.values.shape, bool)
        self._converge(linear_predictor(features, prior.mean))

        weights = self._posterior.weights
        #: The weights of the features.
        self.weights = prior.mean + prior.deviation * weights[:, :count]
        #: How far each blip is from the fit.
        self.blips = self._is_blip * (BLIP_VARIANCE * self._posterior.score)
        self.shifts = linear_predictor(self._design[:, :, season.stop :], weights[:, season.stop :])
        #: Drift and shifts in each reported period.
        self.levels = weights[:, drift] @ timeline.drift.T + self.shifts
        self.usual_level = self.levels.sum(axis=1, keepdims=True) / periods
        #: By phase, counted from the newest period's.
        self.seasons = weights[:, season] @ timeline.cycle.T
        #: The level now. In the newest period a blip and a shift look alike, so it takes a share.
        self.level = self.levels[:, -1:]
        if self._is_blip[:, -1].any():
            size = self.blips[:, -1:]
            odds = SHIFT_ODDS / BLIP_ODDS * _density(size, SHIFT_VARIANCE)
            self.level = self.level + size * odds / (odds + _density(size, BLIP_VARIANCE))

    def log_rate_variance(self, features: Vector) -> Vector:
        """Give the posterior variance of each channel's newest log rate, at these features."""
        row, count = self._design[:, -1].copy(), features.shape[1]
        row[:, :count] = features * self._prior.deviation[:, :count]
        return np.vecdot(row, linear_predictor(self._posterior.covariance, row))

    def deviations(self) -> Vector:
        """Give the posterior standard deviations of the features' weights."""
        variances = self._posterior.covariance.diagonal(axis1=1, axis2=2)
        return self._prior.deviation * np.sqrt(np.abs(variances[:, : self.weights.shape[1]]))

    def relearned(self, usual: Variances) -> Variances:
        """Take one step of MacKay's fixed point, towards the likeliest variances."""
        posterior, noise = self._posterior, self._variances.noise
        own = posterior.weights - posterior.shared_weights
        table = np.zeros((4, len(self._own) + 1))  # so that a part that is empty adds up to 0
        table[:, :-1] = (
            np.vecdot(own.T, own.T),
            posterior.own_dof,
            posterior.shared_weights**2,
            posterior.shared_dof,
        )
        level, _, drift, season, _ = np.add.reduceat(table, self._parts, axis=1).T.tolist()
        season = season if self._timeline.season > 1 else [0.0] * 4
        score = posterior.score
        rest = [
            noise**2 * float(np.vdot(score, score)),
            noise * float(posterior.score_variance.sum()),
        ]
        evidence = rest, level[:2], drift[:2], season[:2], drift[2:], season[2:]
        return Variances._make(
            (size + PRIOR_WEIGHT * variance) / (max(dof, 0.0) + PRIOR_WEIGHT)
            for (size, dof), variance in zip(evidence, usual, strict=True)
        )

    def _converge(self, curve: Vector) -> None:
        """Refit from the prior's `curve` until it settles and needs no more blips or shifts."""
        is_pooled = len(self._data.values) < len(curve)
        smooth = curve if is_pooled else curve + self._rough_levels(curve)
        #: Each reported period's log rate, without its blip and its noise.
        self.fitted = smooth
        for done in range(1, MAX_PASSES + 1):
            before = self.fitted
            self._posterior, effects = self._solve(curve, smooth)
            smooth = curve + linear_predictor(self._design, self._posterior.weights)
            self.fitted = smooth + effects
            is_rough = np.abs(self.fitted - before).sum() > SETTLED * before.size
            if done == MAX_PASSES or (
                done < TOTALS_PASSES if is_pooled else is_rough and done == 1
            ):
                continue
            if not self._add_surprises() and not is_rough:
                break

    def _rough_levels(self, curve: Vector) -> Vector:
        """Guess each period's level from its neighbours' counts, for the first linearisation."""
        counts, expected = self._data.values, self._data.exposure * np.exp(curve)
        usual = (counts.sum(axis=1, keepdims=True) + 1) / (expected.sum(axis=1, keepdims=True) + 1)
        near_counts, near_expected = (
            counts @ self._timeline.nearby,
            expected @ self._timeline.nearby,
        )
        return np.log((near_counts + GUESS_COUNTS) / (near_expected + GUESS_COUNTS / usual))

    def _solve(self, curve: Vector, smooth: Vector) -> tuple[Posterior, Vector | float]:
        """Return the posterior with the counts linearised at `fitted`, and each period's effect."""
        counts, expected = self._data.values, self._data.exposure * np.exp(self.fitted) + NEGLIGIBLE
        is_pooled = len(counts) < len(curve)
        total = expected.sum(axis=0, keepdims=True) if is_pooled else expected
        point = (counts + SURPRISE_COUNTS) / (1 + SURPRISE_COUNTS / total)
        point = np.maximum(point, (counts - SURPRISE_COUNTS) / 2)  # or a windfall would overshoot
        excess = np.log(point / total) + counts / point - 1
        precision = 1 / (1 / point + (self._variances.noise + BLIP_VARIANCE * self._is_blip))
        if is_pooled:
            loadings = expected / total
            values = excess + np.vecdot(loadings.T, (self.fitted - curve).T)
            return FromTotals(
                self._design, loadings, values, precision, self._own, self._shared
            ), 0.0
        values = self.fitted + excess
        effects = _period_effects(values - smooth, precision) if len(counts) >= CROWD else 0.0
        values = values - curve - effects
        return ByChannel(self._design, values, precision, self._own, self._shared), effects

    def _add_surprises(self) -> bool:
        """Give each series its likeliest shift or its blips, if the Bayes factor favours any."""
        posterior = self._posterior
        blips = _log_odds(posterior.score, posterior.score_variance, BLIP_ODDS, BLIP_VARIANCE)
        steps = suffix_sums(posterior.score), posterior.step_precision()
        shifts = _log_odds(*steps, SHIFT_ODDS, SHIFT_VARIANCE)
        shifts[:, -1] = -np.inf  # taken for a blip, until another period tells them apart
        if max(blips.max(), shifts.max()) <= 0:
            return False
        best_blip = np.maximum(blips.max(axis=1, keepdims=True), 0)
        shifted = shifts.max(axis=1, keepdims=True) > best_blip
        # A large blip makes its neighbours look odd too, so lesser ones wait for the next pass.
        self._is_blip |= (blips > best_blip / 4) & ~shifted
        if shifted.any():
            step = shifted & (np.arange(shifts.shape[1]) >= shifts.argmax(axis=1)[:, None])
            step = np.broadcast_to(step, self._design.shape[:2])
            self._design = np.concatenate([self._design, step[:, :, None]], axis=2)
            self._own = np.append(self._own, SHIFT_VARIANCE)
            self._shared = np.append(self._shared, NEGLIGIBLE)
        return True


def _period_effects(residuals: Vector, precision: Vector) -> Vector:
    """Estimate what befell the whole account in each period alone, such as a holiday."""
    weight = precision.sum(axis=0)
    effects = np.vecdot(precision.T, residuals.T) / weight
    variance = max(np.vdot(weight, effects * effects) - len(weight), 0.0) / weight.sum()
    variance = np.maximum(variance, effects * effects / ODD_PERIOD - 1 / weight)
    return effects * weight * variance / (1 + weight * variance)


def _log_odds(score: Vector, score_variance: Vector, odds: float, variance: float) -> Vector:
    """Return twice the log of the posterior odds that one more weight belongs in the model."""
    widened = 1 / variance + np.abs(score_variance)
    return score * score / widened - np.log(widened) + (2 * log(odds) - log(variance))


def _density(size: Vector, variance: float) -> Vector:
    """Return the density of a centred normal distribution, up to a constant factor."""
    return np.exp(-np.minimum(size * size, 100.0) / (2 * variance)) / variance**0.5
