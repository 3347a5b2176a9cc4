"""Past periods as arrays, by channel."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from streamlearn.backtests.response_model.views import Views, membership
from streamlearn.core.levers import presumed_levers
from streamlearn.core.terms import Terms
from streamlearn.core.vectors import Vector

LEAST_VARIATION = 0.05  # between a lever's 10th and 90th percentiles, as a share of its size
UNCOVERED = 0.02  # the share of a metric that channels may leave unexplained


class ObservedPeriods:
    """`channels` is [None] where results cannot be told apart by the plan's channels."""

    def __init__(
        self,
        terms: Terms,
        past: Sequence[Mapping[str, Any]],
        exhausted_in: Mapping[str, float] = {},
    ) -> None:
        """`exhausted_in` has, by budget, the period from which the platform was holding it."""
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
        # Rules that would tell these channels apart are left out where the history cannot.
        self.names = tuple(name or next(iter(named), "") for name in self.channels)
        self.views = Views(terms, self.names)
        self.by_view = _by_view(terms, past, self.totals)
        self.levers: Vector = np.array([_played(terms, period) for period in past])
        self.are_budgets_presumed = bool(terms.budget_positions) and not any(
            period.get("levers") for period in past
        )

        periods = np.arange(1, len(past) + 1)
        self.exhausted = np.full(self.by_channel["spend"].shape, False)
        for budget in terms.constraints:
            is_over = periods >= exhausted_in.get(budget.name, inf)
            self.exhausted[membership(budget.scope, self.names) > 0] |= is_over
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


def _by_view(
    terms: Terms, past: Sequence[Mapping[str, Any]], totals: Mapping[str, Vector]
) -> dict[str, Vector]:
    """Count each metric by view and period.

    As in the ledger, claims over a total are scaled down to it, and what no channel claims counts
    as the least of the plan's channels would.
    """
    reported = (name for period in past for name in period.get("channels") or ())
    names = tuple(dict.fromkeys([*(terms.channels or [""]), *reported]))
    views, counted = Views(terms, names), {}
    for metric in dict.fromkeys([*terms.metrics, "spend"]):
        total, parts = totals[metric], _by_channel(past, names, metric)
        claimed, weights = parts.sum(0), views.weights(metric)
        parts *= np.divide(total, claimed, np.ones_like(total), where=claimed > total.clip(0))
        least = weights[:, : len(terms.channels) or 1].min(1, keepdims=True)
        counted[metric] = least * total + (weights - least) @ parts
    return counted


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
