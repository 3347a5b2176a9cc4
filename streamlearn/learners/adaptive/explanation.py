"""The decision's `why`: what is expected of it, and what shaped it."""

from math import exp, log1p, sqrt
from typing import Any

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.core.money import show
from streamlearn.core.terms import Terms
from streamlearn.learners.adaptive.outlook import Outlook
from streamlearn.learners.adaptive.planning import Plan

INTERVAL_DEVIATIONS = 1.645  # a 90% interval
NOTABLE_SHORTFALL = 0.01  # of what is still to be spent
NEARBY = 0.15  # settings within about this of the chosen one give its marginal cost


def explain(
    terms: Terms, outlook: Outlook, plan: Plan, levers: Vector, chosen: np.ndarray
) -> dict[str, Any]:
    layout, spending = outlook.layout, outlook.spending
    rows, settings = np.arange(len(layout.channels)), chosen[layout.block_of_channel]
    now = {metric: amounts[:, 0] for metric, amounts in outlook.amounts.items()}
    expected = {metric: amounts[rows, settings] for metric, amounts in now.items()}
    columns: dict[str, list[float | None]] = {
        metric: [_rounded(each) for each in amounts.tolist()]
        for metric, amounts in expected.items()
    }
    variances = {
        metric: model.forecast_variance(expected[metric], outlook.features[rows, settings])
        for metric, model in outlook.returns.items()
    }
    if spending:
        variances["spend"] = spending.forecast_variance(expected["spend"], levers)
        columns["marginal_cost"] = _marginal_costs(now["spend"], now[terms.objective], settings)
    names = [constraint.name for constraint in terms.constraints]
    return {
        "forecast": {
            metric: _interval(
                expected[metric].tolist(), outlook.elsewhere[metric], variances[metric]
            )
            for metric in expected
        },
        "channels": {
            channel: {name: column[row] for name, column in columns.items()}
            for row, channel in enumerate(layout.channels)
        },
        "binding": None if plan.binding is None else names[plan.binding],
        "dual_prices": dict(zip(names, map(_rounded, plan.prices.tolist()), strict=True)),
        "pending": {metric: _rounded(model.pending) for metric, model in outlook.returns.items()},
        "warnings": _warnings(terms, outlook, plan),
    }


def _interval(parts: list[float], elsewhere: float, variance: float) -> dict[str, float]:
    """Log-normal, with this mean and variance; normal for a metric that is not above zero."""
    mean = sum(parts) + elsewhere
    if mean > 1e-100 and min(parts) >= 0:
        spread = sqrt(log1p(variance / mean / mean))
        median, factor = mean * exp(-(spread**2) / 2), exp(INTERVAL_DEVIATIONS * spread)
        low, high = median / factor, max(median * factor, mean)
    else:
        low, high = (mean + sign * INTERVAL_DEVIATIONS * sqrt(variance) for sign in (-1, 1))
    return {"expected": _rounded(mean), "low": _rounded(low), "high": _rounded(high)}


def _marginal_costs(spend: Vector, objective: Vector, chosen: np.ndarray) -> list[float | None]:
    """Spend for one more unit of the objective: the slope through the menu's nearby settings."""
    rows = np.arange(len(spend))
    own = spend[rows, chosen, None]
    more, gained = spend - own, objective - objective[rows, chosen, None]
    scale = NEARBY * np.maximum(own, NEARBY * spend.max(axis=1, keepdims=True)) + 1e-100
    weights = more / (1 + np.square(np.square(more / scale)))
    pairs = zip(
        (weights * more).sum(axis=1).tolist(), (weights * gained).sum(axis=1).tolist(), strict=True
    )
    return [_rounded(cost / gain) if gain > 0 else None for cost, gain in pairs]


def _warnings(terms: Terms, outlook: Outlook, plan: Plan) -> list[str]:
    spend = sum(outlook.held("spend").tolist()) if outlook.spending else 0.0
    notable = NOTABLE_SHORTFALL * spend * outlook.periods_left
    return [
        f"{constraint.name} looks out of reach: its balance may end at {show(_rounded(balance))}"
        for constraint, balance in zip(terms.constraints, plan.final_balances.tolist(), strict=True)
        if constraint.kind != "budget" and balance < (-notable if constraint.is_money else 0)
    ]


def _rounded(value: float) -> float:
    """To four figures, which is all that an estimate has."""
    return float(f"{value:.4g}")
