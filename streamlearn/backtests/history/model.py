"""The response model: an ensemble of markets that could each have produced the record."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamlearn.backtests.history.curves import Array, Design, Prior
from streamlearn.backtests.history.record import Record
from streamlearn.backtests.history.returns import Returns
from streamlearn.backtests.history.spending import Spending
from streamlearn.core.money import from_micros

# Priors say no more than that bids raise spend, that dearer traffic returns less for the money,
# and that returns diminish. Where a bid sets the price, more budget buys more of the same.
DEMAND = {
    "bid": Prior(2.0, 0.6, 0.8),
    "target": Prior(2.0, 1.0, 1.0),
    "budget": Prior(0.5, 0.5, 0.6),
    "other": Prior(0.5, 0.5, 0.8),
}
PRICE, UNKNOWN = Prior(-0.5, -0.3, 0.4), Prior(0.0, 0.0, 0.4)
DIMINISHING, PROPORTIONAL = Prior(1.0, 0.35, 0.35), Prior(1.0, 0.85, 0.25)
FLOOR = 0.01  # of a lever's usual value, added so that 0 has a logarithm
LEAST_SPEND = 1e-6  # of the usual spend, likewise
ORDER_SPREAD = 2.0  # orders of uneven size make revenue this much noisier than their count
FINE_LUMPS = 1000  # a period's worth, for a metric that is no count and has none beside it


class Channel:
    """One channel's curves or, for the name None, the whole plan's."""

    def __init__(
        self, record: Record, name: str | None, known: int, members: int, rng: np.random.Generator
    ) -> None:
        terms = record.terms
        self._terms, self.name = terms, name
        acting = [at for at, v in enumerate(terms.levers) if not name or v.channel in (None, name)]
        budgets = [at for at in acting if terms.levers[at].kind == "budget"]
        self._shared = [at for at in budgets if terms.levers[at].channel is None]
        self._own = [at for at in budgets if at not in self._shared]
        # A budget that is this channel's alone acts through the cap, and needs no curve.
        alone = self._own if name else budgets if len(budgets) == 1 else []
        self._inputs = [at for at in acting if at not in alone]
        levers = [terms.levers[at] for at in self._inputs]
        played = record.levers[:, self._inputs]
        self._origin = np.minimum([lever.low for lever in levers], played.min(0)).clip(max=0)
        usual = (played - self._origin).mean(0)
        self._usual = np.where(usual > 0, usual, 1)
        self._direction = np.array([-1 if lever.is_roas else 1 for lever in levers])

        def design(priors: list[Prior]) -> Design:
            return Design(priors, len(played), terms.season, members, rng)

        spend = record.series("spend", name)
        used = (np.arange(len(played)) < known).astype(float)
        priors = [PRICE if lever.kind in ("bid", "target") else UNKNOWN for lever in levers]
        self.spending = None
        if "spend" in terms.metrics or spend.any():
            demand = design([DEMAND[lever.kind] for lever in levers])
            settings, caps = self._settings(record.levers), self._caps(record.levers)
            self.spending = Spending(demand, settings, caps, spend, known, rng)
            used *= spend > 0
            priors.append(PROPORTIONAL if PRICE in priors else DIMINISHING)
        inputs = self._with_spend(self._settings(record.levers), spend)
        self.returns = {
            metric: Returns(
                design(priors),
                inputs,
                record.series(metric, name),
                used,
                _unit(record, metric),
                rng,
            )
            for metric in terms.metrics
            if metric != "spend"
        }

    def expect(self, levers: Array) -> dict[str, Array]:
        """The ensemble's median, by metric and period, from the levers alone."""
        settings, expected = self._settings(levers), {}
        spend = np.ones(len(levers))
        if self.spending:
            spend = np.median(self.spending.expect(settings, self._caps(levers)), 0)
            expected["spend"] = spend
        inputs = self._with_spend(settings, spend)
        for metric, returns in self.returns.items():
            expected[metric] = np.median(returns.expect(inputs, slice(None)), 0) * (spend > 0)
        return expected

    def spend(self, levers: Array, at: int, member: int) -> float:
        if not self.spending:
            return 0.0
        settings, cap = self._settings(levers), self._caps(levers).item()
        return self.spending.replay(settings, cap, self._terms.overdelivery, at, member)

    def results(
        self, levers: Array, spend: float, at: int, member: int, rng: np.random.Generator
    ) -> dict[str, float]:
        inputs = self._with_spend(self._settings(levers), np.array([spend]))
        idle = self.spending and not spend
        return {"spend": spend} | {
            metric: 0.0 if idle else returns.replay(inputs, at, member, rng)
            for metric, returns in self.returns.items()
        }

    def _settings(self, levers: Array) -> Array:
        relative = (levers[:, self._inputs] - self._origin) / self._usual
        return np.asarray((relative.clip(min=0) + FLOOR) ** self._direction)

    def _caps(self, levers: Array) -> Array:
        own = levers[:, self._own].sum(1) if self._own else np.inf
        return np.asarray(np.minimum(own, levers[:, self._shared].min(1, initial=np.inf)))

    def _with_spend(self, settings: Array, spend: Array) -> Array:
        if not self.spending:
            return settings
        return np.column_stack([settings, (spend / self.spending.usual).clip(min=LEAST_SPEND)])


class Model:
    def __init__(self, record: Record, members: int, known: int | None = None) -> None:
        """Fit to the first `known` periods, or to all. The same record gives the same model."""
        rng, known = np.random.default_rng(0), known or len(record.past)
        self.record = record
        self.channels = [Channel(record, name, known, members, rng) for name in record.channels]
        self._shared = [
            at for at in record.terms.budget_positions if record.terms.levers[at].channel is None
        ]

    def expect(self, metric: str) -> Array:
        """A forecast of every period at the levers that were played."""
        levers = self.record.levers
        return np.asarray(sum(channel.expect(levers)[metric] for channel in self.channels))

    def outcome(
        self, member: int, rng: np.random.Generator, period: int, levers: Mapping[str, float]
    ) -> dict[str, Any]:
        """What one member holds that the levers would have brought in that period."""
        terms, at = self.record.terms, period - 1
        values = np.array([[levers[lever.name] for lever in terms.levers]], float)
        spends = np.array([channel.spend(values, at, member) for channel in self.channels])
        if self._shared and spends.any():  # channels compete for the plan's own budget
            was = self.record.levers[at, self._shared].min()
            delivery = self.record.past[at]["metrics"].get("spend", 0) / was if was else 1
            cap = values[0, self._shared].min() * np.clip(delivery, 1, terms.overdelivery)
            spends *= min(1, cap / spends.sum())
        channels = {
            # Rounded down, so that rounding never takes spend past what the guard allowed.
            channel.name: channel.results(values, from_micros(int(spend * 1e6)), at, member, rng)
            for channel, spend in zip(self.channels, spends, strict=True)
        }
        metrics = {
            metric: sum(results[metric] for results in channels.values())
            for metric in dict.fromkeys([*terms.metrics, "spend"])
        }
        return {"metrics": metrics} | ({} if None in channels else {"channels": channels})


def _unit(record: Record, metric: str) -> float:
    """The size of the lumps in which a metric arrives."""
    values, orders = record.series(metric), record.series("conversions").sum()
    if metric in ("conversions", "clicks") or not values.any():
        return 1.0
    if metric == "revenue" and orders:
        return float(ORDER_SPREAD * values.sum() / orders)
    is_count = metric != "revenue" and not (values % 1).any()
    return 1.0 if is_count else float(values.mean() / FINE_LUMPS)
