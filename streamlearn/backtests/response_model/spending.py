"""A channel's spend: the smaller of what its budget delivers and what its other levers reach."""

import numpy as np

from streamlearn.backtests.response_model.curves import (
    ANNOUNCED_SPREAD,
    Curves,
    Mask,
    Member,
    Prior,
    TimeEffects,
)
from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.backtests.response_model.layout import ChannelInputs
from streamlearn.core.vectors import Vector

# The priors say no more than that bids raise spend.
DEMAND = {
    "bid": Prior(2.0, 0.6, 0.8),
    "target": Prior(2.0, 1.0, 1.0),
    "budget": Prior(0.5, 0.5, 0.6),
    "other": Prior(0.5, 0.5, 0.8),
}
SWEEPS = 20
LEAST_JITTER = 0.015  # of delivery around a budget
USUAL_NOISE, NOISE_WEIGHT = 0.12, 3  # demand's spread between periods, worth so many of them
OUTAGE = 0.05  # spend under this share of both the budget and the usual spend
HEADROOM, HEADROOM_SPREAD = 0.7, 1.0  # log of demand over usual spend, where the budget hides it
LOGISTIC_SCALE = np.sqrt(3) / np.pi  # of a unit standard deviation
TINY = 1e-9


class Spending:
    """A period that spent its budget only bounds demand from below, so demand is imputed there.

    The fit is stochastic EM. Noise is logistic, whose tails have closed forms. Arrays are by
    channel and period.
    """

    def __init__(
        self, member: Member, history: ObservedPeriods, layout: ChannelInputs, known: Mask
    ) -> None:
        """Learn from the periods that are `known`."""
        spend, rng = history.by_channel["spend"], member.rng
        settings = layout.settings(history.levers)
        caps = np.where(history.exhausted, spend, layout.caps(history.levers))
        self.usual = np.array([[np.median(row[row > 0]) if row.any() else 1.0] for row in spend])
        outage = spend < OUTAGE * np.minimum(caps, self.usual)
        used = known & (spend > 0) & (caps > 0) & ~outage
        seen = np.log(np.maximum(spend / self.usual, TINY))
        over = seen - np.log((caps / self.usual).clip(TINY, 1 / TINY))
        jitter = np.maximum(_deviation(over, used & (over > 0), LEAST_JITTER, TINY), LEAST_JITTER)

        periods = spend.shape[1]
        effects = TimeEffects.of(periods, history.terms.season)
        effects = effects.plus(np.ones(periods), HEADROOM, HEADROOM_SPREAD)
        if (history.demands != 1).any():
            effects = effects.plus(np.log(history.demands), 1, ANNOUNCED_SPREAD)
        priors = np.array([[DEMAND[kind or "other"] for kind in row] for row in layout.kinds])
        priors = priors.reshape(len(spend), settings.shape[-1], len(Prior._fields))
        self._curves = Curves(member, effects, priors, settings, used)
        noise = np.full_like(self.usual, USUAL_NOISE)
        capped = over > -2 * jitter
        # Imputed demand moves slowly, so it starts from a draw that the channels share in part.
        headroom = HEADROOM * np.sqrt(rng.exponential(size=noise.shape) * rng.exponential())
        demand = seen + capped * headroom
        by_budget = _below(over, jitter) / jitter  # each limit's hazard at the spend seen
        for _ in range(SWEEPS):
            expected = self._curves.fit(demand, noise**-2)
            noise = _deviation(demand - expected, used, USUAL_NOISE, NOISE_WEIGHT)
            below = _below(seen - expected, noise)
            capped = rng.random(below.shape) * (by_budget + below / noise) < by_budget
            quantile = (below + (1 - below) * rng.random(below.shape)).clip(TINY, 1 - TINY)
            hidden = expected + noise * LOGISTIC_SCALE * np.log(quantile / (1 - quantile))
            demand = np.where(capped, np.maximum(hidden, seen), seen)

        residual = demand - self._curves.predict(settings, slice(None))
        self._residual = np.where(used | outage, residual, rng.normal(0, noise, spend.shape))
        self._residual[(spend == 0) & (outage | _closed(history))] = -np.inf
        delivery = np.maximum(rng.normal(0, jitter, spend.shape), np.where(used, over, -np.inf))
        delivery = np.exp(np.where(used & capped, over, delivery))
        self._delivery = np.minimum(delivery, history.terms.overdelivery)

    def forecast(self, settings: Vector, caps: Vector) -> Vector:
        """In every period, knowing nothing of a period's own market."""
        demand = self.usual * np.exp(self._curves.predict(settings, slice(None)))
        return np.asarray(np.minimum(caps, demand))

    def replay(self, settings: Vector, caps: Vector, when: slice) -> Vector:
        """What other levers would have spent, in the market of those very periods."""
        demand = self.usual * np.exp(self._curves.predict(settings, when) + self._residual[:, when])
        return np.asarray(np.minimum(demand, caps * self._delivery[:, when]))


def _closed(history: ObservedPeriods) -> Mask:
    """Where a budget of 0 is no sign that the channel could have spent."""
    spend = history.by_channel["spend"]
    not_launched = (spend.cumsum(1) == 0) & spend.any(0)
    return np.asarray((not_launched | history.are_budgets_presumed) & ~history.exhausted)


def _deviation(values: Vector, used: Mask, usual: float, weight: float) -> Vector:
    """Each channel's root mean square, counting `usual` as so many more values."""
    squares = (used * values**2).sum(1, keepdims=True) + weight * usual**2
    return np.asarray(np.sqrt(squares / (used.sum(1, keepdims=True) + weight)))


def _below(value: Vector, deviation: Vector) -> Vector:
    chance: Vector = (1 + np.tanh(value / (2 * deviation * LOGISTIC_SCALE))) / 2
    return chance.clip(TINY, 1 - TINY)
