"""Demand: what each channel would spend with an unlimited budget, tracked by a Kalman filter.

    log demand = usual level + departure + season + noise

The usual level is that at the levers last played. When they move, it moves along a slope that the
filter learns too. Arrays have a channel axis first.
"""

from functools import lru_cache
from math import log, pi, sqrt

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.curves import MOST_ELASTIC, CurvePrior, bent, priors_by_slot
from streamlearn.learners.adaptive.history import CELL
from streamlearn.learners.adaptive.layout import LeverLayout, Role

BID = CurvePrior(1.5, 0.7, -0.9)  # steep at first, flat once every auction is won
TARGET = CurvePrior(2.5, 0.35, -1.5)  # from one agency's 43 changes of a target; flatter when loose
SHARE = CurvePrior(0.5, 0.5)
OTHER = CurvePrior(0.0, 0.6)
BUDGET = CurvePrior(0.0, 0.1)  # some platforms chase a larger budget harder
LEAST_SLOPE = 0.1  # a higher bid never buys less
SLOPE_MEMORY = 0.97  # what was learned of a slope fades towards the prior
SLOPE_CHANGE = 0.5  # of the prior's deviation, after a move by a factor of e

# Deviations of log demand in a calm market. A channel's `turbulence` multiplies their variances.
NOISE, DEPARTURE, TREND = 0.1, 0.1, 0.02
SEASON, FIRST_LEVEL = 0.1, 0.8
PERSISTENCE = 0.8  # of a departure, from one period to the next
TURBULENCE_RATE = 0.15
CALMEST, WILDEST = 0.3, 200.0
JUMP = 2.5  # standard deviations, beyond which an error is put down to a jump of the market
LASTING = 0.3  # the part of a jump that stays
LEAST_HAZARD = 0.01  # demand can collapse, however high it seemed
UNSEEN_DEMAND = 0.4  # log of how far demand is first taken to lie above the spend
TOTALS_SHARPNESS = 8.0

USUAL, DEPARTED, SLOPES = 0, 1, 2  # the order of the state; the season's waves come last


