"""Which product to recommend: probabilities on a simplex, under limits on stock."""

from math import exp2
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.loop import Levers
from streamlearn.simulation.markets.base import SWING, stock_constraint, traffic


class Product(NamedTuple):
    price: float
    demand: float  # units a period, were it the only one recommended
    tilt: float  # demand doubles this many times from the usual condition to the rich one
    stock: float | None  # units a period, on average

    def units(self, share: float, condition: float) -> float:
        return share * self.demand * exp2(self.tilt * condition)


# The two that earn most are scarce. `basic` never runs out, so recommending it alone is safe.
PRODUCTS = {
    "premium": Product(60, 20, 0.6, stock=8),
    "seasonal": Product(30, 28, -0.6, stock=10),
    "regular": Product(18, 30, 0.3, stock=None),
    "basic": Product(6, 45, 0.0, stock=None),
}
SAFE_PRODUCT = "basic"


class Assortment:
    """Each visitor is shown one product, so sales are linear in the probabilities."""

    def plan(self, horizon: int) -> dict[str, Any]:
        return {
            "objective": "revenue",
            "levers": [
                {
                    "name": name,
                    "kind": "other",
                    "min": 0,
                    "max": 1,
                    "start": 1 / len(PRODUCTS),
                    "safe": float(name == SAFE_PRODUCT),
                }
                for name in PRODUCTS
            ],
            "groups": [{"levers": list(PRODUCTS), "sum": 1}],
            "constraints": [
                stock_constraint(
                    f"{name}_units",
                    product.stock,
                    most=(1 + SWING) * max(product.units(1, -1), product.units(1, 1)),
                )
                for name, product in PRODUCTS.items()
                if product.stock
            ],
        }

    def expected(self, levers: Levers, condition: float) -> dict[str, float]:
        return _sales(levers, condition, [1.0] * len(PRODUCTS))

    def sample(self, levers: Levers, condition: float, rng: np.random.Generator) -> dict[str, Any]:
        return {"metrics": _sales(levers, condition, [traffic(rng) for _ in PRODUCTS])}


def _sales(levers: Levers, condition: float, luck: list[float]) -> dict[str, float]:
    metrics = {"revenue": 0.0}
    for (name, product), factor in zip(PRODUCTS.items(), luck, strict=True):
        units = factor * product.units(levers[name], condition)
        metrics["revenue"] += product.price * units
        if product.stock:
            metrics[f"{name}_units"] = units
    return metrics
