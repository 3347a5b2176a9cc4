"""Finding what a smooth model cannot explain, and deciding what kind of thing it is."""

from functools import lru_cache
from math import log
from typing import NamedTuple

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.learners.adaptive.curves import along

# Each kind's prior odds and the variance of its size, in logarithms.
BLIP_ODDS, BLIP_VARIANCE = 0.02, 4.0  # one period far off: an outage, fraud, a broken tag
SHIFT_ODDS, SHIFT_VARIANCE = 0.02, 0.4  # a lasting jump: a new rival, a new landing page
HABIT_ODDS, HABIT_VARIANCE = 0.01, 1.0  # one period of every cycle: closed on Sundays
MAX_SURPRISES = 8


class Surprises(NamedTuple):
    """The prior variance of each one found, by (series, period), and 0 elsewhere."""

    blips: Vector
    shifts: Vector  # at the period where each begins
    habits: Vector  # at the latest period of its kind
    lasting: Vector  # for each series, how likely a blip in the last period is to be a shift


def find_surprises(precision: Vector, pull: Vector, ages: np.ndarray, season: int) -> Surprises:
    """Add surprises, the likeliest first, while the evidence favours them.

    `precision` is K⁻¹ and `pull` is K⁻¹y. Each surprise adds a term of rank one to K, and both are
    updated in place.
    """
    count, rows = len(ages), np.arange(len(pull))
    patterns, variance, odds = _candidates(ages.tobytes(), season)
    wide = patterns[:, count:]
    alone = precision.diagonal(axis1=1, axis2=2)
    sharpness = np.concatenate([alone, np.einsum("cik,ik->ck", precision @ wide, wide)], axis=1)
    added, lasting = np.zeros((len(rows), 3 * count)), np.zeros(len(rows))
    found, weights = np.zeros((2, len(rows), MAX_SURPRISES, count))
    for turn in range(MAX_SURPRISES):
        widened = 1 + variance * sharpness
        evidence = (pull @ patterns) ** 2 * variance / widened - np.log(widened) + odds
        best = evidence.argmax(axis=1)
        accepted = evidence[rows, best] > 0
        if not accepted.any():
            break
        # In the last period a blip and a shift look the same, so the forecast takes a share.
        latest = accepted & ((best == count - 1) | (best == 2 * count - 1))
        lean = np.tanh((evidence[latest, 2 * count - 1] - evidence[latest, count - 1]) / 4)
        lasting[latest], best[latest] = (1 + lean) / 2, count - 1
        pattern = patterns.T[best]
        response = along(precision, pattern) - (weights @ pattern[:, :, None] * found).sum(axis=1)
        gain = (accepted * variance[best] / widened[rows, best])[:, None]
        found[:, turn], weights[:, turn] = response, gain * response
        pull -= weights[:, turn] * (pull * pattern).sum(axis=1, keepdims=True)
        sharpness -= gain * (response @ patterns) ** 2
        added[rows, np.where(best < 2 * count, best, best - len(odds))] += accepted * variance[best]
    if turn:
        precision -= weights.transpose(0, 2, 1) @ found
    return Surprises(added[:, :count], added[:, count : 2 * count], added[:, 2 * count :], lasting)


@lru_cache(maxsize=128)
def _candidates(packed_ages: bytes, season: int) -> tuple[Vector, Vector, Vector]:
    """A column for each blip, shift and habit; their variances; and twice their log odds."""
    ages = np.frombuffer(packed_ages, int)
    count = len(ages)
    cycle = min(season, count) if 1 < season < count else 0
    habits = (ages[:, None] - ages[count - cycle :]) % season == 0
    kinds = [count, count, cycle]
    odds = np.repeat([2 * log(BLIP_ODDS), 2 * log(SHIFT_ODDS), 2 * log(HABIT_ODDS)], kinds)
    odds[2 * count :][habits.sum(axis=0) < 2] = -np.inf  # once is not a habit
    variances = np.repeat([BLIP_VARIANCE, SHIFT_VARIANCE, HABIT_VARIANCE], kinds)
    return np.hstack([np.eye(count), np.tri(count), habits]), variances, odds
