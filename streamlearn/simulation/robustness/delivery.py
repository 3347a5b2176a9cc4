"""One run of a market: what its platform spends under the levers, and for what."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from streamlearn.backtests.loop import Levers, Snapshot
from streamlearn.core.vectors import Vector
from streamlearn.simulation.platform import Buyers, Platform
from streamlearn.simulation.robustness.market import ORDER_VALUE, AdMarket
from streamlearn.simulation.robustness.worlds import PAST


class MarketPlatform(Platform):
    def __init__(self, market: AdMarket, stream: int = 1) -> None:
        """Another `stream` of random numbers gives other luck in the same market."""
        delays = 1 / np.arange(1, market.scenario.lag + 2) ** 1.2
        super().__init__(
            market.names,
            ("spend", "conversions", "revenue")[: 3 if market.scenario.target == "roas" else 2],
            Buyers(delays / delays.sum(), ORDER_VALUE * market.cpa * market.worth, order_shape=1),
            np.random.default_rng([*market.seed, stream]),
        )
        self.market, self.expected = market, np.zeros(2)  # spend and value, over all periods run

    def run(self, period: int, levers: Levers) -> Snapshot:
        market, scenario = self.market, self.market.scenario
        conditions = market.world[:, PAST + period - 1]
        spend, conversions = self._deliver(levers, conditions[:3])
        tracked = conversions * scenario.daily_conversions * conditions[3]
        tracked *= self.rng.gamma(100, 1 / 100, len(spend))
        self.sell(period, tracked, spend=spend * scenario.daily_spend)
        self.expected += spend.sum(), conversions @ market.worth
        return self.snapshot(period, 0)

    def history(self, plan: dict[str, Any], periods: int) -> list[dict[str, Any]]:
        """Periods before the first, near the starting levers, as reported when the plan begins."""
        past = []
        for period in range(1 - periods, 1):
            levers = {
                v["name"]: min(max(v["start"] * self.rng.lognormal(0, 0.2), v["min"]), v["max"])
                for v in plan["levers"]
            }
            for group in plan["groups"]:
                scale = group["sum"] / sum(levers[name] for name in group["levers"])
                levers |= {name: levers[name] * scale for name in group["levers"]}
            self.run(period, levers)
            past.append({"levers": levers} | self.snapshot(period, age=-period))
        return past

    def _deliver(self, levers: Levers, conditions: Vector) -> Vector:
        """Expected (spend, conversions) by channel."""
        market, scenario, rows = self.market, self.market.scenario, []
        excess, is_shared = scenario.overdelivery - 1, scenario.budgets == "shared"
        delivery = self.rng.lognormal(0, excess / 4, len(market.names)).clip(0, 1 + 0.999 * excess)
        delivery /= scenario.daily_spend
        for at, (name, channel) in enumerate(zip(market.names, market.channels, strict=True)):
            budget = levers["budget" if "budget" in levers else f"{name}_budget"]
            budget *= levers.get(f"{name}_share", 1) * delivery[at]
            setting = 1.0
            if channel.control:
                setting = levers[f"{name}_{channel.control}"] / market.setting_unit(at)
                setting = 1 / setting if channel.control == "roas" else setting
            rows.append(channel.expect(np.inf if is_shared else budget, setting, conditions[:, at]))
        expected = np.array(rows).T
        if is_shared:
            expected *= min(1, levers["budget"] * delivery[0] / expected[0].sum())
        return expected

    def _listed_channels(self, period: int) -> Iterable[int]:
        return () if self.market.scenario.totals_only else range(len(self.names))
