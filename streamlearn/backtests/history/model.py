"""The response model: one market that could have produced the record."""

import numpy as np

from streamlearn.backtests.history.curves import Array, Member, Prior
from streamlearn.backtests.history.layout import Layout
from streamlearn.backtests.history.record import Record
from streamlearn.backtests.history.returns import Returns
from streamlearn.backtests.history.spending import Spending

# The priors say no more than that dearer traffic returns less for the money, and that returns
# diminish. Where a bid sets the price, more budget buys more of the same.
PRICE, UNKNOWN = Prior(-0.5, -0.3, 0.4), Prior(0.0, 0.0, 0.4)
DIMINISHING, PROPORTIONAL = Prior(1.0, 0.35, 0.35), Prior(1.0, 0.85, 0.25)
LEAST_SPEND = 1e-6  # of the usual spend, so that 0 has a logarithm


class Model:
    """Levers are by period and lever. Spend and results are by channel and period."""

    def __init__(self, record: Record, member: Member, known: int | None = None) -> None:
        """Fit to the first `known` periods, or to all."""
        self.record, self.layout = record, Layout(record)
        spend, periods = record.by_channel["spend"], len(record.levers)
        is_known = np.arange(periods) < (known or periods)
        used = np.tile(is_known & record.believed, (len(spend), 1))
        priors = [
            [PRICE if kind in ("bid", "target") else UNKNOWN for kind in kinds]
            for kinds in self.layout.kinds
        ]
        self._spending = None
        if spend.any():
            self._spending = Spending(member, record, self.layout, is_known)
            used &= spend > 0
            priors = [[*row, PROPORTIONAL if PRICE in row else DIMINISHING] for row in priors]
        inputs = self._inputs(self.layout.settings(record.levers), spend)
        shaped = np.array(priors).reshape(len(spend), inputs.shape[-1], len(Prior._fields))
        self.returns = {
            metric: Returns(member, record, metric, shaped, inputs, used)
            for metric in record.terms.metrics
            if metric != "spend"
        }

    def forecast(self) -> dict[str, Array]:
        """Each metric in every period, from nothing but the levers that were played."""
        levers, spend = self.record.levers, self.record.by_channel["spend"]
        settings = self.layout.settings(levers)
        if self._spending:
            spend = self._spending.forecast(settings, self.layout.caps(levers))
        inputs, running = self._inputs(settings, spend), self._running(spend)
        results = {name: running * each.forecast(inputs) for name, each in self.returns.items()}
        return results | {"spend": spend}

    def spend(self, levers: Array, settings: Array, at: int) -> Array:
        """What the levers would have spent in that one period."""
        if not self._spending:
            return np.zeros(settings.shape[:2])
        spend = self._spending.replay(settings, self.layout.caps(levers), slice(at, at + 1))
        if (shared := self.layout.shared_budgets) and spend.any():  # channels compete for it
            was = self.record.levers[at, shared].min()
            delivery = self.record.totals["spend"][at] / was if was else 1
            cap = levers[0, shared].min() * min(max(delivery, 1), self.record.terms.overdelivery)
            spend *= min(1, cap / spend.sum())
        return spend

    def results(self, settings: Array, spend: Array, when: slice) -> dict[str, Array]:
        """What that spend can be expected to bring, in the market of those very periods."""
        inputs, running = self._inputs(settings, spend), self._running(spend)
        return {name: running * each.replay(inputs, when) for name, each in self.returns.items()}

    def _running(self, spend: Array) -> Array:
        return np.sign(spend) if self._spending else np.ones_like(spend)

    def _inputs(self, settings: Array, spend: Array) -> Array:
        if not self._spending:
            return settings
        relative = np.maximum(spend / self._spending.usual, LEAST_SPEND)
        return np.concatenate([settings, relative[..., None]], axis=-1)
