"""How late results arrive, learned from restatements as insurers do: by the chain ladder."""

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.history import CELL, PeriodTable
from streamlearn.learners.adaptive.tracking import COLLAPSE, LEAST_MISSING

MAX_AGE = 32  # what arrives later than this counts as arriving then
STEADYING = 0.02  # of a usual period's results, so that growth from 0 is large and not infinite
MAX_DECAY = 0.75  # the slowest that arrivals are taken to die away, at ages not yet seen
MEMORY = 0.95  # per period, so that a spell of late uploads is forgotten
MATURE = 0.9  # a period with this share of its results in shows what periods end at
MOST_FINAL = 1.25  # no younger one is expected to end further above the best of those


class Lag:
    """Estimates what share of a period's results has arrived at each age.

    For each age and metric it keeps two fading sums: the results that were held one period earlier,
    and how much they then grew. Their ratio is the chain ladder's development factor, less 1.
    """

    def __init__(self, stored: bytes) -> None:
        self._sums = np.frombuffer(stored, CELL).reshape(2, MAX_AGE, -1 if stored else 0).copy()

    def to_bytes(self) -> bytes:
        return self._sums.tobytes()

    def update(self, history: PeriodTable) -> None:
        """Add each period's growth since the last update. Call it when a newer one is reported.

        Ages count from the newest report, so neither ticks nor the order of a day's reports matter.
        """
        periods, totals, last_totals = history.periods, history.totals, history.last_totals
        held, grown = self._sums_for(history)
        self._sums *= MEMORY
        ages = periods[-1] - periods
        growth = totals - last_totals
        held_up = were_held_up(last_totals[:, 1], totals[:, 1], totals[:, 0])
        growth[np.isnan(growth) | held_up[:, None]] = 0
        young = (ages < MAX_AGE) & (periods > 0)  # a warm start's periods came complete
        held[ages[young]] += np.fmax(last_totals[young], 0)
        grown[ages[young]] += growth[young]
        grown[-1] += growth[ages >= MAX_AGE].sum(axis=0)
        last_totals[:] = totals

    def completeness(self, history: PeriodTable) -> Vector:
        """Estimate the share of final results that has arrived by now, as (period, metric)."""
        periods, (held, grown) = history.periods, self._sums_for(history).astype(float)
        if not (grown > 0).any():
            return np.ones((len(periods), held.shape[1]))
        remembered = (1 - MEMORY ** len(periods)) / (1 - MEMORY)
        by_age = arrived_by_age(held, grown, remembered, oldest=periods[-1] - 1)
        shares = by_age[np.minimum(periods[-1] - periods, MAX_AGE - 1)]
        shares[periods <= 0] = 1.0
        totals = history.totals
        return plausible(shares, np.fmax(totals, 0) / np.where(totals[:, :1] > 0, totals[:, :1], 1))

    def _sums_for(self, history: PeriodTable) -> np.ndarray:
        """Return the sums, with a column added for each metric that is new to the table."""
        if added := len(history.metrics) - self._sums.shape[2]:
            self._sums = np.pad(self._sums, [(0, 0), (0, 0), (0, added)])
        return self._sums


def were_held_up(before: Vector, conversions: Vector, spend: Vector) -> np.ndarray:
    """Find the periods that had next to no conversions `before`, while the newest came with many.

    Their growth is a backlog that was cleared, such as a stalled upload, and no lasting habit.
    """
    due = conversions[-1] * spend / (spend[-1] or np.inf)
    were_empty = before <= COLLAPSE * due
    return were_empty & (due[were_empty].sum() >= LEAST_MISSING)


def plausible(shares: Vector, rates: Vector) -> Vector:
    """Raise the shares of periods whose `rates` of return are too high already to be so incomplete.

    Lateness varies, and a period that came on time must not be credited as if it were late.

    >>> plausible(np.array([[1.0], [0.1], [0.1]]), np.array([[8.0], [0.5], [7.0]])).ravel()
    array([1. , 0.1, 0.7])
    """
    is_mature = shares >= MATURE * shares.max(axis=0)
    best = (rates / np.maximum(shares, 1e-300) * is_mature).max(axis=0)
    return np.minimum(np.maximum(shares, rates / (MOST_FINAL * best + 1e-300)), 1.0)


def arrived_by_age(held: Vector, grown: Vector, periods: float, oldest: int) -> Vector:
    """Chain each age's rate of growth into the share of results that is in by then: (age, metric).

    The sums are over about so many `periods`, none of which has been seen beyond the age `oldest`.
    """
    usual = (held + grown).max(axis=0) / periods
    rates = np.maximum(grown, 0) / np.maximum(held + STEADYING * usual, np.finfo(CELL).tiny)
    arrived = np.cumprod(1 + np.minimum(rates, 1 / STEADYING), axis=0)
    final = arrived[-1]
    if 1 <= oldest < MAX_AGE:  # go on from how arrivals were dying away
        steps = np.diff(arrived[: oldest + 1], axis=0, prepend=0)
        decay = np.minimum(steps[-1] / np.maximum(steps[-2], 1e-9), MAX_DECAY)
        final = final + steps[-1] * decay / (1 - decay)
    return arrived / final
