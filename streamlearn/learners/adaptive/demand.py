"""Demand: what each channel would spend with no budget, followed by a Kalman filter.

    log demand = usual level + departure + season + noise

The usual level is that at the levers last played. When they move, it moves along a slope that the
filter learns too. Arrays have a channel axis first.
"""

from functools import lru_cache
from math import log, pi, sqrt

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.curves import MOST_ELASTIC, Belief, beliefs_by_slot, bent
from streamlearn.learners.adaptive.history import CELL
from streamlearn.learners.adaptive.layout import Layout, Role

BID = Belief(1.5, 0.7, -0.9)  # steep at first, flat once every auction is won
TARGET = Belief(2.5, 0.35, -1.5)  # from one agency's 43 changes of a target; flatter when loose
SHARE = Belief(0.5, 0.5)
OTHER = Belief(0.0, 0.6)
BUDGET = Belief(0.0, 0.1)  # some platforms chase a larger budget harder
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
    def __init__(self, layout: Layout, cycle: Vector, scale: Vector, stored: bytes) -> None:
        self._prior, self._deviation, self._bend, self._least = _beliefs(layout)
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
        """Of log demand over each (channel, setting, slot) move from the anchor."""
        bends = self._bend[:, None] * moves / (np.hypot(moves, 1.0) + 1)
        return np.maximum(self._state[:, None, self._slopes] + bends, self._least[:, None])

    def levels(self, periods: np.ndarray, newest: int) -> tuple[Vector, Vector]:
        """Log demand at the anchor in these periods, and how much departure is left in each."""
        kept, state = PERSISTENCE ** (periods - newest), self._state
        level = state[:, USUAL, None] + state[:, DEPARTED, None] * kept
        return level + self._log_seasons(periods), kept

    def seasons(self, periods: np.ndarray) -> Vector:
        """Give the season's factor on demand in these periods."""
        return np.exp(self._log_seasons(periods))

    def recent_level(self) -> Vector:
        return self._state[:, USUAL, None] + self._state[:, DEPARTED, None] / 2

    def spread(self) -> Vector:
        """The variance of the next period's log demand."""
        level = self._covariance[:, :SLOPES, :SLOPES].sum(axis=(1, 2))
        return level + (NOISE**2 + DEPARTURE**2) * self.turbulence

    def advance(self, period: int, points: Vector, telling: np.ndarray, spent: Vector) -> None:
        """To a period whose levers are at `points`."""
        state, slopes = self._state, self._state[:, self._slopes]
        self._row[self._slopes.stop :] = self._cycle[period % len(self._cycle)]
        moves = (points - self.anchor) * telling[:, None]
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

        transition = _fading(state.shape[1], moves.shape[1]).repeat(len(state), axis=0)
        transition[:, USUAL, self._slopes] = moves
        self._covariance[:] = transition @ self._covariance @ transition.swapaxes(1, 2)
        self._variances[:, :SLOPES] += self.turbulence[:, None] * (TREND**2, DEPARTURE**2)
        renewed = 1 - SLOPE_MEMORY**2 + SLOPE_CHANGE**2 * np.abs(moves)
        self._variances[:, self._slopes] += self._deviation**2 * renewed

    def observe(
        self, spent: Vector, click: Vector, use: Vector, scatter: float, telling: np.ndarray
    ) -> None:
        """Spend that fell short of its budget shows demand; the rest only bounds it from below.

        `use` is how far each spend was above its budget, in units of the delivery's `scatter`.
        """
        errors = np.log(spent + click / 2) - self._state @ self._row
        errors = np.where(spent > 0, errors, np.minimum(errors, 0))  # none only means "no more"
        lumps = click / (spent + click)
        variance = self._covariance @ self._row @ self._row + NOISE**2 * self.turbulence + lumps
        deviation = np.sqrt(variance)
        z = errors / deviation
        # Each limit is as likely to have ended the spending as its hazard at that spend.
        by_demand, by_budget = _hazard(np.array([z, use]))
        bounded = 1 / (1 + (by_demand + LEAST_HAZARD) * scatter / (by_budget * deviation + 1e-300))

        # What it says of the error, in standard deviations, and what share of variance it removes.
        pull = (z + bounded * (by_demand - z)) * telling
        firmness = 1 + bounded * (by_demand * (by_demand - z) - 1)
        firmness = np.minimum(np.maximum(firmness, 0), 1) * (telling & (errors != 0))
        surprise = pull * pull
        growth = (np.minimum(surprise, 4 * JUMP**2) - firmness) * (1 - lumps / variance)
        turbulence = self.turbulence * (1 + TURBULENCE_RATE * growth)
        self.turbulence[:] = np.minimum(np.maximum(turbulence, CALMEST), WILDEST)
        jump = np.maximum(surprise / JUMP**2 - 1, 0) * variance
        self._variances[:, :SLOPES] += jump[:, None] * (LASTING, 1 - LASTING)
        variance += jump
        self._update(self._covariance @ self._row, pull * deviation / variance, firmness / variance)

    def observe_total(self, total: float, log_budgets: Vector) -> None:
        """Linearise the sum of the channels' spends, each the smaller of budget and demand."""
        demand = self._state @ self._row
        logs = blend(log_budgets, demand, TOTALS_SHARPNESS)
        expected = float(np.exp(logs).sum()) + 1e-300
        loadings = np.exp(logs + TOTALS_SHARPNESS * (logs - demand)) / expected
        links, error = self._covariance @ self._row * loadings[:, None], log(total / expected)
        variance = max(float(links @ self._row @ loadings) + NOISE**2 / 2, (error / JUMP) ** 2)
        self._update(links, np.array([error / variance]), np.array([1 / variance]))

    def _log_seasons(self, periods: np.ndarray) -> Vector:
        return self._state[:, self._slopes.stop :] @ self._cycle[periods % len(self._cycle)].T

    def _start(self, rows: np.ndarray, level: Vector) -> None:
        self._state[rows], self._covariance[rows], self.turbulence[rows] = 0.0, 0.0, 1.0
        self._state[rows, USUAL], self._state[rows, self._slopes] = level, self._prior[rows]
        self._variances[rows] = SEASON**2
        self._variances[rows, USUAL] = FIRST_LEVEL**2
        self._variances[rows, self._slopes] = self._deviation[rows] ** 2

    def _update(self, links: Vector, pull: Vector, firmness: Vector) -> None:
        self._state += links * pull[:, None]
        self._covariance -= links[:, :, None] * (links * firmness[:, None])[:, None]


