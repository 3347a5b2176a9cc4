"""Past periods as arrays, and the range of levers that they cover."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamlearn.backtests.history.curves import Array
from streamlearn.core.levers import presumed_levers
from streamlearn.core.terms import Terms

LEAST_VARIATION = 0.05  # between a lever's 10th and 90th percentiles, as a share of its size
UNCOVERED = 0.02  # the share of a metric that channels may leave unexplained


class Record:
    """`channels` is [None] where results cannot be told apart by the plan's channels."""

    def __init__(self, terms: Terms, past: Sequence[Mapping[str, Any]]) -> None:
        self.terms, self.past = terms, past
        named = list(dict.fromkeys(lever.channel for lever in terms.levers if lever.channel))
        self.channels: list[str | None] = [None]
        if named and all(self._adds_up(metric, named) for metric in terms.metrics):
            self.channels = [*named]
        self.levers: Array = np.array([self._played(period) for period in past])
        # Levers of a period that was stopped or never reported say nothing of the market.
        self.active = np.flatnonzero(
            self.series("spend") if terms.budget_positions else [bool(p["metrics"]) for p in past]
        )

    def series(self, metric: str, channel: str | None = None) -> Array:
        return np.array([_metrics(period, channel).get(metric, 0.0) for period in self.past], float)

    def unvaried(self) -> list[int]:
        """The positions of levers whose effect history cannot show."""
        low, high = np.quantile(self.levers[self.active], [0.1, 0.9], axis=0)
        return [int(at) for at in np.flatnonzero(high - low <= LEAST_VARIATION * abs(high))]

    def outside(self, decisions: Array, margin: float) -> Array:
        """1 for each lever of each decision that is beyond the range seen by over `margin`."""
        beyond = np.zeros(decisions.shape)
        for at, lever in enumerate(self.terms.levers):
            seen, values = self.levers[self.active, at], decisions[:, at]
            if lever.kind == "budget" and seen.any():
                seen = seen[seen > 0]  # a pause says nothing of small budgets
            low, high = seen.min(), seen.max()
            low, high = low - abs(low) * margin / (1 + margin), high + abs(high) * margin
            beyond[:, at] = (values < low) | (values > high)
        for at in self.terms.budget_positions:  # what a paused channel brings is known
            channel = self.terms.levers[at].channel
            idle = [channel in (None, lever.channel) for lever in self.terms.levers]
            beyond[np.ix_(decisions[:, at] == 0, idle)] = 0
        return beyond

    def _adds_up(self, metric: str, channels: Sequence[str]) -> bool:
        total = self.series(metric)
        parts = np.sum([self.series(metric, channel) for channel in channels], axis=0)
        return bool(abs(total - parts).sum() <= UNCOVERED * abs(total).sum())

    def _played(self, period: Mapping[str, Any]) -> list[float]:
        terms, stated = self.terms, period.get("levers") or {}
        played = presumed_levers(terms, period["metrics"], period.get("channels")) | dict(stated)
        return [float(played[lever.name]) for lever in terms.levers]


def _metrics(period: Mapping[str, Any], channel: str | None) -> Mapping[str, float]:
    metrics: Mapping[str, float] = (
        period["metrics"] if channel is None else (period.get("channels") or {}).get(channel, {})
    )
    return metrics
