"""The values that each control could take: dense near the present one, sparse further off."""

from collections.abc import Sequence

import numpy as np

from streamlearn.core.levers import GROWTH
from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.evidence import Evidence
from streamlearn.learners.adaptive.layout import TARGETS, Role
from streamlearn.learners.adaptive.market import market_sizes
from streamlearn.learners.base import Situation

STEPS = np.array([0.05, 0.11, 0.18, 0.28, 0.42, 0.62, 0.9, 1.4])  # of a budget, in logarithms
MOVES = np.concatenate([-STEPS[::-1], [0.0], STEPS])
HOLD = len(STEPS)  # the setting that moves nothing
# Spend answers more steeply to these than to a budget, so their moves are finer.
TARGET_STEPS = np.array([0.025, 0.055, 0.106, 0.134, 0.21, 0.31, 0.45, 0.7])
STEPS_BY_ROLE = dict.fromkeys(Role, STEPS) | dict.fromkeys(TARGETS, TARGET_STEPS)
STEPS_BY_ROLE[Role.BID] = 0.7 * STEPS
# In logarithms, how far advice in shadow mode may go from the value in force.
ADVISED_BUDGET_MOVE, ADVISED_TARGET_MOVE = 0.28, 0.135
EVIDENT_PERIODS = 7  # the latest so many show what a campaign can spend
TAPER_PERIODS = 7  # at least half of which come before the money runs short
MOVES_BY_ROLE = np.sign(MOVES) * np.array(
    [np.r_[steps[::-1], 0, steps] for steps in STEPS_BY_ROLE.values()]
)


class Candidates:
    """Lays out the values to consider for each control, as (control, setting).

    A *setting* is an index into `MOVES`. Each moves one control and holds the others.
    """

    def __init__(self, evidence: Evidence, situation: Situation, advice: Sequence[float]) -> None:
        """Centre the values on the previous ones, or on a shadow plan's last `advice`, if any."""
        self._slots, layout = evidence.layout.slots, evidence.layout
        previous, self.low, self.high = np.array(
            [situation.previous, situation.low, situation.high]
        )
        # A stop or a pause says nothing of what is good, so levers go back to where they ran.
        stopped = (previous < self.low) | (situation.previous == evidence.terms.safe_levers)
        for at in evidence.terms.dated_positions:
            stopped[at] |= not evidence.terms.levers[at].periods_in(*[situation.period - 1] * 2)
        if (stopped := stopped & (previous == layout.safe)).any():
            previous = np.where(stopped, _last_running(evidence), previous)
        if evidence.terms.first > 1:
            previous = _before_taper(evidence, previous)
        if layout.is_high_open.any():
            self.high = np.minimum(self.high, _ceilings_from_spend(evidence, situation.period))
        if evidence.terms.shadow:
            # Advice stays within a step of what is in force, and stands until it is worth changing.
            near = _one_step_from(evidence, np.clip(previous, self.low, self.high))
            self.low, self.high = np.clip(near, self.low, self.high)
            previous = np.array(advice) if advice else previous
        #: Every lever, caps too, as near as it may stay to where it was.
        self.held = np.minimum(np.maximum(previous, self.low), self.high)
        held, low, high = np.array([self.held, self.low, self.high])[:, layout.controls, None]
        wanted = layout.to_points(held) + MOVES_BY_ROLE[layout.control_roles]
        self.values = np.minimum(np.maximum(layout.to_values(wanted), low), high)
        self.values[:, HOLD] = held[:, 0]
        self.points = layout.to_points(self.values)
        #: How far each setting would go beyond its lever's bounds.
        self.overshoot = wanted - self.points

    def by_channel(self, rows: Vector) -> Vector:
        """Rearrange values or points as (channel, setting, slot), moving each slot in turn."""
        own, (channels, slots) = rows[self._slots], self._slots.shape
        if slots == 1:
            return own.swapaxes(1, 2)
        moving = np.eye(slots, dtype=bool)[:, None]
        settings = np.where(moving, own[:, :, :, None], own[:, None, None, :, HOLD])
        return settings.reshape(channels, -1, slots)


def _ceilings_from_spend(evidence: Evidence, period: int) -> Vector:
    """Give each lever's highest value. A budget passes its max only if its spend is near."""
    layout, highest = evidence.layout, np.full(len(evidence.levers), np.inf)
    spend = (evidence.history.values("spend")[1] / evidence.sizes)[:, -EVIDENT_PERIODS:]
    size = market_sizes(evidence.terms, np.array([period]))
    most = np.where(np.isnan(spend), np.inf, spend).max(axis=1) * size * GROWTH
    highest[layout.own_budgets] = most[layout.budget_channels]
    highest[layout.cap_levers] = np.inf  # they follow the spend expected
    return np.maximum(highest, layout.high)


def _one_step_from(evidence: Evidence, levers: Vector) -> Vector:
    """Give the lowest and the highest values to advise. Only budgets and targets have a step."""
    layout, ends = evidence.layout, np.outer([-np.inf, np.inf], np.ones(len(levers)))
    steps = np.where(layout.is_budget, ADVISED_BUDGET_MOVE, ADVISED_TARGET_MOVE)
    values = levers[layout.controls] * np.exp([-steps, steps])
    has_step = (layout.is_budget | layout.is_target) & (values[1] > 0)
    ends[:, layout.controls[has_step]] = values[:, has_step]
    return ends


def _before_taper(evidence: Evidence, previous: Vector) -> Vector:
    """Restore the budgets from before a cycle's last periods, when its money was running out."""
    last = evidence.terms.first - 1
    closing = evidence.levers[
        :, (evidence.periods > last - TAPER_PERIODS) & (evidence.periods <= last)
    ]
    since = evidence.levers[:, evidence.periods >= last]
    has_moved = ~np.isclose(since, previous[:, None]) & (since > 0)
    if not closing.size or has_moved.any():
        return previous
    levers, budgets = previous.copy(), evidence.terms.budget_positions
    levers[budgets] = np.fmax(previous, np.median(closing, axis=1))[budgets]
    return levers


def _last_running(evidence: Evidence) -> Vector:
    """Give each lever's latest value in the plan's own periods that was not its safe one."""
    layout = evidence.layout
    values = np.column_stack([layout.start, evidence.levers[:, evidence.periods > 0]])
    latest = ((values != layout.safe[:, None]) * np.arange(values.shape[1])).argmax(axis=1)
    return values[np.arange(len(values)), latest]
