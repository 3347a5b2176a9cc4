"""What each constraint needs from the remaining periods, and the prices at which it gets that."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.core.standing import Standing
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.learners.adaptive.outlook import Outlook
from streamlearn.learners.adaptive.prices import find_prices
from streamlearn.learners.base import Situation

MARGIN = 1.1  # standard deviations of luck by which a target is overshot, so that most are met
MARGIN_PERIODS = 30  # luck further off than this can still be answered, and needs no margin
MAX_MARGIN = 0.03  # of all spend: more certainty than this buys is not worth its cost
# The most that a CPA or ROAS target may weigh against the objective. Without a limit, a few bad
# periods would cut spend to a trickle, from which nothing could be learned.
FIRST_WEIGHT = 1.4
WEIGHT_GROWTH = 0.03  # in each period, as the evidence firms up
CLOSING_WEIGHT = 3.0  # more by the end, when little is left to learn and the target must be met


class Plan(NamedTuple):
    prices: Vector  # units of the objective for a unit of each constraint's balance
    binding: int | None
    final_balances: Vector  # expected
    values: Vector  # (block, setting): this period's objective plus priced balances
    worth: dict[str, float]  # what a unit of each metric adds to that value


def plan_ahead(terms: Terms, situation: Situation, outlook: Outlook) -> Plan:
    objective = outlook.by_block(terms.objective)
    if outlook.spending and terms.objective == "spend":  # of all ways to spend, prefer an even one
        objective = outlook.spending.even * np.log1p(objective / outlook.spending.even)
    blocks, _, settings = objective.shape
    # Unreported periods are yet to be paid for. And the guard cannot let the last period spend
    # all that is left, since the platform might overdeliver, so the money must go out earlier.
    periods = outlook.periods * (1 + (situation.unreported - situation.idle) / outlook.periods_left)
    if outlook.periods_left > 1:
        periods[1:] *= 1 - (1 - 1 / terms.overdelivery) / (outlook.periods_left - 1)

    gains = np.zeros((len(terms.constraints), *objective.shape))
    banked, aims, ceilings = np.zeros((3, len(gains)))
    for at, standing in enumerate(situation.standings):
        gains[at] = _gains(standing.constraint, terms, outlook)
        banked[at] = _banked(standing, outlook, float(periods.sum()))
        aims[at] = _aim(standing.constraint, situation, outlook)
        ceilings[at] = _ceiling(standing.constraint, terms, outlook)
    prices, binding, shortfalls = find_prices(
        objective.reshape(-1, settings),
        gains.reshape(len(gains), blocks * len(periods), settings),
        np.tile(periods, blocks),
        aims - banked,
        ceilings,
    )

    worth, values = {terms.objective: 1.0}, objective[:, 0]
    for price, gain, constraint in zip(prices.tolist(), gains, terms.constraints, strict=True):
        values = values + price * gain[:, 0]
        for metric, weight in constraint.metric_weights.items():
            worth[metric] = worth.get(metric, 0.0) + price * weight
    return Plan(prices, binding, aims - shortfalls, values, worth)


def _gains(constraint: ConstraintTerms, terms: Terms, outlook: Outlook) -> Vector | float:
    gains: Vector | float = 0.0
    for metric, weight in constraint.metric_weights.items():
        gains = gains + weight * outlook.by_block(metric)
    if constraint.lever_weights:
        weights = [constraint.lever_weights.get(lever.name, 0.0) for lever in terms.levers]
        gains = gains + ((outlook.layout.block_levers * weights) @ outlook.menu.T)[:, None]
    return gains


def _banked(standing: Standing, outlook: Outlook, periods: float) -> float:
    """The balance that will come whatever the levers: late results count before they arrive."""
    constraint = standing.constraint
    pending = {metric: model.pending for metric, model in outlook.returns.items()}
    each_period = constraint.constant + constraint.weigh(outlook.elsewhere, {})
    return standing.balance + each_period * periods + constraint.weigh(pending, {})


def _aim(constraint: ConstraintTerms, situation: Situation, outlook: Outlook) -> float:
    periods, variance = min(outlook.periods_left + 2, MARGIN_PERIODS), 0.0
    for metric, weight in constraint.metric_weights.items():
        if model := outlook.returns.get(metric):
            each = model.variance_of(outlook.held(metric))
            variance += weight**2 * (periods * each + model.unit * max(model.pending, 0.0))
    margin = MARGIN * sqrt(variance)
    if not constraint.is_money:  # its stop fires unless one worst period is covered
        return margin + max(0.0, constraint.safe_gain - constraint.worst)
    whole_spend = (
        situation.totals.get("spend", 0) + outlook.held("spend").sum() * outlook.periods_left
    )
    return min(margin, MAX_MARGIN * float(whole_spend))


def _ceiling(constraint: ConstraintTerms, terms: Terms, outlook: Outlook) -> float:
    if constraint.kind not in ("cpa", "roas"):
        return np.inf
    held = {metric: float(outlook.held(metric).sum()) for metric in outlook.amounts}
    earned = constraint.weigh(held | {"spend": 0.0}, {})
    if earned <= 0 or not held[terms.objective]:
        return np.inf
    done = terms.horizon - outlook.periods_left
    weight = FIRST_WEIGHT + WEIGHT_GROWTH * done + CLOSING_WEIGHT * (done / terms.horizon) ** 2
    return weight * abs(held[terms.objective]) / earned
