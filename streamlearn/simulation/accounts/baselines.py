"""People who run an account by hand. They see its results and its schedule, and nothing hidden."""

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.simulation.accounts.account import HISTORY, OVERDELIVERY, WEEK, row_of
from streamlearn.simulation.accounts.delivery import AccountPlatform

PACE_TOLERANCE = 0.04  # being off pace by less is not worth changing every budget for
RECENT_DAYS = 2 * WEEK
UNSETTLED_DAYS = 2  # the latest days lack too many conversions to hold against a target

EVIDENCE_MEMORY = 0.95  # per day
PRIOR_CONVERSIONS = 10.0  # at the account's average, credited to each campaign against noise
SMALLEST_MOVE, LARGEST_MOVE = 0.04, 0.18  # in the logarithm; platforms advise 20% at most
SPENDS_ITS_BUDGET = 0.87  # a campaign that spends a smaller share has no use for more
SPARE_BUDGET = 2.0  # times its spend, which such a campaign keeps for its busy days


class Holder:
    """Keeps the budgets in proportion, and checks each day that they are on pace.

    Like the engine, it never sets budgets whose overdelivery could exceed the total.
    """

    def __init__(self, platform: AccountPlatform) -> None:
        self.platform, self.account = platform, platform.account
        self.levels = self.account.start.copy()  # the budgets of an ordinary day
        self.cpas = self.account.as_cpas(self.account.start_targets).copy()

    def budgets(self, day: int) -> Vector:
        account, live = self.account, self.account.is_live[row_of(day)]
        left = account.total - self.platform.spend
        effort = self._effort()[row_of(day) :]
        if account.scenario.fixed_sum:
            self.levels *= account.start.sum() / self.levels.sum()
        elif effort[0]:
            pace = min(left / effort.sum(), self._affordable())
            factor = pace / (self.levels * self._usage())[live].sum()
            if abs(factor - 1) > PACE_TOLERANCE:
                self.levels *= factor
        self.levels = self.levels.clip(account.low, account.high)
        budgets = (self.levels * (effort[0] or 1)).clip(account.low, account.high) * live
        budgets *= min(1, left / OVERDELIVERY / budgets.sum())
        return np.array(np.floor(100 * budgets) / 100)

    def _effort(self) -> Vector:
        """By row, the spend wanted as a multiple of an ordinary day's."""
        return np.array(self.account.is_open * self.account.announced_demand)

    def _usage(self) -> Vector:
        """The share of its budget that each campaign has lately spent."""
        platform = self.platform
        recent = slice(platform.rows - RECENT_DAYS, platform.rows)
        offered = self.account.is_open[recent] @ platform.budgets[recent]
        spent = platform.spent[recent].sum(axis=0)
        return np.array(np.divide(spent, offered, out=np.ones_like(spent), where=offered > 0))

    def _affordable(self) -> float:
        """While the plan is short of its target, the daily spend that would have met it."""
        platform, account = self.platform, self.account
        settled = platform.rows - UNSETTLED_DAYS
        rows = slice(min(HISTORY, settled - RECENT_DAYS), settled)
        spend = float(platform.spent[rows].sum())
        share = account.target_share(platform.reported(account.objective)[rows].sum(), spend)
        return share * spend / int(account.is_open[rows].sum()) if share < 1 else np.inf


class Manager(Holder):
    """Also moves money towards the better campaigns once a week, and spends more in a sale."""

    def budgets(self, day: int) -> Vector:
        if day % WEEK == 1:
            self._review()
        return super().budgets(day)

    def _effort(self) -> Vector:
        effort, sale = super()._effort(), self.account.sale
        effort[row_of(sale.start) : row_of(sale.stop)] *= np.exp(LARGEST_MOVE)
        return effort

    def _review(self) -> None:
        """A campaign that is 10% better than the rest is due 10% more than it began with.

        Adding 10% every week would end at equal average returns, which overshoots.
        """
        account, usage = self.account, self._usage()
        idle, aims = usage < SPENDS_ITS_BUDGET, account.start * merit(self.platform)
        if (busy := account.is_live[self.platform.rows] & ~idle).any():
            aims *= self.levels[busy].sum() / aims[busy].sum()
        aims[idle] = np.minimum(aims, self.levels * np.minimum(SPARE_BUDGET * usage, 1))[idle]
        moves = np.log(np.maximum(aims, account.low) / self.levels)
        moves = moves.clip(-LARGEST_MOVE, LARGEST_MOVE)
        self.levels *= np.exp(moves * (np.abs(moves) >= SMALLEST_MOVE))


def merit(platform: AccountPlatform) -> Vector:
    """Each campaign's return on spend over the account's, shrunk towards 1.

    Comparing day by day cancels whatever all share: weekdays, a sale, lag or an outage.
    """
    spent, earned = platform.spent[: platform.rows], platform.reported(platform.account.objective)
    daily = spent.sum(axis=1, keepdims=True)
    par = earned.sum(axis=1, keepdims=True) * spent / np.where(daily > 0, daily, 1)
    weights = EVIDENCE_MEMORY ** np.arange(platform.rows)[::-1]
    prior = PRIOR_CONVERSIONS * earned.sum() / platform.reported("conversions").sum()
    return np.array((weights @ earned + prior) / (weights @ par + prior))
