"""A table of the latest periods. Models are fitted to it afresh, so a restatement is an edit."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from math import isnan

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.base import Observation, PastPeriod

MAX_PERIODS = 56  # eight weeks of days
CELL = np.dtype("<f4")
SIGNALS = "clicks", "missed_spend"  # kept from when they are first reported
UNACCOUNTED = 0.02  # of a total, that its channels may fail to add up to


class PeriodTable:
    """Holds a row for each period, oldest first. NaN marks what was not reported.

    The columns are the period, each lever, each metric's total when the lag was last updated (see
    `lag`), and for each metric its total and then its value in each channel. Spend is the first
    metric.
    """

    def __init__(
        self, levers: Sequence[str], channels: Sequence[str], metrics: Sequence[str], stored: bytes
    ) -> None:
        self.lever_names, self.channels, self.metrics = levers, channels, list(metrics)
        self._last_totals_at = 1 + len(levers)
        self._values_at = self._last_totals_at + len(metrics)
        width = self._values_at + len(metrics) * (1 + len(channels))
        self._table = np.frombuffer(stored, CELL).reshape(-1, width).copy()

    def __len__(self) -> int:
        return len(self._table)

    def to_bytes(self) -> bytes:
        return self._table.tobytes()

    @property
    def periods(self) -> np.ndarray:
        return self._table[:, 0].astype(int)

    @property
    def levers(self) -> Vector:
        """Return the levers' values as (lever, period)."""
        return self._table[:, 1 : self._last_totals_at].T.astype(float)

    @property
    def last_totals(self) -> np.ndarray:
        """Return a writable view of the totals as of the lag's last update: (period, metric)."""
        return self._table[:, self._last_totals_at : self._values_at]

    @property
    def totals(self) -> Vector:
        """Return the totals as (period, metric)."""
        return self._table[:, self._values_at :: 1 + len(self.channels)].astype(float)

    def values(self, metric: str) -> tuple[Vector, Vector]:
        """Return a metric's totals by period, and its values as (channel, period)."""
        first = self._values_at + self.metrics.index(metric) * (1 + len(self.channels))
        columns = self._table[:, first : first + 1 + len(self.channels)].T.astype(float)
        return columns[0], columns[1:]

    def track(self, metrics: Iterable[str]) -> None:
        """Add columns for those of these metrics that have none."""
        for metric in metrics:
            if metric not in self.metrics:
                ends = [self._values_at, *[self._table.shape[1]] * (1 + len(self.channels))]
                self._table = np.insert(self._table, ends, np.nan, axis=1)
                self._values_at += 1
                self.metrics.append(metric)

    def record(self, period: PastPeriod | Observation, restated: bool = False) -> bool:
        """Enter a period, and tell whether the spend or the levers on record have changed."""
        self.track(filter(period.metrics.__contains__, SIGNALS))
        at = int(self._table[:, 0].searchsorted(period.period))
        held = at < len(self) and self._table[at, 0] == period.period
        if restated and not held:
            return False
        values = np.array([self._split(name, period) for name in self.metrics], CELL)
        if not held:
            row = np.full((1, self._table.shape[1]), np.nan, CELL)
            row[0, 0] = period.period
            self._table = np.concatenate([self._table[:at], row, self._table[at:]])
        elif not period.channels and len(self.channels) > 1:
            # New totals without a breakdown: the earlier proportions are the best there is.
            earlier = self._table[at, self._values_at :].reshape(values.shape).astype(float)
            whole = np.where(earlier[:, :1] > 0, earlier[:, :1], np.nan)
            values[:, 1:] = np.clip(earlier[:, 1:] / whole, 0, 1) * values[:, :1]
        row = self._table[at]
        levers, spend = row[1 : self._last_totals_at], row[self._values_at :][: values.shape[1]]
        before = levers.tobytes(), spend.tobytes()
        if period.levers:
            levers[:] = list(map(period.levers.get, self.lever_names, levers.tolist()))
        row[self._values_at :] = values.ravel()
        self._table = self._table[-MAX_PERIODS:]
        return before != (levers.tobytes(), spend.tobytes())

    def subtract(self, channels: Collection[str]) -> None:
        """Take what these channels brought out of the totals, unless they are all there is."""
        if len(channels) < len(self.channels):
            gone = [at for at, name in enumerate(self.channels, 1) if name in channels]
            self._values[:, :, 0] -= np.nansum(self._values[:, :, gone], axis=2)
            self._values[:, :, gone] = 0.0

    def scale_results(self, factors: Vector) -> None:
        """Multiply every metric but spend by its (period, metric) factor."""
        self._values[:, 1:] *= factors[:, 1:, None]

    def recall(self) -> list[PastPeriod]:
        """Return the rows as periods from which another learner can start warm."""
        return [
            PastPeriod(
                int(row[0]),
                _known(self.metrics, cells[:, 0]),
                {
                    name: _known(self.metrics, cells[:, at])
                    for at, name in enumerate(self.channels, 1)
                },
                _known(self.lever_names, row[1 : self._last_totals_at]),
            )
            for row, cells in zip(self._table, self._values, strict=True)
        ]

    @property
    def _values(self) -> np.ndarray:
        """Return a writable view of (period, metric, the total and then each channel)."""
        shape = len(self), len(self.metrics), 1 + len(self.channels)
        return self._table[:, self._values_at :].reshape(shape)

    def _split(self, metric: str, period: PastPeriod | Observation) -> list[float]:
        """Give a metric's total in a period, and then its value in each channel."""
        total = period.metrics.get(metric, np.nan)
        given = period.channels or {}
        if isinstance(period, Observation) and period.is_partial:
            return [np.nan, *(given.get(name, {}).get(metric, np.nan) for name in self.channels)]
        if len(self.channels) == 1:
            return [total, total]
        parts = [given.get(channel, {}).get(metric) for channel in self.channels]
        rest = total - sum([row.get(metric, 0.0) for row in given.values()])
        missing = parts.count(None)
        if missing == len(parts):
            return [total, *[np.nan] * missing]
        # Platforms leave idle channels out, and a single one left out has what the others lack.
        absent = 0.0 if abs(rest) <= UNACCOUNTED * abs(total) else max(rest, 0.0)
        if absent and missing > 1:
            return [total, *[np.nan] * len(parts)]
        return [total, *(absent if part is None else part for part in parts)]


def _known(names: Sequence[str], cells: np.ndarray) -> Mapping[str, float]:
    """Pair names with cells, and leave out those that were not reported."""
    pairs = zip(names, cells.tolist(), strict=True)
    return {name: cell for name, cell in pairs if not isnan(cell)}
