"""An account, drawn from a scenario and a seed: all that is settled before any budget is set.

Arrays are by campaign, or by row and campaign. A row is a day, the history's first.
"""

import zlib
from datetime import timedelta

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.simulation.accounts import demand
from streamlearn.simulation.accounts.curves import Curves
from streamlearn.simulation.accounts.scenarios import Scenario

HISTORY, WEEK, WORKDAYS = 56, 7, 5  # days
OVERDELIVERY = 2.0

# A spread is the σ of a logarithm.
SIZE_SPREAD = 0.9
SMALLEST_SPEND = 3.0
ELASTICITIES = 0.35, 0.85
MARGINAL_CPA = 35.0  # which makes the average about 20
ORDER_VALUE, ORDER_VALUE_SPREAD = 90.0, 0.3
BUDGET_RANGE = 0.2, 4.0  # times the first day's
LATE_SHARES = 0.2, 0.5  # of the conversions still unreported, those that wait another day

LIMITED_SHARE = 0.2  # of campaigns already buy all that there is, as on a brand's own name
LIMITED_CPA = 0.6  # times that of the others, which makes more budget look tempting
LIMITED_BUDGETS = 1.2, 1.8  # times their spend
DEMANDS = 1.8, 5.0  # the most that the others could spend, as a multiple of their spend

WEEKDAY_SPREADS = 0.1, 0.05  # shared by the account, and each campaign's own
DAY_SPREADS = 0.08, 0.18
DRIFT_SPREADS = 0.1, 0.2  # in the long run
DRIFT_MEMORY = 0.985  # per day: a half-life of 46 days
JUMP_CHANCE, JUMP_SPREAD = 1 / 120, 0.35  # a new rival or a new ad, in a campaign on a day
DELIVERY_SPREAD = 0.2  # of spend around the budget
TRAFFIC_PULL = 0.5  # platforms spend more on busy days, which flatters a fitted elasticity
PAST_CHANGE_CHANCE, PAST_CHANGE_SPREAD = 1 / 28, 0.15  # of a setting, on a day of the history

# Campaigns with targets. Their spend follows a target to the power 1 / (1 - elasticity).
TARGET_ELASTICITIES = 0.55, 0.78  # powers of 2.2 to 4.5; one agency's account showed 2.5
LOOSE_BUDGETS = 1.8, 3.0  # times their spend
CAPPED_SHARE = 0.2  # of them are held back by their budgets instead
SLACK_TARGETS = 1.15, 1.4  # times the cost of a campaign that its target does not hold back
BIDDING_MEMORY = 0.8  # per day, of the conversion rate on which the platform bids

LAUNCH_SIZE, LAUNCH_SHARE = 4.0, 0.055  # times the median spend, and the share first budgeted
SEASON_SPREADS = 0.07, 0.1  # of the power to which demand follows the year's shape and surges
CLICK_RATE, CLICK_RATE_SPREAD = 0.06, 0.4  # conversions for a click
CLICK_POWER = 0.5  # half of a change in returns is in the price of clicks, and so shows in them

SALE_DAYS, SALE_SPREAD = 4, 0.15  # the spread is of the true lift around that announced
OUTAGE_DAYS, OUTAGE_TRACKED = 5, 0.1


def row_of(day: int) -> int:
    """The plan's first day is 1, and the history counts back from 0."""
    return HISTORY + day - 1


def _past_values(start: Vector, rng: np.random.Generator) -> Vector:
    """Draw a history of rare, small changes to settings that ends at `start`."""
    changes = rng.normal(0, PAST_CHANGE_SPREAD, (HISTORY, len(start)))
    changes *= rng.random(changes.shape) < PAST_CHANGE_CHANCE
    return np.array(start * np.exp(changes.cumsum(axis=0) - changes.sum(axis=0)))


