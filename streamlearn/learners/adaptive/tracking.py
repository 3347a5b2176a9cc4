"""Periods whose results are too few to be true: the tracking was broken, or the checkout."""

import numpy as np

from streamlearn.core.vectors import Vector

COLLAPSE = 0.2  # of the expected results
LEAST_MISSING = 10.0  # results expected in a run of such periods; fewer can go missing by chance


def find_outages(counts: Vector, exposure: Vector, hoped_rate: float) -> np.ndarray:
    """Whether each period lies in a run in which the whole account's results collapsed."""
    totals, low = counts.sum(axis=0), np.zeros(counts.shape[1], bool)
    if not totals.any():  # the tag may never have worked, and only the plan's target can tell
        return exposure.any(axis=0) & (COLLAPSE * hoped_rate * exposure.sum() >= LEAST_MISSING)
    for _ in range(2):  # the second time, by rates that the outage has not pulled down
        rates = counts @ ~low / (exposure @ ~low + 1e-300)
        expected = rates @ exposure
        low = totals <= COLLAPSE * expected
        if not low.any():
            return low
    runs = np.cumsum(~low)
    if totals @ ~low < 2 * LEAST_MISSING:  # too few to know what to expect
        return low & False
    return low & (expected > 0) & (np.bincount(runs, expected * low)[runs] >= LEAST_MISSING)
