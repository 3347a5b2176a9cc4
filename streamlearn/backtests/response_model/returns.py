"""What each channel's spend brings of one metric: a negative binomial regression."""

import numpy as np

from streamlearn.backtests.response_model.curves import (
    ANNOUNCED_SPREAD,
    HALF,
    Curves,
    Mask,
    Member,
    TimeEffects,
)
from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.core.vectors import Vector

STEPS = 8
LEAST_DISPERSION = 0.003  # the variance of a period's market condition
DISPERSION_WEIGHT = 200  # in squared counts: with fewer, a channel's is mostly the account's
USUAL_GAP, GAP_WEIGHT = 0.7, 2  # between channels' log returns on spend, worth so many channels
LEAST_GAP = 0.15
LARGEST_STEP = 2.0  # of the logarithm, so that an outlier cannot throw the fit
LOG_LIMIT = 15.0  # keeps a wild member finite
ORDER_SPREAD = 2.0  # orders of uneven size make revenue this much noisier than their count
FINE_UNITS = 1000  # a period's worth, for a metric that is no count and has none beside it


class Returns:
    """The metric comes in multiples of `unit`, at a rate that the period's condition multiplies."""

    def __init__(
        self,
        member: Member,
        history: ObservedPeriods,
        metric: str,
        priors: Vector,
        inputs: Vector,
        used: Mask,
    ) -> None:
        """Learn from the channels and periods that are `used`."""
        self.unit = _unit(history, metric)
        counts = used * np.maximum(history.by_channel[metric], 0) / self.unit  # less refunds
        self._usual, gap = _usual(counts, history.by_channel["spend"], used)
        periods = counts.shape[1]
        effects = TimeEffects.of(periods, history.terms.season).plus(
            np.ones(periods), 0, gap / HALF
        )
        if (history.lifts != 1).any():
            effects = effects.plus(np.log(history.lifts), 1, ANNOUNCED_SPREAD)
        if (history.demands != 1).any():
            # In a larger market more spend keeps its return: results grow by what the spend's own
            # power, about a half, leaves over.
            effects = effects.plus(np.log(history.demands), 0.5, ANNOUNCED_SPREAD)
        self._curves = Curves(member, effects, priors, inputs, used)

        log = np.log((counts + 0.5) / (self._usual + 0.5))
        mean, dispersion = self._usual * np.exp(log), np.full_like(self._usual, LEAST_DISPERSION)
        for _ in range(STEPS):
            targets = log + np.minimum(counts / mean - 1, LARGEST_STEP)
            log = self._curves.fit(targets, mean / (1 + dispersion * mean)).clip(
                -LOG_LIMIT, LOG_LIMIT
            )
            mean = self._usual * np.exp(log)
            dispersion = _dispersion(counts, used * mean)
        # A period's residual is its condition, as far as its count can tell that from luck.
        self._condition = member.rng.gamma(
            1 / dispersion + counts, 1 / (1 / dispersion + used * mean)
        )
        if history.are_budgets_presumed:
            # Spend may have followed demand, and then says little of what a budget would buy.
            lost = self._curves.shrink(member.share())
            self._condition *= np.exp(used * lost)

    def forecast(self, inputs: Vector, when: slice = slice(None)) -> Vector:
        log = np.minimum(self._curves.predict(inputs, when), LOG_LIMIT)
        return np.asarray(np.exp(log) * self._usual * self.unit)

    def replay(self, inputs: Vector, when: slice) -> Vector:
        """What other inputs can be expected to bring in those periods' own conditions."""
        return self.forecast(inputs, when) * self._condition[:, when]


def _usual(counts: Vector, spend: Vector, used: Mask) -> tuple[Vector, float]:
    """A period's count at the account's return on spend, and how far channels stray from that."""
    periods = np.maximum(used.sum(1), 1)
    sizes = np.maximum((used * spend).sum(1) if spend.any() else periods, np.finfo(float).eps)
    won = counts.sum(1)
    due = sizes * (won.sum() + 0.5) / sizes.sum()  # Jeffreys' half, for a metric never seen
    # Each channel's squared gap, less what luck explains, weighed by how well its count tells it.
    weights = 1 / (1 + 1 / (due * USUAL_GAP**2)) ** 2
    squares = np.log((won + 0.5) / (due + 0.5)) ** 2 - 1 / (due + 0.5)
    variance = (weights @ squares + GAP_WEIGHT * USUAL_GAP**2) / (weights.sum() + GAP_WEIGHT)
    return (due / periods)[:, None], float(np.sqrt(max(variance, LEAST_GAP**2)))


def _dispersion(counts: Vector, means: Vector) -> Vector:
    excess, size = ((counts - means) ** 2 - means).sum(1), (means**2).sum(1)
    account = excess.sum() / max(size.sum(), 1)
    dispersion = (excess + DISPERSION_WEIGHT * account) / (size + DISPERSION_WEIGHT)
    return np.asarray(np.maximum(dispersion, LEAST_DISPERSION)[:, None])


def _unit(history: ObservedPeriods, metric: str) -> float:
    """How much of a metric arrives at once."""
    values, orders = (history.totals[name][history.included] for name in (metric, "conversions"))
    if metric in ("conversions", "clicks") or not values.any():
        return 1.0
    if metric == "revenue" and orders.any():
        return float(ORDER_SPREAD * values.sum() / orders.sum())
    is_count = metric != "revenue" and not (values % 1).any()
    return 1.0 if is_count else float(values.mean() / FINE_UNITS)