class Account:
    def __init__(self, scenario: Scenario, seed: int, days: int, luck: int = 0) -> None:
        """Another `luck` gives the same account, in which other clicks happen to convert."""
        self.scenario, self.seed, self.days = scenario, seed, days
        self._rng = rng = np.random.default_rng([zlib.crc32(scenario.name.encode()), seed])
        # Each has a stream of its own, so that it changes no other draw.
        target_rng, demand_rng, click_rng = rng.spawn(3)
        self._shape = HISTORY + days, scenario.campaigns
        self.names = [f"campaign_{n + 1:02}" for n in range(scenario.campaigns)]
        wants_revenue = "roas" in (scenario.target, scenario.bidding)
        self.objective = "revenue" if wants_revenue else "conversions"
        weekday = int(rng.integers(WEEK))
        weekday = scenario.start.weekday() if scenario.start else weekday
        self._weekday = (np.arange(HISTORY + days) - HISTORY + weekday) % WEEK
        self.is_open = self._weekday < (WORKDAYS if scenario.weekdays_only else WEEK)
        self.sales_seed = int(rng.integers(2**63)) + luck
        self._draw_campaigns(target_rng)
        self._draw_days()
        self._draw_demand(demand_rng)
        self._draw_clicks(click_rng)
        self._draw_events()
        self._draw_bidding(target_rng)
        self._set_limits()

    def as_cpas(self, targets: Vector) -> Vector:
        """Turn targets of the scenario's kind into the CPAs that they allow. NaN is no target."""
        return self.order_value / targets if self.scenario.bidding == "roas" else targets

    def usual_spend_at(self, cpas: Vector, rate: Vector | float = 1.0) -> Vector:
        """Return the spend at which a day of usual traffic has these CPAs; infinite for NaN."""
        return self._size * self._curves.spend_at(cpas * rate * self._conversions / self._size)

    def allowed_on(self, row: int, cpas: Vector) -> Vector:
        """Return what a day would cost with no budgets, while the platform bids for these CPAs."""
        usual = np.minimum(self.usual_spend_at(cpas, self._bidding_rate[row]), self.demand)
        return np.array(usual * self.traffic[row] * self.is_open[row])

    def spend_on(self, row: int, budgets: Vector | float, allowed: Vector) -> Vector:
        """Return the lesser of what the budgets deliver on a day and what is `allowed`."""
        return np.array(np.minimum(budgets * self.delivery[row], allowed).round(2))

    def expected_conversions(self, row: int, spend: Vector) -> Vector:
        return self._response(row, spend, self._rate[row])

    def expected_clicks(self, row: int, spend: Vector) -> Vector:
        return self._response(row, spend, self._click_rate[row])

    def target_share(self, earned: float, spend: float) -> float:
        """The share of the spend that this much of the objective justifies; 1 without a target."""
        worth = 1 / self.min_roas if self.min_roas else self.max_cpa
        return worth * earned / spend if worth and spend else 1.0

    def _response(self, row: int, spend: Vector, rate: Vector) -> Vector:
        """Twice the traffic and twice the spend give twice the results."""
        traffic = self.traffic[row]
        usual = self._conversions * rate * traffic
        return np.array(usual * self._curves(spend / (self._size * traffic)))

    def _draw_campaigns(self, target_rng: np.random.Generator) -> None:
        rng, scenario, count = self._rng, self.scenario, self.scenario.campaigns
        sizes = scenario.median_spend * rng.lognormal(0, SIZE_SPREAD, count)
        self._size = np.maximum(sizes, SMALLEST_SPEND)
        is_tiny = (np.arange(count) >= count - scenario.launches) & scenario.tiny_launches
        self._size[is_tiny] = LAUNCH_SIZE * scenario.median_spend
        least, most = TARGET_ELASTICITIES if scenario.bidding else ELASTICITIES
        elasticity = rng.uniform(least, most, count)
        self._curves = Curves(elasticity, rng, concave=bool(scenario.bidding))
        self.order_value = ORDER_VALUE * rng.lognormal(0, ORDER_VALUE_SPREAD, count)
        self.late_share = rng.uniform(*LATE_SHARES, count)
        limited = (rng.random(count) < LIMITED_SHARE) & ~is_tiny
        # The best budgets have equal marginal costs, and so unequal average ones.
        cpa = elasticity * MARGINAL_CPA * rng.lognormal(0, scenario.misallocation, count)
        cpa *= np.where(limited, LIMITED_CPA, 1)
        if self.objective == "revenue":
            cpa *= self.order_value / ORDER_VALUE
        self._conversions = self._size / cpa
        self.demand = self._size * np.where(limited, 1, rng.uniform(*DEMANDS, count))
        headroom = np.where(limited, rng.uniform(*LIMITED_BUDGETS, count), 1)
        self.start_targets = np.full(count, np.nan)
        if scenario.bidding:
            capped = target_rng.random(count) < CAPPED_SHARE
            headroom = np.where(capped, headroom, target_rng.uniform(*LOOSE_BUDGETS, count))
            cpa *= np.where(capped | limited, target_rng.uniform(*SLACK_TARGETS, count), 1)
            targets = self.order_value / cpa if scenario.bidding == "roas" else cpa
            self.start_targets = targets.round(2)
        self.start = np.ceil(LAUNCH_SHARE * self._size)
        self.start[~is_tiny] = np.round(self._size * headroom)[~is_tiny]
        self.low, self.high = (np.ceil(self.start * end) for end in BUDGET_RANGE)

    def _draw_days(self) -> None:
        rng, rows = self._rng, self._shape[0]
        self.traffic = self._ups_and_downs()
        pacing = self._factors(rows, (0, DELIVERY_SPREAD)) * self.traffic**TRAFFIC_PULL
        self.delivery = np.minimum(pacing, OVERDELIVERY) * self.is_open[:, None]

        steps = np.sqrt(1 - DRIFT_MEMORY**2) * self._normals(rows, DRIFT_SPREADS)
        steps += (rng.random(self._shape) < JUMP_CHANCE) * rng.normal(0, JUMP_SPREAD, self._shape)
        drift = self._normals(rows, DRIFT_SPREADS)
        for row in range(1, rows):
            drift[row] = DRIFT_MEMORY * drift[row - 1] + steps[row]
        self._rate = self._ups_and_downs() * np.exp(drift - drift[HISTORY])

        self.past_budgets = _past_values(self.start, rng).round().clip(self.low, self.high)

    def _draw_demand(self, rng: np.random.Generator) -> None:
        """Scale the traffic by the year's shape and by surges, and note what the plan announces."""
        scenario, (rows, count) = self.scenario, self._shape
        self.year_shape, self.announced_demand = np.ones((2, rows))
        self.seasons: dict[str, range] = {}  # the days of those announced
        own_power = rng.lognormal(0, SEASON_SPREADS[1], count)
        if start := scenario.start:
            rng = np.random.default_rng([int(rng.integers(2**63)), start.year])  # years differ
            offsets = demand.days_from_black_friday(start - timedelta(HISTORY), rows)
            self.year_shape = demand.year_shape(offsets)
            for name, (first, last) in demand.SEASONS.items() if scenario.announces_demand else ():
                within = np.flatnonzero((first <= offsets) & (offsets <= last)) - row_of(0)
                if len(within):
                    self.seasons[name] = range(within[0], within[-1] + 1)
                    mean = self.year_shape[row_of(0) + within].mean()
                    self.announced_demand[row_of(0) + within] = round(mean, 1)
        power = own_power * rng.lognormal(0, SEASON_SPREADS[0])
        level = self.year_shape * (demand.surges(rng, rows) if scenario.surges else 1)
        self.traffic *= level[:, None] ** power

    def _draw_clicks(self, rng: np.random.Generator) -> None:
        """Come before the events: a sale or a broken checkout changes only what clicks bring."""
        converting = CLICK_RATE * rng.lognormal(0, CLICK_RATE_SPREAD, self._shape[1])
        self._click_rate = self._rate**CLICK_POWER / converting
        self.click_cost = self._size * converting / self._conversions

    def _draw_bidding(self, rng: np.random.Generator) -> None:
        """Draw the history's targets. The platform bids on the conversion rates of recent days."""
        self.past_targets = _past_values(self.start_targets, rng).round(2)
        self._bidding_rate = rate = self._rate.copy()
        for row in range(1, len(rate)):
            rate[row] = BIDDING_MEMORY * rate[row - 1] + (1 - BIDDING_MEMORY) * self._rate[row - 1]

    def _draw_events(self) -> None:
        rng, scenario, (rows, count) = self._rng, self.scenario, self._shape
        changing = scenario.launches + scenario.endings
        when = row_of(0) + rng.integers(2, max(3, self.days * 3 // 4), changing)
        first, end = np.zeros(count), np.full(count, rows)
        end[: scenario.endings] = when[: scenario.endings]
        first[count - scenario.launches :] = when[scenario.endings :]
        self.is_launched = np.arange(rows)[:, None] >= first
        self.is_live = self.is_launched & (np.arange(rows)[:, None] < end)

        self.sale, self.outage = range(0), range(0)  # days
        begins = 1 + int(rng.integers(self.days // 4, self.days // 2 + 1))
        self.tracked = np.ones(rows)
        if scenario.sale_lift:
            self.sale = range(begins, begins + SALE_DAYS)
            lift = scenario.sale_lift * self._factors(1, (SALE_SPREAD, SALE_SPREAD))
            self._rate[row_of(begins) : row_of(self.sale.stop)] *= lift
        if scenario.outage:
            self.outage = range(begins, begins + OUTAGE_DAYS)
            self.tracked[row_of(begins) : row_of(self.outage.stop)] = OUTAGE_TRACKED
        if scenario.checkout_breaks_on:
            self._rate[row_of(scenario.checkout_breaks_on) :] = 0

    def _set_limits(self) -> None:
        """The advertiser asks for about what the first day's budgets spend and earn."""
        scenario, live = self.scenario, self.is_live[HISTORY]
        spend, conversions = self._size[live].sum(), self._conversions[live]
        usual_days = self.is_open[HISTORY:] @ self.year_shape[HISTORY:]
        self.total = float(round(spend * usual_days * scenario.money))
        if scenario.fixed_sum:  # the sum is the limit, so the total leaves the last day its room
            self.total = float(self.start.sum() * (self.days + OVERDELIVERY - 1))
        self.allowance = round(scenario.allowance * self.total) if scenario.target else None
        costs = spend * (1 + scenario.target_slack)
        cpa, roas = costs / conversions.sum(), conversions @ self.order_value[live] / costs
        self.max_cpa = round(float(cpa), 2) if scenario.target == "cpa" else None
        self.min_roas = round(float(roas), 2) if scenario.target == "roas" else None

    def _ups_and_downs(self) -> Vector:
        week = self._factors(WEEK, WEEKDAY_SPREADS)
        week /= week[self._weekday[self.is_open]].mean(axis=0)
        return np.array(week[self._weekday] * self._factors(self._shape[0], DAY_SPREADS))

    def _factors(self, rows: int, spreads: tuple[float, float]) -> Vector:
        """Log-normal, with a mean of 1."""
        return np.array(np.exp(self._normals(rows, spreads) - np.square(spreads).sum() / 2))

    def _normals(self, rows: int, spreads: tuple[float, float]) -> Vector:
        shared, own = spreads
        normal = self._rng.normal
        return normal(0, shared, (rows, 1)) + normal(0, own, (rows, self._shape[1]))
