"""Prices for two sizes of virtual machine, which share a limited number of cores."""

from math import exp2
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.loop import Levers
from streamlearn.simulation.markets.base import SWING, stock_constraint, traffic


class Machine(NamedTuple):
    customers: float  # a period, on average
    top_price: float  # nobody pays this much, so it is the safe price
    cores: float

    def rentals(self, price: float, condition: float) -> float:
        return float(self.customers * (1 - price / self.top_price) ** reluctance(condition))


MACHINES = {"small": Machine(120, 10, 1), "large": Machine(40, 50, 4)}
CAPACITY = 80.0  # cores a period on average: about 2/3 of what the best prices with no limit rent


def reluctance(condition: float) -> float:
    """How fast demand falls with price: 4 in the lean condition, 1 in the rich one."""
    return exp2(1 - condition)


class PostedPrices:
    """Demand is customers × (1 − price / top price) ^ reluctance, times bounded noise."""

    def plan(self, horizon: int) -> dict[str, Any]:
        most = (1 + SWING) * sum(machine.customers * machine.cores for machine in MACHINES.values())
        return {
            "objective": "revenue",
            "levers": [
                {"name": name, "kind": "other", "min": 0, "max": top_price, "safe": top_price}
                for name, (_, top_price, _) in MACHINES.items()
            ],
            "constraints": [stock_constraint("cores", CAPACITY, most)],
        }

    def expected(self, levers: Levers, condition: float) -> dict[str, float]:
        return _rent(levers, condition, [1.0] * len(MACHINES))

    def sample(self, levers: Levers, condition: float, rng: np.random.Generator) -> dict[str, Any]:
        return {"metrics": _rent(levers, condition, [traffic(rng) for _ in MACHINES])}


def _rent(levers: Levers, condition: float, luck: list[float]) -> dict[str, float]:
    revenue = cores = 0.0
    for (name, machine), factor in zip(MACHINES.items(), luck, strict=True):
        rentals = factor * machine.rentals(levers[name], condition)
        revenue += levers[name] * rentals
        cores += machine.cores * rentals
    return {"revenue": revenue, "cores": cores}