def blend(cap: Vector, demand: Vector, sharpness: Vector | float) -> Vector:
    """A smooth minimum of two logarithms, which stands in for the mean over uncertain demand."""
    return np.minimum(cap, demand) - np.log1p(np.exp(np.abs(cap - demand) * -sharpness)) / sharpness


@lru_cache(maxsize=1024)
def _beliefs(layout: Layout) -> tuple[Vector, Vector, Vector, Vector]:
    """By channel and slot: the slope, its deviation, the bend, and the least slope."""
    by_role = {Role.BID: BID, Role.TARGET_CPA: TARGET, Role.TARGET_ROAS: TARGET, Role.SHARE: SHARE}
    by_role |= {Role.OTHER: OTHER, Role.BUDGET: BUDGET, Role.SHARED_BUDGET: BUDGET}
    slope, deviation, bend, _ = beliefs_by_slot(layout, by_role).transpose(2, 0, 1).copy()
    # A bidder that meets its target on a curve of elasticity e spends as its power 1 / (1 − e).
    guessed = 1 / (1 - np.minimum(layout.elasticities[:, None], MOST_ELASTIC))
    slope = np.where(layout.target_slots & (guessed > 0), guessed, slope)
    return slope, deviation, bend, np.where(layout.bid_slots, LEAST_SLOPE, -np.inf)


@lru_cache(maxsize=64)
def _fading(size: int, slots: int) -> Vector:
    waves = size - SLOPES - slots
    return np.diag([1.0, PERSISTENCE, *[SLOPE_MEMORY] * slots, *[1.0] * waves])[None]


def _hazard(z: Vector) -> Vector:
    """The normal density over the tail above z, by Börjesson and Sundberg's approximation."""
    squares = z * z
    upper = 0.661 * np.abs(z) + 0.339 * np.sqrt(squares + 5.51)
    density = np.exp(squares / -2) / sqrt(2 * pi)
    return np.where(z > 0, upper, density / (1 - density / upper))
