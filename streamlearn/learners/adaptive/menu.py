"""The settings of the levers to choose among: dense near the present ones, sparse further off."""

from functools import lru_cache

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.core.terms import Terms
from streamlearn.learners.adaptive.layout import Layout
from streamlearn.learners.base import Situation

SETTINGS = 160
STRIDE = 1.2  # the furthest move in one period: for a budget or a bid, a factor of about 3
FOLLOWING = 1.3  # in half of the settings a cap moves with its bid, about as much as spend would
HELD = 0.17  # the share of settings that leave any one lever exactly where it is
BUDGET_STRIDE = 1.3  # times that for a budget, which has further to go


def settings_near(terms: Terms, layout: Layout, situation: Situation) -> Vector:
    """(setting, lever), the present one first. Each block's columns are a menu of their own."""
    centre, low, high = np.array([situation.previous, situation.low, situation.high])
    if situation.previous == terms.safe_levers:  # after a stop, which says nothing of what is good
        centre = np.array(terms.start_levers)
    levers = layout.to_levers(layout.to_points(centre) + _moves(layout))
    levers[0] = centre
    levers = np.minimum(np.maximum(levers, low), high)
    for group in terms.groups:
        members = list(group.members)
        levers[:, members] = _to_sum(levers[:, members], low[members], high[members], group.total)
    return levers


def _to_sum(levers: Vector, low: Vector, high: Vector, total: float) -> Vector:
    """Spread each row's excess over its levers, in proportion to how far each can still move."""
    excess = levers.sum(axis=1, keepdims=True) - total
    slack = np.where(excess > 0, levers - low, high - levers)
    mended: Vector = levers - excess * slack / np.maximum(slack.sum(axis=1, keepdims=True), 1e-300)
    return mended


@lru_cache(maxsize=256)
def _moves(layout: Layout) -> Vector:
    """Evenly spread points (the R sequence) for each block, drawn in towards no move at all."""
    moves = np.zeros((SETTINGS, len(layout.is_budget)))
    for block in layout.block_levers:
        members = np.flatnonzero(block)
        root = 2.0
        for _ in range(40):
            root = (1 + root) ** (1 / (len(members) + 1))
        strides = root ** -np.arange(1.0, len(members) + 1)
        spread = 2 * ((0.5 + np.outer(np.arange(SETTINGS), strides)) % 1) - 1
        # In a large block a move helps only if most levers keep still.
        held = max(HELD, 1 - 2.5 / len(members))
        size = np.maximum(np.abs(spread) - held, 0) / (1 - held)
        moves[:, members] = STRIDE * np.sign(spread) * (0.3 * size + 0.7 * size**3)
    moves[:, layout.is_budget] *= BUDGET_STRIDE
    buying = layout.is_bidding * np.where(layout.is_roas[layout.acting], -1, 1)
    bought = (moves[::2, layout.acting] * buying).sum(axis=2)
    moves[::2] += FOLLOWING * bought @ (layout.own_budgets * layout.is_headroom)
    return moves
