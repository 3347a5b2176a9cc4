"""Response curves and auctions: what a period costs and earns as dearer traffic is bought."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from streamlearn.core.vectors import Vector

POINTS = 160  # at which a curve is tabulated
SPENDS = np.geomspace(1e-3, 8, POINTS)
BIDS = np.geomspace(0.05, 12, POINTS)  # in units of a typical click price


@dataclass(frozen=True)
class Channel:
    cost: Vector
    conversions: Vector
    control: str | None = None  # the lever beside the budget: bid, cpa or roas
    shades: bool = True  # short of budget, the platform bids less; otherwise it skips auctions

    def expect(self, budget: Vector | float, setting: Vector | float, conditions: Vector) -> Vector:
        """Expected (spend, conversions). `setting` is a bid or a target CPA; arrays broadcast."""
        rate, price, volume = conditions
        if self.control is None:
            reach = self.cost[-1]
        elif self.control == "bid":
            reach = np.interp(setting / price, BIDS, self.cost)
        else:  # the platform buys until its average CPA meets the target
            average = np.maximum.accumulate(self.cost / self.conversions)
            reach = np.interp(setting * rate / price, average, self.cost, left=0)
        bought = np.minimum(reach, budget / (price * volume))
        depth = np.maximum(bought if self.shades else reach, self.cost[0])
        conversions = np.interp(depth, self.cost, self.conversions) * bought / depth
        return np.array([bought * price * volume, conversions * rate * volume])


Maker = Callable[[Generator, float], Channel]  # from the channel's even share of spend


def _curve(rng: Generator, share: float, returns: Vector, cost: Vector = SPENDS) -> Channel:
    """A channel whose CPA at its even share is around 1, and often twice or half that."""
    return Channel(cost, returns * share / np.interp(share, cost, returns) * rng.lognormal(0, 0.45))


def power(rng: Generator, share: float) -> Channel:
    return _curve(rng, share, SPENDS ** rng.uniform(0.35, 0.85))


def logarithmic(rng: Generator, share: float) -> Channel:
    return _curve(rng, share, np.log1p(SPENDS / (share * rng.uniform(0.1, 1))))


def hill(rng: Generator, share: float) -> Channel:
    """S-shaped: a small budget earns next to nothing."""
    lift = (SPENDS / (share * rng.uniform(0.4, 1.1))) ** rng.uniform(1.5, 3)
    return _curve(rng, share, lift / (1 + lift))


def small_audience(rng: Generator, share: float) -> Channel:
    """Runs out of people, so that a high budget is not spent."""
    cost = SPENDS / SPENDS[-1] * share * rng.uniform(0.4, 2.2)
    return _curve(rng, min(share, cost[-1]), cost ** rng.uniform(0.7, 0.95), cost)


def auction(
    rng: Generator, share: float, prices: str = "logistic", first_price: bool = False
) -> Channel:
    relative = BIDS / rng.lognormal(0, 0.3)
    if prices == "uniform":
        won = np.minimum(relative / 2, 1) + 1e-6 * relative
    elif prices == "heavy":
        won = 1 - (1 + relative) ** -rng.uniform(0.7, 1.4)
    else:
        won = 1 / (1 + relative ** -rng.uniform(1.8, 3.5))
    clicks = np.diff(won, prepend=0)
    cost = BIDS * won if first_price else np.cumsum(BIDS * clicks)
    cost *= share * rng.uniform(0.7, 2.5) / np.interp(1, BIDS, cost)
    quality = relative ** rng.uniform(-0.2, 0.5)  # dear clicks often convert better
    channel = _curve(rng, share, np.cumsum(clicks * quality), cost)
    return replace(channel, control="bid", shades=False)


def shaded_auction(rng: Generator, share: float) -> Channel:
    return replace(auction(rng, share), shades=True)


def autobidder(rng: Generator, share: float, control: str) -> Channel:
    return replace(auction(rng, share), control=control, shades=bool(rng.integers(2)))
