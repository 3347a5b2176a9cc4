"""What the model says beyond the decision at hand: of other limits, and of the past."""

from math import log, sqrt

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.planning import price_constraints
from streamlearn.learners.adaptive.posterior import linear_predictor
from streamlearn.learners.adaptive.response import SHARING
from streamlearn.learners.adaptive.timeline import DRIFT_PERIODS
from streamlearn.learners.adaptive.trust import barred_settings
from streamlearn.learners.base import Outlook, Situation

NEAR = 1.1  # a pace within this factor of those seen is no extrapolation
USUAL_STRETCH = 7  # periods over which a pace is measured, where there is no season
NUDGE = 1.05  # of a channel's spend, to find what a little more would have bought


def outlook(forecast: Forecast, situation: Situation) -> Outlook:
    """Forecast the rest of the plan, as the learner would play it under these constraints."""
    pricing = price_constraints(forecast, situation, barred_settings(forecast, situation))
    remaining = pricing.remaining
    objective, periods = forecast.terms.objective, forecast.periods_left
    periods += situation.unreported - situation.idle
    pace, held = remaining["spend"] / periods, float(forecast.held["spend"].sum())
    spend = np.nan_to_num(forecast.evidence.history.values("spend")[0])
    stretch = min(len(spend), max(forecast.terms.season, USUAL_STRETCH))
    paces = np.convolve(spend, np.full(stretch, 1 / stretch), "valid")
    is_seen = paces.min() / NEAR <= pace <= paces.max() * NEAR
    change = log(max(pace, 1e-9) / max(held + forecast.unattributed["spend"], 1e-9))
    deviation = _deviation(forecast, remaining[objective], periods, change)
    return Outlook(remaining, deviation, not is_seen, pricing.worth.get(objective, 1.0))


def marginal_costs(forecast: Forecast) -> Vector:
    """Estimate what one more unit of the objective would have cost, as (channel, period).

    It is NaN where nothing was spent, or where a bid and not a budget decided.
    """
    spending, evidence = forecast.spending, forecast.evidence
    assert spending
    model = forecast.returns[forecast.terms.objective]
    at, above = (
        model.features(evidence.points, spending.slopes, factor * spending.spent / evidence.sizes)
        for factor in (1.0, NUDGE)
    )
    decline = np.exp(linear_predictor(above - at, model.fit.weights[:, : at.shape[2]]))
    gains = model.rates * (NUDGE * decline - 1) / (NUDGE - 1)
    gains = gains * forecast.worth(forecast.terms.objective)[:, None]
    is_known = (spending.spent > 0) & (gains > 0) & ~evidence.layout.is_bidding[:, None]
    return np.divide(1, gains, out=np.full(gains.shape, np.nan), where=is_known)


def _deviation(forecast: Forecast, amount: float, periods: int, change: float) -> float:
    """Give the standard deviation of the `amount` of the objective that is still to come.

    It adds up chance, the uncertainty of today's rates, their drift, and the uncertainty of how
    they answer to a `change` in the logarithm of spend.
    """
    model = forecast.returns[forecast.terms.objective]
    held = np.abs(forecast.held[forecast.terms.objective])
    shares = held / (held.sum() or 1.0)
    slopes = model.fit.deviations()[:, 1:2].sum(axis=1)
    doubts = shares * np.sqrt(np.abs(model.log_rate_variance) + np.square(slopes * change))
    unknown = SHARING * doubts.sum() ** 2 + (1 - SHARING) * doubts @ doubts
    drift = model.variances.shared_drift * min(1.0, periods / DRIFT_PERIODS)
    luck = periods * model.variance_of(shares * abs(amount) / periods)
    return sqrt(luck + (unknown + drift) * amount**2)
