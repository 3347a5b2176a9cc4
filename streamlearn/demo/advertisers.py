"""The demo's made-up advertisers: what each asks for, and the market that it cannot see."""

from dataclasses import dataclass
from typing import Any

from streamlearn.events import Plan

DAYS = 60
OVERDELIVERY = 2.0
PLAN_ID = "spring"
LEARNER: str = Plan.model_fields["learner"].default
# Platforms refuse smaller budgets, so a plan that cannot afford this one must stop.
MIN_BUDGET = 20
MIN_BID, MAX_BID, START_BID = 0.5, 3.0, 1.5


@dataclass(frozen=True)
class Market:
    """One channel's auctions."""

    daily_clicks: float  # Were every auction won.
    rival_bid: float  # The bid that wins half of them.
    conversion_rate: float  # Of the most promising click.


@dataclass(frozen=True)
class Advertiser:
    """An advertiser, with at most one of `max_cpa` and `min_roas`."""

    name: str
    budget: float
    markets: dict[str, Market]
    max_cpa: float | None = None
    min_roas: float | None = None
    order_value: float = 60.0
    checkout_breaks_on: int | None = None  # From that day, no click converts.

    def plan(self, seed: int, learner: str = LEARNER) -> dict[str, Any]:
        """The plan event: the budget split evenly to start with."""
        even_split = round(self.budget / DAYS / len(self.markets))
        ranges: dict[str, dict[str, float]] = {
            "budget": {"min": MIN_BUDGET, "max": 2 * even_split, "start": even_split},
            "bid": {"min": MIN_BID, "max": MAX_BID, "start": START_BID},
        }
        constraints = [{"name": "budget", "kind": "budget", "total": self.budget}]
        if self.max_cpa is not None:
            constraints.append({"name": "cpa", "kind": "cpa", "max": self.max_cpa})
        if self.min_roas is not None:
            constraints.append({"name": "roas", "kind": "roas", "min": self.min_roas})
        return {
            "type": "plan",
            "advertiser_id": self.name,
            "plan_id": PLAN_ID,
            "horizon": DAYS,
            "objective": "conversions" if self.min_roas is None else "revenue",
            "learner": learner,
            "seed": seed,
            "overdelivery": OVERDELIVERY,
            "levers": [
                {"name": f"{channel}_{kind}", "kind": kind, "channel": channel, **limits}
                for channel in self.markets
                for kind, limits in ranges.items()
            ],
            "constraints": constraints,
        }


ADVERTISERS = (
    Advertiser(
        "bakery",
        budget=9_000,
        markets={"search": Market(500, 1.2, 0.12), "social": Market(900, 0.9, 0.03)},
    ),
    Advertiser(
        "dentist",
        budget=12_000,
        max_cpa=20,
        markets={"search": Market(400, 1.5, 0.10), "maps": Market(250, 1.0, 0.07)},
    ),
    Advertiser(
        "outfitter",
        budget=18_000,
        min_roas=7,  # Spending the whole budget would return about 6, so this goal binds.
        order_value=90,
        markets={"shopping": Market(800, 1.1, 0.08), "video": Market(1200, 0.8, 0.03)},
    ),
    Advertiser(
        "florist",
        budget=9_000,
        max_cpa=15,
        checkout_breaks_on=10,
        markets={"search": Market(600, 0.8, 0.08)},
    ),
)
