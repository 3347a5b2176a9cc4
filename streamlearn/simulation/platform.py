"""What every simulated platform does: it draws the sales that ads bring, and reports them late."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector


class Buyers(NamedTuple):
    """When and for how much each channel's customers buy."""

    lags: Vector  # the share of orders by delay in periods, for all channels or for each
    order_value: Vector
    order_shape: float  # of the gamma distribution of one order's value
    is_dated_by_conversion: bool = False  # an order counts on its own day, and not on its click's


class Platform:
    """Keeps each period's results. A subclass decides what is spent, and calls `sell`."""

    decimals = 6  # to which it reports money

    def __init__(
        self, names: list[str], metrics: Sequence[str], buyers: Buyers, rng: np.random.Generator
    ) -> None:
        self.names, self.metrics, self.buyers, self.rng = names, metrics, buyers, rng
        self._known: dict[int, dict[str, Vector]] = {}  # by period and metric, then age and channel
        self._still_to_come = np.zeros((2, buyers.lags.shape[-1], len(names)))  # orders, revenue

    def sell(self, period: int, expected_orders: Vector, **known_at_once: Vector) -> None:
        """Draw a period's orders, and record them beside its other metrics, such as spend."""
        lags, value, shape, is_dated_by_conversion = self.buyers
        orders = self.rng.poisson(expected_orders[:, None] * lags)
        sales = np.array([orders.T, self.rng.gamma(shape * orders, value[:, None] / shape).T])
        if is_dated_by_conversion:
            sales, self._still_to_come[:, :-1] = np.split(sales + self._still_to_come, [1], axis=1)
        conversions, revenue = sales.cumsum(axis=1).round(self.decimals)
        self._known[period] = {"conversions": conversions, "revenue": revenue}
        self._known[period] |= {metric: values[None] for metric, values in known_at_once.items()}

    def figures(self, period: int, age: int) -> dict[str, Vector]:
        """Return every metric of a period by channel, as known `age` periods later."""
        return {name: ages[min(age, len(ages) - 1)] for name, ages in self._known[period].items()}

    def snapshot(self, period: int, age: int) -> dict[str, Any]:
        """Return the reported `metrics` of `figures`, in an outcome's form."""
        figures = self.figures(period, age)
        table = np.transpose([figures[metric] for metric in self.metrics]).tolist()
        totals = {name: round(float(figures[name].sum()), self.decimals) for name in self.metrics}
        channels = {
            self.names[at]: dict(zip(self.metrics, table[at], strict=True))
            for at in self._listed_channels(period)
        }
        return {"metrics": totals} | ({"channels": channels} if channels else {})

    def restatement(self, period: int, age: int) -> dict[str, Any] | None:
        """Return the period's snapshot if orders came in at this age."""
        before, now = (self.figures(period, at)["conversions"] for at in (age - 1, age))
        return self.snapshot(period, age) if (now > before).any() else None

    def _listed_channels(self, period: int) -> Iterable[int]:
        raise NotImplementedError
