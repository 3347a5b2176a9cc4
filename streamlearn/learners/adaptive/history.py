"""The latest periods as a table. Models are fitted to it afresh, so a restatement is an edit."""

from collections.abc import Mapping, Sequence

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.learners.base import Observation, PastPeriod

MAX_PERIODS = 56  # eight weeks of days; a fit's cost grows with the cube of this
MIN_PERIODS = 28
TABLE_BYTES = 7500  # wide plans keep fewer periods, so that stored state stays small
CELL = np.dtype("<f4")
UNACCOUNTED = 0.02  # of a total, that its channels may fail to add up to


class History:
    """A row for each period, oldest first. NaN marks what was not reported.

    Columns: the period, each lever, each metric's total when last looked at (see `lag`), and for
    each metric its total and then its value in each channel.
    """

    def __init__(
        self, levers: Sequence[str], channels: Sequence[str], metrics: Sequence[str], stored: bytes
    ) -> None:
        self.lever_names, self.channels, self.metrics = levers, channels, metrics
        self._seen_at = 1 + len(levers)
        self._values_at = self._seen_at + len(metrics)
        width = self._values_at + len(metrics) * (1 + len(channels))
        self.capacity = min(max(TABLE_BYTES // (width * CELL.itemsize), MIN_PERIODS), MAX_PERIODS)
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
        return self._table[:, 1 : self._seen_at].astype(float)

    @property
    def seen(self) -> np.ndarray:
        """A view, to be written to."""
        return self._table[:, self._seen_at : self._values_at]

    @property
    def totals(self) -> Vector:
        return self._table[:, self._values_at :: 1 + len(self.channels)].astype(float)

    def values(self, metric: str) -> tuple[Vector, Vector]:
        """A metric's totals, and its values with a row for each channel."""
        first = self._values_at + self.metrics.index(metric) * (1 + len(self.channels))
        columns = self._table[:, first : first + 1 + len(self.channels)].T.astype(float)
        return columns[0], columns[1:]

    def record(self, period: PastPeriod | Observation, restated: bool = False) -> None:
        at = int(self._table[:, 0].searchsorted(period.period))
        held = at < len(self) and self._table[at, 0] == period.period
        if restated and not held:
            return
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
        for position, name in enumerate(self.lever_names, 1):
            if name in period.levers:
                self._table[at, position] = period.levers[name]
        self._table[at, self._values_at :] = values.ravel()
        self._table = self._table[-self.capacity :]

    def recall(self) -> list[PastPeriod]:
        values = self._table[:, self._values_at :].reshape(
            -1, len(self.metrics), 1 + len(self.channels)
        )
        return [
            PastPeriod(
                int(row[0]),
                _known(self.metrics, cells[:, 0]),
                {
                    name: _known(self.metrics, cells[:, at])
                    for at, name in enumerate(self.channels, 1)
                },
                _known(self.lever_names, row[1 : self._seen_at]),
            )
            for row, cells in zip(self._table, values, strict=True)
        ]

    def _split(self, metric: str, period: PastPeriod | Observation) -> list[float]:
        total = period.metrics.get(metric, np.nan)
        if len(self.channels) == 1:
            return [total, total]
        given = period.channels or {}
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
    return {name: cell for name, cell in zip(names, cells.tolist(), strict=True) if cell == cell}
