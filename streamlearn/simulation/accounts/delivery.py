"""One run of an account: what its platform spends under the budgets and targets, and for what."""

from collections.abc import Iterable

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.simulation.accounts.account import HISTORY, WEEK, Account
from streamlearn.simulation.platform import Buyers, Platform

LONGEST_LAG = 5  # days from a click until its conversion is reported
ORDER_SHAPE = 2.0
CLICK_SPREAD = 0.1  # of a day's clicks, beyond that of a count
TARGET_MEMORY = 0.4  # per day: bids go 60% of the way to a new target in a day, and 84% in two

# A large change sets the platform's own bidding back, and it recovers over some days.
FREE_CHANGE = 0.18  # in the logarithm: up 20%, or down 16%
SETBACK_RATE = 0.3  # the share of conversions lost, for each unit of change beyond that
WORST_SETBACK = 0.3  # which is also where a new campaign starts
SETBACK_MEMORY = 0.7  # per day


class AccountPlatform(Platform):
    """It begins with the account's history played. Its periods are rows.

    Arrays are by row and campaign. Every target is given as a CPA, which is NaN for none.
    """

    decimals = 2

    def __init__(self, account: Account) -> None:
        scenario = account.scenario
        waiting = account.late_share[:, None] ** np.arange(LONGEST_LAG + 1)
        lags, by_conversion = -np.diff(waiting, append=0), scenario.dated_by == "conversion"
        signals = ("clicks", "missed_spend") if scenario.is_proposed else ()
        super().__init__(
            account.names,
            ("conversions", "revenue", "spend", *signals),
            Buyers(lags, account.order_value, ORDER_SHAPE, by_conversion),
            np.random.default_rng(account.sales_seed),
        )
        self.account, self.rows = account, 0  # those played
        self._click_rng = self.rng.spawn(1)[0]
        self.budgets, self.cpas, self.spent, self._expected = np.zeros((4, *account.traffic.shape))
        self._settled = np.where(account.is_live[0], account.past_budgets[0], account.start)
        self._followed = account.as_cpas(account.past_targets[0])  # what the bids aim at
        self._setback = np.zeros(len(account.names))
        for budgets, targets in zip(account.past_budgets, account.past_targets, strict=True):
            self.run_day(budgets, account.as_cpas(targets))

    def run_day(
        self, budgets: Vector, cpas: Vector | None = None, allowed: Vector | None = None
    ) -> None:
        """Play the next day. Without `cpas`, the targets stay as they were.

        `allowed` replaces `allowed_by(cpas)`, for a day on which settings changed.
        """
        account, row = self.account, self.rows
        self.budgets[row] = budgets = budgets * account.is_live[row]
        self.cpas[row] = cpas = self.cpas[row - 1] if cpas is None else cpas
        allowed = self.allowed_by(cpas) if allowed is None else allowed
        self._followed = self._follow(cpas)
        self._set_back(budgets, cpas)

        self.spent[row] = spend = account.spend_on(row, budgets, allowed)
        missed = (allowed.round(2) - spend) * (spend > 0)
        self._expected[row] = account.expected_conversions(row, spend) * (1 - self._setback)
        luck = self._click_rng.gamma(CLICK_SPREAD**-2, CLICK_SPREAD**2, len(spend))
        clicks = self._click_rng.poisson(account.expected_clicks(row, spend) * luck)
        self.sell(
            row,
            account.tracked[row] * self._expected[row],
            spend=self.spent[row],
            clicks=clicks.astype(float),
            missed_spend=missed.round(2),
        )
        self.rows += 1

    def allowed_by(self, cpas: Vector) -> Vector:
        """Return what these targets would let each campaign spend on the day to be played next."""
        return self.account.allowed_on(self.rows, self._follow(cpas))

    def reported(self, metric: str) -> Vector:
        """Return a metric for every row played, as known now."""
        rows = range(self.rows)
        return np.array([self.figures(row, self.rows - 1 - row)[metric] for row in rows])

    def expected(self) -> dict[str, Vector]:
        """By day of the plan, the true means: free of luck in who buys, and of tracking faults."""
        conversions = self._expected[HISTORY:]
        return {
            "spend": self.spent[HISTORY:].sum(axis=1),
            "conversions": conversions.sum(axis=1),
            "revenue": conversions @ self.account.order_value,
        }

    @property
    def spend(self) -> float:
        return float(self.spent[HISTORY:].sum())

    @property
    def score(self) -> float:
        """The expected objective. A missed target multiplies it by (target / actual cost)²."""
        account = self.account
        earned = float(self.expected()[account.objective].sum())
        return earned * min(1.0, account.target_share(earned, self.spend)) ** 2

    @property
    def changes_a_week(self) -> float:
        """Of a campaign's budget and target, however small. A launch or an ending is none."""
        live = self.account.is_live[HISTORY - 1 :]
        running = live[1:] & live[:-1]
        settings = np.array([self.budgets, self.cpas])[:, HISTORY - 1 :]
        changes = (np.abs(np.diff(settings, axis=1)) > 0).sum(axis=0)
        return WEEK * float(changes[running].mean())

    def _follow(self, cpas: Vector) -> Vector:
        lagging = cpas * (self._followed / cpas) ** TARGET_MEMORY
        return np.where(np.isnan(lagging), cpas, lagging)

    def _set_back(self, budgets: Vector, cpas: Vector) -> None:
        """Add today's changes to the setback.

        A pause is no change. Nor is a budget's move above what its target spends on a usual day.
        """
        account, yesterday = self.account, max(self.rows - 1, 0)
        settled = np.where(budgets > 0, budgets, self._settled)
        usual = np.maximum(account.usual_spend_at(cpas), 10.0**-self.decimals)
        budget_ratio = np.minimum(settled, usual) / np.minimum(self._settled, usual)
        change = np.fmax(*np.abs(np.log([budget_ratio, cpas / self.cpas[yesterday]])))
        excess = np.maximum(change - FREE_CHANGE, 0)
        setback = SETBACK_MEMORY * self._setback + SETBACK_RATE * excess
        setback[~account.is_launched[yesterday]] = WORST_SETBACK
        self._settled, self._setback = settled, np.minimum(setback, WORST_SETBACK)

    def _listed_channels(self, period: int) -> Iterable[int]:
        has_sales = self.figures(period, 0)["conversions"] > 0  # dated after the campaign's end
        return np.flatnonzero(self.account.is_live[period] | has_sales)