class Demand:
    """Tracks each channel's log demand, and its slope along each control.

    A channel's state is its usual level, a departure from that which fades, a slope for each slot,
    and the weights of the season's waves. A budget censors demand, as in a Tobit model.
    `turbulence` is a learned factor on the noise, and `anchor` holds the latest levers as model
    inputs. `LeverLayout` defines slots and points.
    """

    def __init__(self, layout: LeverLayout, cycle: Vector, scale: Vector, stored: bytes) -> None:
        self._prior, self._deviation, self._bend, self._least = _slope_priors(layout)
        (channels, slots), self._cycle = layout.slots.shape, cycle
        self._slopes, size = slice(SLOPES, SLOPES + slots), SLOPES + slots + cycle.shape[1]
        width = size + size * size + slots + 2
        cells = np.frombuffer(stored, CELL) if stored else np.zeros(channels * width)
        table = self._table = np.array(cells, np.float64).reshape(channels, width)
        self._state, self._variances = table[:, :size], table[:, size : -slots - 2 : size + 1]
        self._covariance = table[:, size : -slots - 2].reshape(channels, size, size)
        #: The points of the levers last played.
        self.anchor = table[:, -slots - 2 : -2]
        self.turbulence, self._has_run = table[:, -2], table[:, -1]
        self._row = np.zeros(size)  # picks a period's log demand from the state
        self._row[:SLOPES] = 1.0
        if not stored:  # a channel that has never run is taken to be able to spend its share
            hoped = np.log(scale) + 2 * UNSEEN_DEMAND * ~layout.is_bidding
            self._start(np.ones(channels, bool), hoped)
            self.anchor[:] = layout.to_points(layout.start[layout.controls, None])[layout.slots, 0]

    def to_bytes(self) -> bytes:
        return self._table.astype(CELL).tobytes()

    def slopes(self, moves: Vector) -> Vector:
        """Give log demand's mean slope over each (channel, setting, slot) move from the anchor."""
        bends = self._bend[:, None] * moves / (np.hypot(moves, 1.0) + 1)
        return np.maximum(self._state[:, None, self._slopes] + bends, self._least[:, None])

    def levels(self, periods: np.ndarray, newest: int) -> tuple[Vector, Vector]:
        """Forecast log demand at the anchor, and the share of today's departure that is left."""
        kept, state = PERSISTENCE ** (periods - newest), self._state
        level = state[:, USUAL, None] + state[:, DEPARTED, None] * kept
        return level + self._log_seasons(periods), kept

    def seasons(self, periods: np.ndarray) -> Vector:
        """Give the season's factor on demand in these periods."""
        return np.exp(self._log_seasons(periods))

    def recent_level(self) -> Vector:
        """Estimate recent log demand: the usual level and half of today's departure."""
        return self._state[:, USUAL, None] + self._state[:, DEPARTED, None] / 2

    def log_variance(self) -> Vector:
        """Give the variance of the next period's log demand."""
        level = self._covariance[:, :SLOPES, :SLOPES].sum(axis=(1, 2))
        return level + (NOISE**2 + DEPARTURE**2) * self.turbulence

    def advance(self, period: int, points: Vector, informative: np.ndarray, spent: Vector) -> None:
        """Predict the state in a period whose levers are at `points`: the filter's time update.

        Only the `informative` channels move their anchor. One that spends for the first time starts
        afresh.
        """
        state, slopes = self._state, self._state[:, self._slopes]
        self._row[self._slopes.stop :] = self._cycle[period % len(self._cycle)]
        moves = (points - self.anchor) * informative[:, None]
        self.anchor += moves
        starting = (spent > 0) > self._has_run  # until now, ads may have been in review
        if starting.any():
            moves[starting], self._has_run[starting] = 0.0, 1.0
            self._start(starting, np.log(spent[starting]) + UNSEEN_DEMAND)

        arcs = bent(moves)
        state[:, USUAL] += (slopes * moves + self._bend * arcs).sum(axis=1)
        state[:, DEPARTED] *= PERSISTENCE
        there = np.maximum(slopes + self._bend * moves / (arcs + 1), self._least)
        slopes[:] = self._prior + SLOPE_MEMORY * (there - self._prior)

        transition = _transition(state.shape[1], moves.shape[1]).repeat(len(state), axis=0)
        transition[:, USUAL, self._slopes] = moves
        self._covariance[:] = transition @ self._covariance @ transition.swapaxes(1, 2)
        self._variances[:, :SLOPES] += self.turbulence[:, None] * (TREND**2, DEPARTURE**2)
        renewed = 1 - SLOPE_MEMORY**2 + SLOPE_CHANGE**2 * np.abs(moves)
        self._variances[:, self._slopes] += self._deviation**2 * renewed

    def observe(
        self, spent: Vector, click: Vector, use: Vector, scatter: float, informative: np.ndarray
    ) -> None:
        """Correct the state with each channel's spend: the filter's measurement update.

        Spend that fell short of its budget shows demand, and the rest only bounds it from below.
        `use` is how far each spend was above its budget, in units of the delivery's `scatter`.
        `click` is the size of the lumps in which spend comes.
        """
        errors = np.log(spent + click / 2) - self._state @ self._row
        # A period without spend can only lower the estimate.
        errors = np.where(spent > 0, errors, np.minimum(errors, 0))
        lumps = click / (spent + click)
        variance = self._covariance @ self._row @ self._row + NOISE**2 * self.turbulence + lumps
        deviation = np.sqrt(variance)
        z = errors / deviation
        # Each limit is as likely to have ended the spending as its hazard at that spend.
        by_demand, by_budget = _hazard(np.array([z, use]))
        censored = 1 / (1 + (by_demand + LEAST_HAZARD) * scatter / (by_budget * deviation + 1e-300))

        # What it says of the error, in standard deviations, and what share of variance it removes.
        innovation = (z + censored * (by_demand - z)) * informative
        shrinkage = 1 + censored * (by_demand * (by_demand - z) - 1)
        shrinkage = np.minimum(np.maximum(shrinkage, 0), 1) * (informative & (errors != 0))
        surprise = innovation * innovation
        growth = (np.minimum(surprise, 4 * JUMP**2) - shrinkage) * (1 - lumps / variance)
        turbulence = self.turbulence * (1 + TURBULENCE_RATE * growth)
        self.turbulence[:] = np.minimum(np.maximum(turbulence, CALMEST), WILDEST)
        jump = np.maximum(surprise / JUMP**2 - 1, 0) * variance
        self._variances[:, :SLOPES] += jump[:, None] * (LASTING, 1 - LASTING)
        variance += jump
        self._update(
            self._covariance @ self._row, innovation * deviation / variance, shrinkage / variance
        )

    def observe_total(self, total: float, log_budgets: Vector) -> None:
        """Correct the state with the account's total spend, where no channel's is known.

        The total is the sum of each channel's budget or demand, whichever is less. It is linearised
        as in an extended Kalman filter.
        """
        demand = self._state @ self._row
        logs = smooth_min(log_budgets, demand, TOTALS_SHARPNESS)
        expected = float(np.exp(logs).sum()) + 1e-300
        loadings = np.exp(logs + TOTALS_SHARPNESS * (logs - demand)) / expected
        cross_covariance = self._covariance @ self._row * loadings[:, None]
        error = log(total / expected)
        variance = max(
            float(cross_covariance @ self._row @ loadings) + NOISE**2 / 2, (error / JUMP) ** 2
        )
        self._update(cross_covariance, np.array([error / variance]), np.array([1 / variance]))

    def _log_seasons(self, periods: np.ndarray) -> Vector:
        return self._state[:, self._slopes.stop :] @ self._cycle[periods % len(self._cycle)].T

    def _start(self, rows: np.ndarray, level: Vector) -> None:
        """Reset these channels to the prior, at this level of log demand."""
        self._state[rows], self._covariance[rows], self.turbulence[rows] = 0.0, 0.0, 1.0
        self._state[rows, USUAL], self._state[rows, self._slopes] = level, self._prior[rows]
        self._variances[rows] = SEASON**2
        self._variances[rows, USUAL] = FIRST_LEVEL**2
        self._variances[rows, self._slopes] = self._deviation[rows] ** 2

    def _update(self, cross_covariance: Vector, innovation: Vector, shrinkage: Vector) -> None:
        """Move the state, and shrink its covariance, along its covariance with the observation."""
        self._state += cross_covariance * innovation[:, None]
        self._covariance -= (
            cross_covariance[:, :, None] * (cross_covariance * shrinkage[:, None])[:, None]
        )


