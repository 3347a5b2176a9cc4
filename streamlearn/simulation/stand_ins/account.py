"""A simulated account with a clock: it spends through the day under whatever is set."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from statistics import fmean
from threading import RLock
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.simulation.accounts.account import HISTORY, WEEK, Account
from streamlearn.simulation.accounts.delivery import AccountPlatform
from streamlearn.simulation.accounts.runs import play_last_year
from streamlearn.simulation.stand_ins.faults import Faults

FIRST_CAMPAIGN_ID, FIRST_BUDGET_ID = 21_000_000_001, 14_000_000_001
USUAL_ID = "1234567890"
DAY = timedelta(days=1)
# The values that a simulation tries, as multiples of the one in force.
SIMULATED_TARGETS = 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.4
SIMULATED_BUDGETS = 0.5, 0.75, 1.0, 1.25, 1.5, 2.0


class SimulatedPoint(NamedTuple):
    """A week's expected totals at one value of a target or of a daily budget."""

    setting: float
    cost: float
    conversions: float
    revenue: float


@dataclass(eq=False)
class Budget:
    id: int
    name: str
    amount: float
    is_shared: bool = False
    is_daily: bool = True


@dataclass(eq=False)
class AdGroup:
    """Its own target overrides its campaign's, if that is of the same kind."""

    id: int
    name: str
    target_cpa: float | None = None
    target_roas: float | None = None


@dataclass(eq=False)
class Campaign:
    """Tests change these fields as a person would."""

    id: int
    name: str
    budget: Budget
    status: Literal["enabled", "paused", "removed"] = "enabled"
    target_cpa: float | None = None
    target_roas: float | None = None
    end: datetime | None = None
    ad_groups: list[AdGroup] = field(default_factory=list)

    def aim(self, kind: Literal["target_cpa", "target_roas"]) -> float | None:
        """Return the target that it bids to as a whole: the mean of its ad groups'."""
        target: float | None = getattr(self, kind)
        if not (target and self.ad_groups):
            return target
        return fmean(getattr(ad_group, kind) or target for ad_group in self.ad_groups)


