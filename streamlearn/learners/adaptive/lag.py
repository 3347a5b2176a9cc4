"""How late results arrive, learned from restatements as insurers do: by the chain ladder."""

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.history import CELL, History

MAX_AGE = 32  # what arrives later than this counts as arriving then
STEADYING = 0.02  # of a usual period's results, so that growth from 0 is large and not infinite
MAX_DECAY = 0.75  # the slowest that arrivals are taken to die away, at ages not yet seen


class Lag:
    """For each metric and age: the results held one period earlier, and how much they grew."""

    def __init__(self, metrics: int, stored: bytes) -> None:
        cells = (
            np.frombuffer(stored, CELL).copy() if stored else np.zeros(2 * MAX_AGE * metrics, CELL)
        )
        self._sums = cells.reshape(2, MAX_AGE, metrics)

    def to_bytes(self) -> bytes:
        return self._sums.tobytes()

    def look(self, history: History) -> None:
        """When a newer period is reported, note how each row has grown since the last look.

        Ages count from the newest report, so neither ticks nor the order of a day's reports matter.
        """
        periods, totals, seen = history.periods, history.totals, history.seen
        ages = periods[-1] - periods
        growth = totals - seen
        young = (ages < MAX_AGE) & (periods > 0)  # a warm start's periods came complete
        self._sums[0, ages[young]] += np.fmax(seen[young], 0)
        if (np.abs(growth) > 0).any():
            growth = np.nan_to_num(growth)
            self._sums[1, ages[young]] += growth[young]
            self._sums[1, -1] += growth[ages >= MAX_AGE].sum(axis=0)
        seen[:] = totals

    def completeness(self, periods: np.ndarray) -> Vector:
        """The share of each period's final results (rows) that each metric has by now."""
        held, growth = self._sums.astype(float)
        if not (growth > 0).any():
            return np.ones((len(periods), held.shape[1]))
        usual = (held + growth).max(axis=0) / len(periods)
        rates = np.maximum(growth, 0) / np.maximum(held + STEADYING * usual, np.finfo(CELL).tiny)
        oldest = periods[-1] - 1
        arrived = np.cumprod(1 + np.minimum(rates, 1 / STEADYING), axis=0)
        final = arrived[-1]
        if 1 <= oldest < MAX_AGE:
            # No period is older yet, so go on from how arrivals were dying away.
            steps = np.diff(arrived[: oldest + 1], axis=0, prepend=0)
            decay = np.minimum(steps[-1] / np.maximum(steps[-2], 1e-9), MAX_DECAY)
            final = final + steps[-1] * decay / (1 - decay)
        shares: Vector = (arrived / final)[np.minimum(periods[-1] - periods, MAX_AGE - 1)]
        shares[periods <= 0] = 1.0
        return shares
