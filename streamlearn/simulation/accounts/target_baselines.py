"""People who steer an account by its targets, under loose budgets."""

import numpy as np
from numpy.typing import NDArray

from streamlearn.core.vectors import Vector
from streamlearn.simulation.accounts.account import OVERDELIVERY, WEEK, row_of
from streamlearn.simulation.accounts.baselines import (
    LARGEST_MOVE,
    PACE_TOLERANCE,
    SPARE_BUDGET,
    SPENDS_ITS_BUDGET,
    Holder,
    merit,
)
from streamlearn.simulation.accounts.delivery import AccountPlatform

TARGET_STEP = 0.12  # in the logarithm
SPEND_POWER = 2.5  # a rule of thumb: spend follows the target to this power
BUDGET_WAIT = 2  # days between a budget's steps; a target's are a week apart
STARVED = 4.0  # missed spend over spend, which is an impression share of 80% lost to budget
LOOSE_ENOUGH = 1.4, 4.0  # a budget within these multiples of its spend is left alone


class TargetHolder(Holder):
    """Keeps the budgets loose, and paces by moving as few targets by one step as will do.

    A campaign that spends its whole budget is stepped by that budget instead.
    """

    def __init__(self, platform: AccountPlatform) -> None:
        super().__init__(platform)
        self._moved = np.zeros_like(self.levels)  # the steps so far, as the log of a target's move
        self._free_on = np.zeros_like(self.levels)  # the first day for each one's next step

    def budgets(self, day: int) -> Vector:
        account, effort = self.account, self._effort()[row_of(day) :]
        left, live = account.total - self.platform.spend, account.is_live[row_of(day)]
        self._steer(day, left / effort.sum())
        spend = self._usual_spend()
        least, most = np.multiply.outer(LOOSE_ENOUGH, spend)
        is_off = ~self._is_capped() & ((self.levels < least) | (self.levels > most))
        self.levels[is_off] = np.maximum(SPARE_BUDGET * spend, account.low)[is_off]

        # Where the money left is short, the budgets' slack goes first.
        room, budgets = left / OVERDELIVERY, self.levels * effort[0] * live
        slack = np.maximum(budgets - spend * effort[0], 0)
        if budgets.sum() > room and slack.any():
            budgets -= slack * min(1, (budgets.sum() - room) / slack.sum())
        return np.array(np.floor(100 * budgets * min(1, room / budgets.sum())) / 100)

    def _steer(self, day: int, pace: float) -> None:
        """Step the campaigns that are most due, until spend should be on pace."""
        direction = np.sign(pace - self._usual_spend().sum())
        for at in np.argsort(-direction * self._due(), kind="stable"):
            if direction * (1 - self._usual_spend().sum() / pace) <= PACE_TOLERANCE:
                break
            self._step(day, at, direction)

    def _step(self, day: int, at: int, direction: float) -> None:
        """Buy one step more or less in a campaign, unless its last step is still settling."""
        if day < self._free_on[at] or not self.account.is_live[row_of(day), at]:
            return
        if self._is_capped()[at]:
            self.levels[at] *= np.exp(direction * LARGEST_MOVE)
            self._moved[at] += direction * LARGEST_MOVE / SPEND_POWER
            self._free_on[at] = day + BUDGET_WAIT
        else:
            self.cpas[at] *= np.exp(direction * TARGET_STEP)
            self._moved[at] += direction * TARGET_STEP
            self._free_on[at] = day + WEEK

    def _due(self) -> Vector:
        """How much looser each target should be, in the logarithm. Only differences matter."""
        return -self._moved

    def _is_capped(self) -> NDArray[np.bool_]:
        return self._usage() >= SPENDS_ITS_BUDGET

    def _usual_spend(self) -> Vector:
        """Estimate an ordinary day's spend under the present settings, from the last week's."""
        platform = self.platform
        week = slice(platform.rows - WEEK, platform.rows)
        spent = platform.spent[week] * (self.cpas / platform.cpas[week]) ** SPEND_POWER
        spend = np.where(self._is_capped(), self.levels, spent.sum(0) / self._effort()[week].sum())
        return np.array(spend * self.account.is_live[platform.rows])


class TargetManager(TargetHolder):
    """Paces by loosening the best campaigns' targets, and by tightening the worst ones'."""

    def _steer(self, day: int, pace: float) -> None:
        """First raise the budgets that turn away most of what their targets would buy."""
        missed, spent = (
            self.platform.reported(x)[-WEEK:].sum(0) for x in ("missed_spend", "spend")
        )
        for at in np.flatnonzero(self._is_capped() & (missed > STARVED * spent)):
            self._step(day, int(at), direction=1)
        super()._steer(day, pace)

    def _due(self) -> Vector:
        """A campaign that is 10% better than the rest is due a target 10% looser than its first."""
        return np.array(np.log(merit(self.platform)) - self._moved)
