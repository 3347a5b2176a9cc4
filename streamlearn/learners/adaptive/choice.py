"""Choosing from the menu: the best value at the prices, with a little for learning, less moves."""

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.core.terms import Terms
from streamlearn.learners.adaptive.curves import SHAPES, along
from streamlearn.learners.adaptive.outlook import Outlook
from streamlearn.learners.adaptive.planning import Plan
from streamlearn.learners.adaptive.prices import find_prices
from streamlearn.learners.base import Situation
from streamlearn.learners.draws import normal_draws

CURIOSITY = 0.15  # how much of a random error in each slope is acted on, to find the true one
LISTENING = 0.25  # the worth of hearing from a channel in doubt, so that none is starved for good
# Shares of an even spend between which a channel goes from telling nothing to telling enough.
QUIET = 0.02
AUDIBLE = 0.5
MAX_DOUBT = 0.3  # variance of a log rate, beyond which more doubt buys no more attention
PAYBACK_PERIODS = 12  # with fewer left than this, what is learned has less time to pay
# Shares of a period's value that a move by a factor of e must gain, since platforms recalibrate.
SMALL_MOVE_COST = 0.02
LARGE_MOVE_COST = 0.03
HEADROOM_COST = 0.005  # of a budget, as if spent: it keeps a cap close above what a bid will spend
OVER_CAPACITY = 1.1
LEAST_KEPT = 0.4  # a deeper cut than to this share is no matter of headroom


def choose(terms: Terms, situation: Situation, outlook: Outlook, plan: Plan) -> np.ndarray:
    """For each block, a row of the menu."""
    layout = outlook.layout
    budgets = (layout.block_levers * layout.is_budget) @ outlook.menu.T
    values = (
        plan.values + _learning(terms, situation.period, outlook, plan) - _moving(outlook, plan)
    )
    values += HEADROOM_COST * min(plan.worth.get("spend", 0.0), 0.0) * budgets
    chosen: np.ndarray = values.argmax(axis=1)
    wanted = budgets[np.arange(len(chosen)), chosen].sum()
    if wanted > OVER_CAPACITY * situation.capacity:
        # The guard would scale every budget alike; it is better to give up headroom first. The
        # last of the cut is left to the guard, so that the decision says that it is throttled.
        most = max(OVER_CAPACITY * situation.capacity, wanted * LEAST_KEPT)
        blocks, need = np.ones(len(values)), np.array([-most])
        pricing = find_prices(values, -budgets[None], blocks, need, np.array([np.inf]))
        chosen = (values - pricing.prices[0] * budgets).argmax(axis=1)
    return chosen


def _learning(terms: Terms, period: int, outlook: Outlook, plan: Plan) -> Vector:
    bonus = np.zeros((len(outlook.layout.channels), len(outlook.menu)))
    audible: Vector | float = 0.0
    even_cost = 0.0
    if outlook.spending:
        even_cost = -plan.worth.get("spend", 0.0) * outlook.spending.even
        share = outlook.amounts["spend"][:, 0] / outlook.spending.even + QUIET
        audible = np.log(share / (share + AUDIBLE))
    for metric, model in outlook.returns.items():
        errors = np.sqrt(np.abs(np.einsum("cii->ci", model.fit.covariance)[:, 1::SHAPES]))
        errors *= np.array(normal_draws(terms.seed, period, errors.size)).reshape(errors.shape)
        imagined = along(outlook.features[:, :, 1::SHAPES], errors)
        curious = CURIOSITY * np.abs(outlook.amounts[metric][:, 0]) * imagined
        worth = abs(plan.worth.get(metric, 0.0))
        stake = max(worth * model.even_amount, even_cost)
        bonus += worth * curious + LISTENING * stake * np.minimum(model.doubt, MAX_DOUBT) * audible
    patience = min(1.0, (outlook.periods_left - 1) / PAYBACK_PERIODS)
    learning: Vector = patience * outlook.layout.block_channels @ bonus
    return learning


def _moving(outlook: Outlook, plan: Plan) -> Vector:
    layout = outlook.layout
    stakes = np.zeros(len(layout.channels))
    for metric in outlook.returns or outlook.amounts:
        stakes += np.abs(plan.worth.get(metric, 0.0) * outlook.held(metric))
    moves = np.abs(outlook.points - outlook.points[0])
    costs = SMALL_MOVE_COST * moves + LARGE_MOVE_COST * moves**2 * ~layout.is_headroom
    moving: Vector = (layout.block_channels @ stakes)[:, None] * (layout.block_levers @ costs.T)
    return moving
