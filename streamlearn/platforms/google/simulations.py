"""How each campaign's results follow its spend, by Google's simulations of the past week."""

from collections.abc import Iterator, Sequence
from math import inf, log
from statistics import linear_regression
from typing import NamedTuple

from streamlearn.core.money import from_micros
from streamlearn.platforms.api.base import Field, Snapshot
from streamlearn.platforms.google.customers import Customers
from streamlearn.platforms.google.protos import Message

SIMULATIONS = """
    SELECT campaign_simulation.campaign_id, campaign_simulation.budget_point_list.points,
        campaign_simulation.target_cpa_point_list.points,
        campaign_simulation.target_roas_point_list.points
    FROM campaign_simulation"""
# A curve bends, so only settings within this factor of the present one count.
NEAR = 1.5
# Where costs differ by less than this factor, a slope is mostly rounding.
LEAST_SPREAD = 1.05


class Point(NamedTuple):
    factor: float
    """The simulated setting, as a multiple of the present one."""
    cost: float
    results: float


def read_elasticities(customers: Customers, account: Snapshot) -> dict[str, float]:
    """Return them by campaign id. A target's simulation is preferred to a budget's."""
    of_targets: dict[str, float] = {}
    of_budgets: dict[str, float] = {}
    for row in customers.search(account.account_id, SIMULATIONS):
        simulation, key = row.campaign_simulation, str(row.campaign_simulation.campaign_id)
        if campaign := account.campaigns.get(key):
            settings = campaign.having("budget", "target_cpa", "target_roas")
            present = {setting.field: account.amount(setting) for setting in settings}
            if slope := elasticity(list(_points(simulation, present))):
                (of_budgets if simulation.budget_point_list.points else of_targets)[key] = slope
    return of_budgets | of_targets


def elasticity(points: Sequence[Point]) -> float | None:
    """Return the log-log slope of results against cost near the present setting, if in (0, 1).

    >>> elasticity([Point(0.8, 100, 10), Point(1.2, 400, 20), Point(3, 900, 21)])
    0.5
    """
    near = [
        (log(point.cost), log(point.results))
        for point in points
        if 1 / NEAR <= point.factor <= NEAR and point.cost > 0 and 0 < point.results < inf
    ]
    costs, results = [cost for cost, _ in near], [result for _, result in near]
    if not near or max(costs) - min(costs) < log(LEAST_SPREAD):
        return None
    slope = round(linear_regression(costs, results).slope, 3)
    return slope if 0 < slope < 1 else None


def _points(simulation: Message, present: dict[Field, float]) -> Iterator[Point]:
    """Yield a simulation's points, if it varies a setting that the campaign has."""
    factors = []
    if budget := present.get("budget"):
        for point in simulation.budget_point_list.points:
            factors.append((from_micros(point.budget_amount_micros) / budget, point))
    if cpa := present.get("target_cpa"):
        for point in simulation.target_cpa_point_list.points:
            factor = point.target_cpa_scaling_modifier or from_micros(point.target_cpa_micros) / cpa
            factors.append((factor, point))
    if roas := present.get("target_roas"):
        for point in simulation.target_roas_point_list.points:
            factors.append((point.target_roas / roas, point))
    for factor, point in factors:
        results = point.biddable_conversions_value if roas else point.biddable_conversions
        yield Point(factor, from_micros(point.cost_micros), results)
