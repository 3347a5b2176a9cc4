"""The response model: one market that could have produced the history."""

import numpy as np

from streamlearn.backtests.response_model.curves import Member, Prior
from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.backtests.response_model.layout import ChannelInputs
from streamlearn.backtests.response_model.returns import Returns
from streamlearn.backtests.response_model.spending import Spending
from streamlearn.core.vectors import Vector

# The priors say no more than that dearer traffic returns less for the money, and that returns
# diminish. Where a bid sets the price, more budget buys more of the same.
PRICE, UNKNOWN = Prior(-0.5, -0.3, 0.4), Prior(0.0, 0.0, 0.4)
DIMINISHING, PROPORTIONAL = Prior(1.0, 0.35, 0.35), Prior(1.0, 0.85, 0.25)
LEAST_SPEND = 1e-6  # of the usual spend, so that 0 has a logarithm


class Model:
    """Levers are by period and lever. Spend and results are by channel and period."""

    def __init__(self, history: ObservedPeriods, member: Member, known: int | None = None) -> None:
        """Fit to the first `known` periods, or to all."""
        self.history, self.layout = history, ChannelInputs(history)
        spend, periods = history.by_channel["spend"], len(history.levers)
        is_known = np.arange(periods) < (known or periods)
        used = np.tile(is_known & history.included, (len(spend), 1))
        priors = [
            [PRICE if kind in ("bid", "target") else UNKNOWN for kind in kinds]
            for kinds in self.layout.kinds
        ]
        self._spending = None
        if spend.any():
            self._spending = Spending(member, history, self.layout, is_known)
            used &= spend > 0
            priors = [[*row, PROPORTIONAL if PRICE in row else DIMINISHING] for row in priors]
        inputs = self._inputs(self.layout.settings(history.levers), spend)
        shaped = np.array(priors).reshape(len(spend), inputs.shape[-1], len(Prior._fields))
        self.returns = {
            metric: Returns(member, history, metric, shaped, inputs, used)
            for metric in history.terms.metrics
            if metric != "spend"
        }

    def forecast(self) -> dict[str, Vector]:
        """Each metric in every period, from nothing but the levers that were played."""
        levers, spend = self.history.levers, self.history.by_channel["spend"]
        settings = self.layout.settings(levers)
        if self._spending:
            spend = self._spending.forecast(settings, self.layout.caps(levers))
        inputs, running = self._inputs(settings, spend), self._running(spend)
        results = {name: running * each.forecast(inputs) for name, each in self.returns.items()}
        return results | {"spend": spend}

    def spend(self, levers: Vector, settings: Vector, at: int) -> Vector:
        """What the levers would have spent in that one period."""
        if not self._spending:
            return np.zeros(settings.shape[:2])
        spend = self._spending.replay(settings, self.layout.caps(levers), slice(at, at + 1))
        if (shared := self.layout.shared_budgets) and spend.any():  # channels compete for it
            was = self.history.levers[at, shared].min()
            delivery = self.history.totals["spend"][at] / was if was else 1
            cap = levers[0, shared].min() * min(max(delivery, 1), self.history.terms.overdelivery)
            spend *= min(1, cap / spend.sum())
        return spend

    def results(self, settings: Vector, spend: Vector, when: slice) -> dict[str, Vector]:
        """What that spend can be expected to bring, in the market of those very periods."""
        inputs, running = self._inputs(settings, spend), self._running(spend)
        return {name: running * each.replay(inputs, when) for name, each in self.returns.items()}

    def _running(self, spend: Vector) -> Vector:
        return np.sign(spend) if self._spending else np.ones_like(spend)

    def _inputs(self, settings: Vector, spend: Vector) -> Vector:
        if not self._spending:
            return settings
        relative = np.maximum(spend / self._spending.usual, LEAST_SPEND)
        return np.concatenate([settings, relative[..., None]], axis=-1)
