"""Simulated ad markets of many shapes, so that no learner is tuned to one simulator.

Every channel is a ladder: what a period costs and earns as ever dearer traffic is bought. Ladders
count money in units of the plan's even daily pace, and conversions up to a common factor.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

RUNGS = 160
WEEK = 7
PAST = 365  # periods simulated before the first, so that a warm start changes no later condition
SPENDS = np.geomspace(1e-3, 8, RUNGS)
BIDS = np.geomspace(0.05, 12, RUNGS)  # in units of a typical click price


@dataclass(frozen=True)
class Channel:
    cost: np.ndarray
    conversions: np.ndarray
    control: str | None = None  # the lever beside the budget: bid, cpa or roas
    shades: bool = True  # short of budget, the platform bids less; otherwise it skips auctions

    def expect(self, budget, setting, rate, price, volume):
        """Expected (spend, conversions). `setting` is a bid or a target CPA; arrays broadcast."""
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
        return bought * price * volume, conversions * rate * volume


Maker = Callable[[np.random.Generator, float], Channel]  # from the channel's even share of spend


def _curve(rng, share: float, returns: np.ndarray, cost: np.ndarray = SPENDS) -> Channel:
    """A channel whose CPA at its even share is around 1, and often twice or half that."""
    return Channel(cost, returns * share / np.interp(share, cost, returns) * rng.lognormal(0, 0.45))


def power(rng, share: float) -> Channel:
    return _curve(rng, share, SPENDS ** rng.uniform(0.35, 0.85))


def logarithmic(rng, share: float) -> Channel:
    return _curve(rng, share, np.log1p(SPENDS / (share * rng.uniform(0.1, 1))))


def hill(rng, share: float) -> Channel:
    """S-shaped: a small budget earns next to nothing."""
    lift = (SPENDS / (share * rng.uniform(0.4, 1.1))) ** rng.uniform(1.5, 3)
    return _curve(rng, share, lift / (1 + lift))


def small_audience(rng, share: float) -> Channel:
    """Runs out of people, so that a high budget is not spent."""
    cost = SPENDS / SPENDS[-1] * share * rng.uniform(0.4, 2.2)
    return _curve(rng, min(share, cost[-1]), cost ** rng.uniform(0.7, 0.95), cost)


def auction(rng, share: float, prices="logistic", first_price=False, shades=False) -> Channel:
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
    return replace(channel, control="bid", shades=shades)


def autobidder(rng, share: float, control: str) -> Channel:
    return replace(auction(rng, share), control=control, shades=bool(rng.integers(2)))


def conditions(world: str, rng, horizon: int, count: int) -> np.ndarray:
    """Factors on (conversion rate, price, volume, tracking), by period from -PAST, and channel."""
    time = np.arange(-PAST, horizon)
    log = np.zeros((4, len(time), count))
    sizes = np.array([1, 0.5, 0.7])[:, None, None]  # prices and volumes move less than rates

    def draw(length: int) -> np.ndarray:
        """Moves that the channels partly share."""
        own, shared = rng.normal(size=(3, length, count)), rng.normal(size=(3, length, 1))
        return sizes * (0.8 * own + 0.6 * shared)

    def drift(size: float, memory: float = 0.98) -> np.ndarray:
        path = draw(len(time))
        for t in range(1, len(time)):
            path[:, t] = memory * path[:, t - 1] + np.sqrt(1 - memory**2) * path[:, t]
        return size * path

    log[:3] = 0.05 * draw(len(time))
    if world == "everyday":
        log[:3] += 0.1 * draw(WEEK)[:, time % WEEK] + drift(0.12)
    elif world == "weekly":
        log[:3] += 0.25 * draw(2)[:, (time % WEEK >= 5).astype(int)]
        log[:3] += 0.12 * draw(WEEK)[:, time % WEEK]
    elif world == "trend":
        log[:3] += 0.7 * draw(1) * np.maximum(time / horizon - 0.5, -1)[:, None]
    elif world == "drift":
        log[:3] += drift(0.4)
    elif world == "shifts":
        changes = np.sort(rng.uniform(0.1, 0.9, 2)) * horizon
        log[:3] += 0.4 * draw(3)[:, np.searchsorted(changes, time)]
    elif world == "glitches":  # an outage, a dead tag, and conversions counted three times
        for factor, size in ((2, 1e-3), (3, 1e-3), (3, 3.0)):
            for start in np.flatnonzero(rng.random(len(time)) < 0.025):
                hit = slice(None) if rng.random() < 0.4 else rng.integers(count)
                log[factor, start : start + rng.integers(1, 4), hit] = np.log(size)
    elif world != "steady":
        raise ValueError(f"unknown world {world!r}")
    return np.exp(log)


@dataclass(frozen=True)
class Scenario:
    channels: tuple[Maker, ...] = (power, auction, partial(auction, first_price=True))
    world: str = "everyday"
    budgets: str = "own"  # or: shares (of one budget), fixed_sum, shared (first come, first served)
    target: str | None = "cpa"  # or roas, which makes revenue the objective
    daily_spend: float = 800.0
    daily_conversions: float = 50.0  # about, at the optimum
    overdelivery: float = 1.2
    max_change: float | None = None  # as a share of each lever's start
    lag: int = 0  # the most periods that a conversion is reported late
    totals_only: bool = False


CURVES = (power, logarithmic, hill, small_audience)
SCENARIOS = {
    "shape/power": Scenario((power,) * 4),
    "shape/hill": Scenario((hill,) * 3),
    "shape/log": Scenario((logarithmic,) * 5),
    "shape/audience": Scenario((small_audience, small_audience, power)),
    "auction/first-price": Scenario((partial(auction, first_price=True),) * 2),
    "auction/uniform": Scenario((partial(auction, prices="uniform"),)),
    "auction/heavy-tail": Scenario((partial(auction, prices="heavy"),) * 3),
    "auction/shading": Scenario((partial(auction, shades=True),) * 3),
    "levers/target-cpa": Scenario((partial(autobidder, control="cpa"),) * 2),
    "levers/target-roas": Scenario((partial(autobidder, control="roas"),) * 2, target="roas"),
    "levers/shares": Scenario(CURVES[:3], budgets="shares"),
    "levers/fixed-sum": Scenario((power, logarithmic, power), budgets="fixed_sum", target=None),
    "levers/shared-budget": Scenario((auction,) * 3, budgets="shared"),
    "levers/max-change": Scenario(max_change=0.15),
    **{
        f"world/{world}": Scenario(world=world)
        for world in ("steady", "weekly", "trend", "drift", "shifts", "glitches")
    },
    "world/overdelivery": Scenario(overdelivery=2.0),
    "plan/sparse-tiny": Scenario(daily_conversions=3, daily_spend=6),
    "plan/dense-yen": Scenario(daily_conversions=4000, daily_spend=5e6),
    "plan/revenue": Scenario(target="roas"),
    "plan/budget-only": Scenario(target=None),
    "report/lag": Scenario(lag=14),
    "report/totals-only": Scenario(totals_only=True),
}
