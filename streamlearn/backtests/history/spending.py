"""A channel's spend: the smaller of what its budget delivers and what its other levers reach."""

import numpy as np

from streamlearn.backtests.history.curves import Array, Design, combine

SWEEPS = 30
LEAST_JITTER = 0.015  # of delivery around a budget
USUAL_NOISE, NOISE_WEIGHT = 0.12, 3  # demand's swing between periods, worth so many of them
OUTAGE = 0.05  # spend under this share of both the budget and the usual spend
HEADROOM = 0.7  # log of demand over usual spend, expected where the budget hides it
LOGISTIC_SCALE = np.sqrt(3) / np.pi  # of a unit standard deviation
TINY = 1e-9


class Spending:
    """A period that spent its budget only bounds demand from below, so demand is imputed there.

    The fit is stochastic EM. Noise is logistic, whose tails have closed forms.
    """

    def __init__(
        self,
        design: Design,
        inputs: Array,
        caps: Array,
        spend: Array,
        known: int,
        rng: np.random.Generator,
    ) -> None:
        """Learn from the first `known` periods."""
        self._design = design
        self.usual = float(np.median(spend[spend > 0])) if spend.any() else 1.0
        outage = spend < OUTAGE * np.minimum(caps, self.usual)
        used = (np.arange(len(spend)) < known) & (spend > 0) & (caps > 0) & ~outage
        seen = np.log(np.maximum(spend / self.usual, TINY))
        over = seen - np.log((caps / self.usual).clip(TINY, 1 / TINY))
        excess = over[used & (over > 0)]
        jitter = max(float(np.sqrt(np.mean(excess**2))) if len(excess) else 0, LEAST_JITTER)

        columns = design.columns(inputs, slice(None))
        design.prior[:, 0] += HEADROOM
        self._fit = design.prior.copy()
        noise = np.full((len(columns), 1), USUAL_NOISE)
        capped = np.broadcast_to(over > -2 * jitter, columns.shape[:2])
        demand = seen + capped * HEADROOM * rng.exponential(size=noise.shape)
        for _ in range(SWEEPS):
            self._fit = design.solve(columns, demand, used / noise**2)
            expected = combine(columns, self._fit)
            squares = (used * (demand - expected) ** 2).sum(1, keepdims=True)
            noise = np.sqrt((squares + NOISE_WEIGHT * USUAL_NOISE**2) / (used.sum() + NOISE_WEIGHT))
            by_budget = _below(over, jitter) / jitter  # each limit's hazard at the spend seen
            below = _below(seen - expected, noise)
            capped = rng.random(below.shape) * (by_budget + below / noise) < by_budget
            quantile = rng.uniform(below, 1).clip(TINY, 1 - TINY)
            hidden = expected + noise * LOGISTIC_SCALE * np.log(quantile / (1 - quantile))
            demand = np.where(capped, np.maximum(hidden, seen), seen)

        unseen = rng.normal(0, noise, demand.shape)
        self._residual = np.where(used | outage, demand - expected, unseen)
        self._residual[:, outage & (spend == 0)] = -np.inf
        delivery = np.maximum(rng.normal(0, jitter, demand.shape), np.where(used, over, -np.inf))
        self._delivery = np.exp(np.where(used & capped, over, delivery))

    def expect(self, inputs: Array, caps: Array) -> Array:
        """By member and period, knowing nothing of a period's own market."""
        demand = combine(self._design.columns(inputs, slice(None)), self._fit)
        return np.minimum(caps, self.usual * np.exp(demand))

    def replay(self, inputs: Array, cap: float, overdelivery: float, at: int, member: int) -> float:
        """What other levers would have spent, in the market of that very period."""
        who = slice(member, member + 1)
        expected = combine(self._design.columns(inputs, slice(at, at + 1), who), self._fit[who])
        demand = self.usual * np.exp(expected.item() + self._residual[member, at])
        return float(min(demand, cap * min(self._delivery[member, at], overdelivery)))


def _below(value: Array, deviation: Array | float) -> Array:
    chance: Array = (1 + np.tanh(value / (2 * deviation * LOGISTIC_SCALE))) / 2
    return chance.clip(TINY, 1 - TINY)
