"""The prices at which every constraint gets what it needs, and what follows from them."""

from math import inf
from typing import NamedTuple

import numpy as np

from streamlearn.core.terms import ConstraintTerms
from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.incentives import incentives
from streamlearn.learners.adaptive.needs import Needs, max_target_weight
from streamlearn.learners.adaptive.prices import Requirement, find_all_prices
from streamlearn.learners.adaptive.rule_costs import BindingRule, binding_rules
from streamlearn.learners.adaptive.steps import out_of_reach
from streamlearn.learners.base import Situation


class Pricing(NamedTuple):
    """The constraints' dual prices, and what follows from them."""

    prices: list[float]  # units of the objective for a unit of each constraint's balance
    binding: int | None  # the plan's own constraint that has the last word
    final_balances: list[float]  # expected, with each target at the weight that it will reach
    values: Vector  # (control, setting): this period's objective plus priced balances
    remaining: dict[str, float]  # by metric, what the totals are expected to gain by the end
    worth: dict[str, float]  # by metric, of a unit of that
    rules: list[BindingRule]
    incentives: Vector  # the part of `values` that is a bonus for exploring, less a cost of moving


def price_constraints(forecast: Forecast, situation: Situation, barred: np.ndarray) -> Pricing:
    """Find the prices at which the best settings meet every constraint by the plan's end.

    This is a Lagrangian relaxation: at given prices, each control is chosen alone in each scenario.
    `barred` are the settings not to be taken in this period.
    """
    terms, standings = forecast.terms, situation.standings
    limits = [standing for standing in standings if standing.constraint.enforced_by]
    is_behind = any(standing.constraint.is_return and standing.balance < 0 for standing in limits)
    extra = incentives(forecast, is_behind)
    values = _objective(forecast) + extra
    now = values[:, 0].copy()
    values[:, 0][barred] = -inf
    if forecast.evidence.is_stepped.any():
        values[out_of_reach(forecast)] = -inf

    needs = Needs(forecast, situation, extra)
    overall = [at for at, standing in enumerate(standings) if not standing.constraint.scope]
    requirements = [needs.of_plan(standings[at]) for at in overall]
    rules = [*needs.of_groups(), *needs.of_sales()]
    values = values.reshape(-1, values.shape[2])
    found = find_all_prices(values, requirements, rules, needs.spend)
    scenarios, priced = len(forecast.scenarios.periods), found.priced
    for price, requirement in zip(found.overall, requirements, strict=True):
        if price:
            now += price * requirement.rewarded[::scenarios]
    for price, (_, rows, requirement, *_) in zip(found.of_rules, rules, strict=True):
        is_now = rows % scenarios == 0
        now[rows[is_now] // scenarios] += price * requirement.rewarded[is_now]

    best = np.arange(0, priced.size, priced.shape[1]) + priced.argmax(axis=1)
    remaining, worth = {}, {}
    for metric, changes in forecast.changes.items():
        remaining[metric] = needs.coming(metric) + float(changes.take(best) @ needs.weights)
        if terms.worth and metric != "spend" and remaining[metric] > 0:
            more = float(forecast.valued_changes[metric].take(best) @ needs.weights)
            worth[metric] = (needs.coming(metric, forecast.worth(metric)) + more) / remaining[
                metric
            ]

    prices = {x.constraint.name: 0.0 for x in standings}
    final = dict.fromkeys(prices, inf)
    for at, price, requirement in zip(overall, found.overall, requirements, strict=True):
        constraint = standings[at].constraint
        gain = _gain_at_final_price(constraint, forecast, requirement, price, priced)
        prices[constraint.name] = price
        final[constraint.name] = needs.margin(constraint) - requirement.amount + gain
    more_spend, by_name = needs.spend.gained(priced), {x.name: x for x in terms.constraints}
    for price, (name, rows, requirement, per_spend, is_sale) in zip(
        found.of_rules, rules, strict=True
    ):
        if not is_sale:
            constraint = by_name[name]
            gain = _gain_at_final_price(constraint, forecast, requirement, price, priced[rows])
            short = requirement.amount + per_spend * more_spend - gain
            prices[name] += price
            final[name] = min(final[name], needs.margin(constraint) - short)
    binding = None if found.binding is None else overall[found.binding]
    costs = binding_rules(rules, found, scenarios)
    return Pricing(
        [*prices.values()], binding, [*final.values()], now, remaining, worth, costs, extra[:, 0]
    )


def _objective(forecast: Forecast) -> Vector:
    """Give what each setting adds to the objective, as (control, scenario, setting)."""
    if forecast.terms.objective != "spend" or not forecast.spending:
        return forecast.valued_changes[forecast.terms.objective]
    scale = forecast.spending.scale[:, :, None, None]  # of all ways to spend, prefer an even one
    return forecast.changes_of(scale * np.log1p(forecast.amounts["spend"] / scale))


def _gain_at_final_price(
    constraint: ConstraintTerms,
    forecast: Forecast,
    requirement: Requirement,
    price: float,
    priced: Vector,
) -> float:
    """Give what the chosen settings add to a balance, at the highest price that it will reach.

    A target whose price is held down for now is within reach if its last price would meet it.
    """
    if price and requirement.ceiling < inf and not requirement.is_met(priced):
        now, last = (
            max_target_weight(constraint, forecast, left) for left in (forecast.periods_left, 0)
        )
        priced = priced + (requirement.ceiling * last / now - price) * requirement.rewarded
    return requirement.gained(priced)
