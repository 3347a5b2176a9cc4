"""A small ad platform: noisy auctions, diminishing returns, overdelivery and late conversions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamlearn.demo.advertisers import OVERDELIVERY, PLAN_ID, Advertiser, Market

# The share of conversions reported on the day of the click, a day later, and so on.
REPORTING_LAG = (0.7, 0.2, 0.1)
PRICE_SHARE = 0.7  # Of the bid: the winner pays the runner-up's price.
TRAFFIC_NOISE = 0.2  # Log-normal σ of a day's clicks on offer.
PACING_NOISE = 0.2  # Log-normal σ of a day's spend around its budget.
FATIGUE = 2.0  # Buying every click would cut the conversion rate to 1 / (1 + FATIGUE).


@dataclass(frozen=True)
class _Delivery:
    spend: float
    conversions_by_lag: list[int]


class Platform:
    """One advertiser's account."""

    def __init__(self, advertiser: Advertiser, rng: np.random.Generator) -> None:
        self._advertiser = advertiser
        # Apart, so that every learner given the same seed meets the same traffic.
        self._traffic, self._sales = rng.spawn(2)
        self._days: dict[int, dict[str, _Delivery]] = {}

    def run_ads(self, day: int, levers: dict[str, float]) -> None:
        """Spend one day's budgets."""
        self._days[day] = {
            channel: self._deliver(
                day, market, levers[f"{channel}_budget"], levers[f"{channel}_bid"]
            )
            for channel, market in self._advertiser.markets.items()
        }

    def report(self, today: int) -> list[dict[str, Any]]:
        """Outcome events: earlier days that have gained conversions, then today if ads ran."""
        outcomes = []
        for age in reversed(range(len(REPORTING_LAG))):
            channels = self._days.get(today - age)
            if channels and (age == 0 or any(c.conversions_by_lag[age] for c in channels.values())):
                outcomes.append(self._outcome(today - age, age))
        return outcomes

    def final_metrics(self, day: int) -> dict[str, float]:
        """A day's results once its last conversion is in."""
        metrics: dict[str, float] = self._outcome(day, len(REPORTING_LAG) - 1)["metrics"]
        return metrics

    def _deliver(self, day: int, market: Market, budget: float, bid: float) -> _Delivery:
        price = PRICE_SHARE * bid
        win_rate = bid**2 / (bid**2 + market.rival_bid**2)
        on_offer = market.daily_clicks * win_rate * self._traffic.lognormal(0, TRAFFIC_NOISE)
        pace = min(self._traffic.lognormal(0, PACING_NOISE), OVERDELIVERY)
        clicks = int(min(on_offer, pace * budget / price))
        rate = market.conversion_rate / (1 + FATIGUE * clicks / market.daily_clicks)
        broken_on = self._advertiser.checkout_breaks_on
        conversions = self._sales.binomial(clicks, 0 if broken_on and day >= broken_on else rate)
        by_lag = self._sales.multinomial(conversions, REPORTING_LAG)
        return _Delivery(round(clicks * price, 2), by_lag.tolist())

    def _outcome(self, day: int, age: int) -> dict[str, Any]:
        channels = {}
        for channel, delivery in self._days[day].items():
            conversions = sum(delivery.conversions_by_lag[: age + 1])
            channels[channel] = {
                "spend": delivery.spend,
                "conversions": conversions,
                "revenue": conversions * self._advertiser.order_value,
            }
        return {
            "type": "outcome",
            "advertiser_id": self._advertiser.name,
            "plan_id": PLAN_ID,
            "period": day,
            "revision": age,
            "metrics": {
                metric: round(sum(channel[metric] for channel in channels.values()), 2)
                for metric in ("spend", "conversions", "revenue")
            },
            "channels": channels,
        }
