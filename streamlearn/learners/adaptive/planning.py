"""What each constraint needs from the remaining periods, and the prices at which it gets that."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from streamlearn.core.standing import Standing
from streamlearn.core.terms import ConstraintTerms
from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.candidates import HOLD
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.incentives import incentives
from streamlearn.learners.adaptive.prices import Requirement, find_prices
from streamlearn.learners.adaptive.steps import out_of_reach
from streamlearn.learners.base import Situation

MARGIN = 1.1  # standard deviations of luck by which a target is overshot, so that most are met
MARGIN_PERIODS = 30  # luck further off than this can still be answered, and needs no margin
MAX_MARGIN = 0.03  # of all spend: more certainty than this buys is not worth its cost
# The most that a CPA or ROAS target may weigh against the objective. Without a limit, a few bad
# periods would cut spend to a trickle, from which nothing could be learned.
FIRST_WEIGHT = 1.4
WEIGHT_GROWTH = 0.03  # in each period, as the evidence firms up
CLOSING_WEIGHT = 2.2  # more by the end, when little is left to learn and the target must be met
AIM_WEIGHT = 1.5  # throughout, for a target that is only an aim (`hard = false`)
TAPER = 0.75  # the share of the last period's reserve for overdelivery that is spent earlier


class Pricing(NamedTuple):
    """The constraints' dual prices, and what follows from them."""

    prices: list[float]  # units of the objective for a unit of each constraint's balance
    binding: int | None  # the constraint that has the last word
    final_balances: list[float]  # expected, with each target at the weight that it will reach
    values: Vector  # (control, setting): this period's objective plus priced balances
    remaining: dict[str, float]  # by metric, what the totals are expected to gain by the end


def price_constraints(forecast: Forecast, situation: Situation, barred: np.ndarray) -> Pricing:
    """Find the prices at which the best settings meet every constraint by the plan's end.

    This is a Lagrangian relaxation: at given prices, each control is chosen alone in each scenario.
    `barred` are the settings not to be taken in this period.
    """
    limits = [standing for standing in situation.standings if standing.constraint.enforced_by]
    is_behind = any(standing.constraint.is_return and standing.balance < 0 for standing in limits)
    periods, extra = _periods_to_fund(forecast), incentives(forecast, is_behind)
    values = _objective(forecast) + extra
    (controls, scenarios, settings), now = values.shape, values[:, 0].copy()
    values[:, 0][barred] = -inf
    if forecast.evidence.is_stepped.any():
        values[out_of_reach(forecast)] = -inf
    weights = periods[None].repeat(controls, axis=0).ravel()

    # Unreported periods are yet to be paid for, and late results count before they arrive.
    unreported = situation.unreported - situation.idle
    usual = {metric: float(amount.sum()) for metric, amount in forecast.held.items()}
    coming = {
        metric: float(forecast.totals(metric) @ periods)
        + unreported * (usual[metric] + forecast.unattributed[metric])
        + (forecast.returns[metric].pending if metric in forecast.returns else 0.0)
        for metric in usual
    }
    requirements, balances = [], []
    for standing in situation.standings:
        constraint = standing.constraint
        balances.append(_balance(standing, forecast, coming, float(periods.sum()) + unreported))
        amount = _margin(constraint, situation, forecast) - balances[-1]
        gains = rewarded = _gains(constraint, forecast).reshape(-1, settings)
        ceiling, results = inf, abs(usual[forecast.terms.objective])
        if (
            constraint.is_return
            and (earned := constraint.weigh(usual | {"spend": 0}, {})) * results > 0
        ):
            # Incentives are results too, so they keep their weight when results are priced.
            rewarded = gains + earned / results * extra.reshape(-1, settings)
            ceiling = (
                _max_target_weight(constraint, forecast, forecast.periods_left) * results / earned
            )
        requirements.append(Requirement(gains, amount, weights, rewarded, ceiling))

    prices, binding, priced = find_prices(values.reshape(-1, settings), requirements)
    for price, requirement in zip(prices, requirements, strict=True):
        if price:
            now += price * requirement.rewarded[::scenarios]
    best = np.arange(0, priced.size, settings) + priced.argmax(axis=1)
    remaining = {m: coming[m] + float(forecast.changes[m].take(best) @ weights) for m in coming}
    final = [
        balance + _gain_at_final_price(standing.constraint, forecast, requirement, price, priced)
        for standing, balance, requirement, price in zip(
            situation.standings, balances, requirements, prices, strict=True
        )
    ]
    return Pricing(prices, binding, final, now, remaining)