class LiveAccount:
    """Its first day, after the simulated history, is `start`. A server holds `lock` to use it."""

    def __init__(
        self,
        account: Account,
        start: date,
        *,
        account_id: str = USUAL_ID,
        currency: str = "USD",
        time_zone: str = "America/New_York",
    ) -> None:
        if account.scenario.start not in (None, start):
            raise ValueError(f"the scenario starts on {account.scenario.start}, and not on {start}")
        self.id, self.name, self.currency = account_id, account.scenario.name, currency
        self.start, self.time_zone = start, time_zone
        self.platform, self.faults, self.lock = AccountPlatform(account), Faults(), RLock()
        self.reads = self.writes = 0  # requests, which a server counts; one that validates reads
        self.is_read_only = False  # for the credentials that a server gives out
        self.now = self.midnight(start)
        self.spending_limit: float | None = None
        """On all that is spent from `start`. Servers show it, but the simulation runs past it."""
        self.corrections: dict[tuple[date, int], dict[str, float]] = {}
        """By day and campaign id, figures that replace the simulated ones."""
        apart = (int(account_id) - int(USUAL_ID)) % 997 * 1_000_000  # from other accounts' ids
        self.all_campaigns = [
            Campaign(FIRST_CAMPAIGN_ID + at, name, Budget(FIRST_BUDGET_ID + at, name, float(x)))
            for at, (name, x) in enumerate(zip(account.names, account.start, strict=True), apart)
        ]
        if kind := account.scenario.bidding:
            for campaign, target in zip(self.all_campaigns, account.start_targets, strict=True):
                setattr(campaign, f"target_{kind}", float(target))
        # Today's budgets, and what its targets let be spent, both weighted by time.
        self._offered, self._allowed = np.zeros((2, len(account.names)))

    @property
    def today(self) -> date:
        return self.now.astimezone(ZoneInfo(self.time_zone)).date()

    @property
    def campaigns(self) -> list[Campaign]:
        """Those that have launched, removed ones included."""
        launched = self.platform.account.is_launched[self._row]
        return [each for each, exists in zip(self.all_campaigns, launched, strict=True) if exists]

    def midnight(self, day: date) -> datetime:
        return datetime.combine(day, time(), ZoneInfo(self.time_zone)).astimezone(UTC)

    def advance(self, to: datetime) -> None:
        """Ads run until then. Past the simulation's last day, nothing is spent."""
        with self.lock:
            while self.now < to:
                begins, ends = self.midnight(self.today), self.midnight(self.today + DAY)
                until = min(to, ends)
                seconds, whole_day = self._seconds_until(until), (ends - begins).total_seconds()
                self._offered += self._budgets_for(seconds) / whole_day
                if self._is_simulated:
                    allowed = self.platform.allowed_by(self._target_cpas())
                    self._allowed += allowed * (seconds / whole_day)
                self.now = until
                if until == ends:
                    self._close_day()

    def results(self, day: date) -> dict[int, dict[str, float]]:
        """By campaign id, as known now. Campaigns with nothing to report are left out."""
        columns, rows = self._figures(day), {}
        for at, campaign in enumerate(self.all_campaigns if columns else ()):
            row = {metric: float(column[at]) for metric, column in columns.items()}
            row["clicks"] = round(row["clicks"])
            row |= self.corrections.get((day, campaign.id), {})
            if any(value for metric, value in row.items() if metric != "missed_spend"):
                rows[campaign.id] = row
        return rows

    def spent(self) -> float:
        """Return all that has been spent from `start`."""
        days = (self.start + number * DAY for number in range((self.today - self.start).days + 1))
        return sum(row["spend"] for day in days for row in self.results(day).values())

    def simulate(self, campaign: Campaign) -> list[SimulatedPoint]:
        """Replay the last week at values around the campaign's target, or else its budget.

        No budget limits a target's points. A campaign that would have spent nothing has none.
        """
        account, at = self.platform.account, self.all_campaigns.index(campaign)
        target, cpas, points = campaign.target_cpa or campaign.target_roas, self._target_cpas(), []
        for factor in SIMULATED_TARGETS if target else SIMULATED_BUDGETS:
            setting = factor * (target or campaign.budget.amount)
            tried = cpas * (factor if campaign.target_cpa else 1 / factor)
            cost = conversions = 0.0
            for row in range(self.platform.rows - WEEK, self.platform.rows):
                spend = account.allowed_on(row, tried) * account.is_live[row]
                spend = spend if target else account.spend_on(row, setting, spend)
                cost += float(spend[at])
                conversions += float(account.expected_conversions(row, spend)[at])
            revenue = conversions * float(account.order_value[at])
            points.append(SimulatedPoint(round(setting, 2), round(cost, 2), conversions, revenue))
        return points if any(point.cost for point in points) else []

    def _figures(self, day: date) -> dict[str, Vector]:
        """Return a day's metrics by campaign, or none for a day outside the simulation."""
        platform, account = self.platform, self.platform.account
        row, age = HISTORY + (day - self.start).days, (self.today - day).days - 1
        if row < 0 and self._last_year:
            platform, row = self._last_year, row + self._last_year.rows
        if 0 <= row < platform.rows:
            return platform.figures(row, age)
        if day != self.today or not self._is_simulated:
            return {}
        spend = account.spend_on(row, self._offered, self._allowed)
        unknown = dict.fromkeys(("conversions", "revenue", "missed_spend"), 0 * spend)
        return {"spend": spend, "clicks": spend / account.click_cost} | unknown

    @cached_property
    def _last_year(self) -> AccountPlatform | None:
        return play_last_year(self.platform.account)

    @property
    def _is_simulated(self) -> bool:
        return self.platform.rows < len(self.platform.spent)

    @property
    def _row(self) -> int:
        return min(self.platform.rows, len(self.platform.spent) - 1)

    def _target_cpas(self) -> Vector:
        """Return the CPA that each campaign's target allows, or NaN where it has none."""
        values = zip(self.all_campaigns, self.platform.account.order_value, strict=True)
        return np.array(
            [x.aim("target_cpa") or value / (x.aim("target_roas") or np.nan) for x, value in values]
        )

    def _seconds_until(self, until: datetime) -> Vector:
        """Return how long each campaign runs from now until then."""
        return np.array(
            [
                max(0.0, (min(until, each.end or until) - self.now).total_seconds())
                * (each.status == "enabled")
                for each in self.all_campaigns
            ]
        )

    def _budgets_for(self, seconds: Vector) -> Vector:
        """Return each campaign's part of its budget, times the seconds for which it runs."""
        weights = self.platform.account.start * self.platform.account.is_live[self._row]
        weights = weights * (seconds > 0)
        _, budget = np.unique([each.budget.id for each in self.all_campaigns], return_inverse=True)
        shares = weights / np.maximum(np.bincount(budget, weights), 1e-9)[budget]
        return np.array(seconds * shares * [each.budget.amount for each in self.all_campaigns])

    def _close_day(self) -> None:
        if self._is_simulated:
            self.platform.run_day(self._offered, self._target_cpas(), self._allowed)
        self._offered[:] = self._allowed[:] = 0
        account = self.platform.account
        for at in np.flatnonzero(account.is_launched[self._row] & ~account.is_live[self._row]):
            self.all_campaigns[at].status = "removed"
