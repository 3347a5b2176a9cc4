"""One draw of a scenario: its channels, its conditions, its limits and its hindsight optimum."""

import zlib

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.simulation.robustness.scenarios import SCENARIOS, Scenario
from streamlearn.simulation.robustness.worlds import PAST, conditions

GRID = 100  # settings of a channel among which the optimum chooses
MOST_BUDGET = 2.5  # times the even pace of the whole plan
SETTING_RANGE = 0.2, 5.0  # of a typical bid or target
CLICKS_PER_CONVERSION = 15
ORDER_VALUE = 4.0  # times the typical CPA
FIXED_SUM = 0.98  # of the even pace, which leaves room for uneven delivery


class AdMarket:
    def __init__(
        self, name: str, horizon: int, seed: int, scenario: Scenario | None = None
    ) -> None:
        self.scenario = scenario = scenario or SCENARIOS[name]
        self.horizon, self.seed = horizon, [seed, zlib.crc32(name.encode())]
        rng, count = np.random.default_rng(self.seed), len(scenario.channels)
        self.channels = [make(rng, 1 / count) for make in scenario.channels]
        self.names = [f"c{at}" for at in range(count)]
        self.starts = rng.lognormal(0, 0.35, count).clip(0.5, 2)
        self.world = conditions(scenario.world, rng, horizon, count)
        self.cpa = scenario.daily_spend / scenario.daily_conversions
        # What a conversion is worth, in units of the objective's average.
        self.worth = rng.lognormal(0, 0.3, count) if scenario.target == "roas" else np.ones(count)
        self.total = scenario.daily_spend * horizon
        # Money spent on conversions yet to be reported needs an allowance too.
        days = max(0.05 * horizon, 2 * scenario.overdelivery) + scenario.lag / 2
        self.allowance = days * scenario.daily_spend
        self._choices = self._tabulate()
        self.max_cost = np.inf  # of a unit of value
        spend, value = self._best(horizon)
        if scenario.target and sum(self.seed) % 2:  # a target that binds before the budget does
            self.max_cost = 1.03 * np.divide(*self._best(0.7 * spend))
        elif scenario.target:
            self.max_cost = 1.3 * spend / value
        self.optimum = self._best(horizon)[1]

    def _tabulate(self) -> Vector:
        """(spend, value) by period, channel and choice. Throttling only mixes these choices."""
        tables, settings = [], np.geomspace(*SETTING_RANGE, GRID, dtype=float)
        for at, channel in enumerate(self.channels):
            shares = np.linspace(0, 1, GRID) ** 2
            budget: Vector = MOST_BUDGET * (np.sign(shares) if channel.control else shares)
            spend, won = channel.expect(budget, settings, self.world[:3, PAST:, at, None])
            tables.append((spend, won * self.worth[at]))
        return np.array(tables).transpose(1, 2, 0, 3)

    def _best(self, total: float) -> tuple[float, float]:
        """(spend, value) of the best plan in hindsight, by bisection on the price of spend."""
        choices, cost = self._choices, min(self.max_cost, 1e9)
        if self.scenario.budgets == "fixed_sum":  # no money moves between periods
            choices, total = choices[:, :, None], FIXED_SUM
        else:
            choices = choices[:, None]

        def buy(price: Vector) -> Vector:
            choice = (choices[1] - price[:, None, None, None] * choices[0]).argmax(-1)
            return np.array(np.take_along_axis(choices, choice[None, ..., None], -1).sum((2, 3, 4)))

        def slack(bought: Vector) -> Vector:
            return np.array([total - bought[0], cost * bought[1] - bought[0]])

        low, high = np.full(choices.shape[1], 1e-4), np.full(choices.shape[1], 1e4)
        for _ in range(14):
            middle = np.sqrt(low * high)
            fits = slack(buy(middle)).min(0) >= 0
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        under, over = buy(high), buy(low)
        spare, short = slack(under), slack(over)
        mix = np.divide(spare, spare - short, out=np.ones_like(spare), where=short < 0).min(0)
        return tuple((under + mix * (over - under)).sum(1))

    def setting_unit(self, at: int) -> float:
        """The lever's value at a setting of 1. A target ROAS is this divided by the setting."""
        roas = ORDER_VALUE * self.worth[at]
        units = {"bid": self.cpa / CLICKS_PER_CONVERSION, "cpa": self.cpa, "roas": roas}
        return float(units[str(self.channels[at].control)])