def _periods_to_fund(forecast: Forecast) -> Vector:
    """Give the number of periods that each scenario stands for, less a part of the last one.

    The guard cannot let the last period spend all that is left, since the platform might
    overdeliver, so the money must go out earlier.
    """
    terms, periods = forecast.terms, forecast.scenarios.weights.copy()
    periods[1:] *= 1 - TAPER * terms.last_period_loss / max(forecast.periods_left - 1, 1)
    return periods


def _objective(forecast: Forecast) -> Vector:
    """Give what each setting adds to the objective, as (control, scenario, setting)."""
    if forecast.terms.objective != "spend" or not forecast.spending:
        return forecast.changes[forecast.terms.objective]
    scale = forecast.spending.scale[:, :, None, None]  # of all ways to spend, prefer an even one
    return forecast.changes_of(scale * np.log1p(forecast.amounts["spend"] / scale))


def _gains(constraint: ConstraintTerms, forecast: Forecast) -> Vector:
    """Give what each setting adds to a constraint's balance, as (control, scenario, setting)."""
    gains = np.zeros(forecast.changes[forecast.terms.objective].shape)
    for metric, weight in constraint.metric_weights.items():
        gains += weight * forecast.changes[metric]
    if constraint.lever_weights:
        values, names = forecast.candidates.values, forecast.terms.names
        weights = [
            [constraint.lever_weights.get(names[at], 0.0)] for at in forecast.layout.controls
        ]
        by_levers = np.array(weights) * (values - values[:, HOLD, None])
        gains += forecast.net_of_groups(by_levers[:, None])
    return gains


def _balance(
    standing: Standing, forecast: Forecast, coming: dict[str, float], periods: float
) -> float:
    """Forecast a constraint's final balance, were the levers left as they are."""
    constraint, each_period = standing.constraint, standing.constraint.constant
    if constraint.lever_weights:
        each_period += constraint.weigh(
            {}, forecast.terms.by_name(tuple(forecast.candidates.held.tolist()))
        )
    balance = standing.balance + constraint.weigh(coming, {}) + each_period * periods
    if not constraint.enforced_by:  # an aim is for what the ads really do, so luck is not chased
        balance -= constraint.weigh({m: model.luck for m, model in forecast.returns.items()}, {})
    return balance


def _margin(constraint: ConstraintTerms, situation: Situation, forecast: Forecast) -> float:
    """Give the final balance to aim for, so that bad luck seldom breaks a hard constraint."""
    if constraint.kind == "budget" or not constraint.enforced_by:
        return 0.0
    periods, variance = min(forecast.periods_left + 2, MARGIN_PERIODS), 0.0
    for metric, weight in constraint.metric_weights.items():
        if model := forecast.returns.get(metric):
            per_period = model.variance_of(forecast.held[metric])
            variance += weight**2 * (periods * per_period + model.unit * max(model.pending, 0.0))
    margin = MARGIN * sqrt(max(variance, 0.0))
    if not constraint.is_money:
        # The guard stops the last period unless `in_hand` is there before it. That period then
        # adds about its `safe_gain` to the final balance.
        in_hand = max(0.0, constraint.safe_gain - constraint.worst)
        return margin + in_hand + constraint.safe_gain * (forecast.periods_left > 1)
    to_come = float(forecast.held["spend"].sum()) * forecast.periods_left
    return min(margin, MAX_MARGIN * (situation.totals.get("spend", 0) + to_come))


def _max_target_weight(constraint: ConstraintTerms, forecast: Forecast, periods_left: int) -> float:
    """Give the most that a CPA or ROAS may weigh against the objective, with so long to go."""
    if not constraint.enforced_by:
        return AIM_WEIGHT
    length = forecast.terms.length
    done = length - periods_left
    return FIRST_WEIGHT + WEIGHT_GROWTH * done + CLOSING_WEIGHT * (done / length) ** 2


def _gain_at_final_price(
    constraint: ConstraintTerms,
    forecast: Forecast,
    requirement: Requirement,
    price: float,
    priced: Vector,
) -> float:
    """Give what the chosen settings add to a balance, at the highest price that it will reach.

    A target whose price is held down for now is within reach if its last price would meet it.
    """
    if price and requirement.ceiling < inf and not requirement.is_met(priced):
        now, last = (
            _max_target_weight(constraint, forecast, left) for left in (forecast.periods_left, 0)
        )
        priced = priced + (requirement.ceiling * last / now - price) * requirement.rewarded
    return requirement.gained(priced)