def smooth_min(cap: Vector, demand: Vector, sharpness: Vector | float) -> Vector:
    """Return a smooth minimum of two logs, which stands in for the mean over uncertain demand."""
    return np.minimum(cap, demand) - np.log1p(np.exp(np.abs(cap - demand) * -sharpness)) / sharpness


@lru_cache(maxsize=1024)
def _slope_priors(layout: LeverLayout) -> tuple[Vector, Vector, Vector, Vector]:
    """Give each slot's prior slope, its deviation, its bend and its least slope."""
    by_role = {Role.BID: BID, Role.TARGET_CPA: TARGET, Role.TARGET_ROAS: TARGET, Role.SHARE: SHARE}
    by_role |= {Role.OTHER: OTHER, Role.BUDGET: BUDGET, Role.SHARED_BUDGET: BUDGET}
    slope, deviation, bend, _ = priors_by_slot(layout, by_role).transpose(2, 0, 1).copy()
    # A bidder that meets its target on a curve of elasticity e spends as its power 1 / (1 − e).
    guessed = 1 / (1 - np.minimum(layout.elasticities[:, None], MOST_ELASTIC))
    slope = np.where(layout.target_slots & (guessed > 0), guessed, slope)
    return slope, deviation, bend, np.where(layout.bid_slots, LEAST_SLOPE, -np.inf)


@lru_cache(maxsize=64)
def _transition(size: int, slots: int) -> Vector:
    """Return the transition matrix of a period in which no lever moves."""
    waves = size - SLOPES - slots
    return np.diag([1.0, PERSISTENCE, *[SLOPE_MEMORY] * slots, *[1.0] * waves])[None]


def _hazard(z: Vector) -> Vector:
    """Return the normal density over the tail above z, as Börjesson and Sundberg approximate it."""
    squares = z * z
    upper = 0.661 * np.abs(z) + 0.339 * np.sqrt(squares + 5.51)
    density = np.exp(squares / -2) / sqrt(2 * pi)
    return np.where(z > 0, upper, density / (1 - density / upper))
