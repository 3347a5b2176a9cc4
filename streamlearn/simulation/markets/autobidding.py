"""An autobidder in second-price auctions, steered by a budget, a bid cap and a target ROAS."""

from math import exp2, sqrt
from typing import Any

import numpy as np

from streamlearn.backtests.loop import Levers
from streamlearn.simulation.markets.base import SWING

AUCTIONS = 1200  # a period, on average
TOP_VALUE = 4.0  # a click's expected revenue is uniform up to this
TOP_PRICE = 5.0  # the best rival bid is uniform up to this, in the usual condition
COMPETITION = 0.7  # rival bids halve this many times from the usual condition to the rich one
TOP_BID = 3.0  # under the top price in every condition, which the integrals below rely on
ORDER_VALUE = 25.0
PACE = 200.0  # budget a period
MIN_ROAS = 3.6  # near enough to what the budget alone would give that either can bind
ALLOWANCE = 0.5  # × PACE × √T: 5% of the budget at 100 periods, yet no source of linear regret


class Autobidding:
    """The platform bids min(bid, 2 × value / target), which returns the target unless the bid caps
    it, and pays the rival's bid. It stops when the period's budget is spent. Auctions are many and
    small, so they are integrated; their number and the orders that they bring are random.
    """

    def plan(self, horizon: int) -> dict[str, Any]:
        allowance = round(ALLOWANCE * PACE * sqrt(horizon), 2)
        return {
            "objective": "revenue",
            "levers": [
                {"name": "budget", "kind": "budget", "min": 0, "max": 3 * PACE},
                {"name": "bid", "kind": "bid", "min": 0.2, "max": TOP_BID},
                {"name": "target_roas", "kind": "target", "measure": "roas", "min": 1, "max": 6},
            ],
            "constraints": [
                {"name": "total", "kind": "budget", "total": PACE * horizon},
                {"name": "roas", "kind": "roas", "min": MIN_ROAS, "allowance": allowance},
            ],
            "overdelivery": 1,
        }

    def expected(self, levers: Levers, condition: float) -> dict[str, float]:
        cost, revenue = _with_no_budget(levers, condition)
        # The mean of min(volume, affordable), where volume is uniform within SWING of 1.
        affordable = min(levers["budget"] / cost, 1 + SWING)
        served = affordable - max(0.0, affordable - (1 - SWING)) ** 2 / (4 * SWING)
        return {"spend": served * cost, "revenue": served * revenue}

    def sample(self, levers: Levers, condition: float, rng: np.random.Generator) -> dict[str, Any]:
        cost, revenue = _with_no_budget(levers, condition)
        spend = min(rng.uniform(1 - SWING, 1 + SWING) * cost, levers["budget"])
        orders = int(rng.poisson(spend / cost * revenue / ORDER_VALUE))
        return {"metrics": {"spend": spend, "revenue": orders * ORDER_VALUE, "conversions": orders}}


def _with_no_budget(levers: Levers, condition: float) -> tuple[float, float]:
    """Cost and revenue at mean volume. A bid b wins with chance b / top price, and pays b / 2."""
    cap, multiplier = levers["bid"], 2 / levers["target_roas"]
    knee = min(cap / multiplier, TOP_VALUE)  # values above it are bid at the cap
    bid_squared = multiplier**2 * knee**3 / 3 + cap**2 * (TOP_VALUE - knee)
    bid_by_value = multiplier * knee**3 / 3 + cap * (TOP_VALUE**2 - knee**2) / 2
    density = AUCTIONS / TOP_VALUE / (TOP_PRICE * exp2(-COMPETITION * condition))
    return density * bid_squared / 2, density * bid_by_value
