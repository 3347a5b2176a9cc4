"""Levers as arrays. This is the core's only use of numpy, which is slow to load."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


def project_to_sum(point: Vector, low: Vector, high: Vector, total: float) -> Vector:
    """The nearest point of the box whose coordinates add up to `total`.

    >>> project_to_sum(np.array([0.9, 0.6, -1.0]), np.zeros(3), np.ones(3), 1.0)
    array([0.65, 0.35, 0.  ])
    """
    # The answer is the point shifted equally and clipped; its sum is piecewise linear in the shift.
    shifts = np.sort(np.concatenate([low - point, high - point]))

    def sum_at(shift: float) -> float:
        return float(np.minimum(np.maximum(point + shift, low), high).sum())

    above = bisect_right(shifts, total, key=sum_at)
    around = shifts[max(0, above - 1) : above + 1]
    return np.clip(point + np.interp(total, list(map(sum_at, around)), around), low, high)


def whole_shares(
    wanted: Sequence[float], least: Sequence[float], most: Sequence[float], total: int
) -> list[int]:
    """Whole numbers near those wanted that add up to `total`, by largest remainder."""
    point, low, high = np.array(wanted), np.round(least), np.round(most)
    span = (high - low).sum()  # further out than this, a point only costs precision
    exact = project_to_sum(np.clip(point, low - span, high + span), low, high, total)
    counts = [int(share) for share in np.floor(exact)]
    order = np.argsort(np.floor(exact) - exact, kind="stable")
    missing = total - sum(counts)
    for most_each in (1, abs(total) + int(span)):  # the second pass mends rounding error alone
        for at in order:
            count = min(max(counts[at] + min(missing, most_each), int(low[at])), int(high[at]))
            missing -= count - counts[at]
            counts[at] = count
    return counts
