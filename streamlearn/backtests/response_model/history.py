"""Past periods as arrays, by channel."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from streamlearn.core.levers import presumed_levers
from streamlearn.core.terms import Terms
from streamlearn.core.vectors import Vector

LEAST_VARIATION = 0.05  # between a lever's 10th and 90th percentiles, as a share of its size
UNCOVERED = 0.02  # the share of a metric that channels may leave unexplained


class ObservedPeriods:
    """`channels` is [None] where results cannot be told apart by the plan's channels."""

    def __init__(
        self, terms: Terms, past: Sequence[Mapping[str, Any]], exhausted_in: float = inf
    ) -> None:
        """From the period `exhausted_in`, the platform was holding spend to a lifetime total."""
        self.terms = terms
        metrics = dict.fromkeys([*terms.metrics, "spend", "conversions"])
        self.totals: dict[str, Vector] = {
            metric: np.array([period["metrics"].get(metric, 0.0) for period in past], float)
            for metric in metrics
        }
        named = list(dict.fromkeys(lever.channel for lever in terms.levers if lever.channel))
        self.channels: list[str | None] = [*named]
        self.by_channel = {metric: _by_channel(past, named, metric) for metric in metrics}
        if not named or not all(map(self._adds_up, terms.metrics)):
            self.channels = [None]
            self.by_channel = {metric: total[None] for metric, total in self.totals.items()}
        self.levers: Vector = np.array([_played(terms, period) for period in past])
        self.are_budgets_presumed = bool(terms.budget_positions) and not any(
            period.get("levers") for period in past
        )

        periods = np.arange(1, len(past) + 1)
        self.exhausted = periods >= exhausted_in
        self.included = np.full(len(past), True)
        self.lifts, self.demands = np.ones(len(past)), np.ones(len(past))  # as announced
        for exclusion in terms.exclusions:
            self.included &= (periods < exclusion.first) | (periods > exclusion.last)
        for each in terms.adjustments:
            during = (periods >= each.first) & (periods <= each.last)
            self.lifts[during] *= each.lift
            self.demands[during] *= each.demand
        # Levers of a period that was stopped or never reported say nothing of the market.
        spends = bool(terms.budget_positions) or "spend" in terms.metrics
        ran = self.totals["spend"] > 0 if spends else [bool(period["metrics"]) for period in past]
        self.active = np.flatnonzero(self.included & ran)

    def unvaried(self) -> list[int]:
        """The positions of levers whose effect history cannot show."""
        low, high = np.quantile(self.levers[self.active], [0.1, 0.9], axis=0)
        return [int(at) for at in np.flatnonzero(high - low <= LEAST_VARIATION * abs(high))]

    def _adds_up(self, metric: str) -> bool:
        total, parts = self.totals[metric], self.by_channel[metric].sum(0)
        return bool(abs(total - parts).sum() <= UNCOVERED * abs(total).sum())


def _by_channel(past: Sequence[Mapping[str, Any]], names: Sequence[str], metric: str) -> Vector:
    breakdowns = [period.get("channels") or {} for period in past]
    rows = [
        [breakdown.get(name, {}).get(metric, 0.0) for breakdown in breakdowns] for name in names
    ]
    return np.array(rows, float)


def _played(terms: Terms, period: Mapping[str, Any]) -> list[float]:
    played = presumed_levers(terms, period["metrics"], period.get("channels"))
    played |= period.get("levers") or {}
    return [float(played[lever.name]) for lever in terms.levers]
