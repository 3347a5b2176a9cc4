"""Turning a choice into a proposal, with its forecast, its warnings and its reasons."""

from math import exp, inf, log1p, sqrt
from typing import Any

import numpy as np

from streamlearn.learners.adaptive.candidates import HOLD
from streamlearn.learners.adaptive.choice import Choice
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.planning import Pricing
from streamlearn.learners.adaptive.reasons import costs_at, lever_reasons
from streamlearn.learners.adaptive.rule_costs import describe_rules
from streamlearn.learners.adaptive.unspent import unspent_warning
from streamlearn.learners.adaptive.warnings import warnings
from streamlearn.learners.base import Proposal, Situation

INTERVAL_DEVIATIONS = 1.645  # a 90% interval


def explain(forecast: Forecast, pricing: Pricing, choice: Choice, situation: Situation) -> Proposal:
    """Return the proposal for a choice, with the figures behind it in `why`."""
    terms, layout, expected = forecast.terms, forecast.layout, choice.expected
    columns: dict[str, list[Any]] = {m: _rounded(amount.tolist()) for m, amount in expected.items()}
    variances = {m: model.forecast_variance(expected[m]) for m, model in forecast.returns.items()}
    worth = np.full(len(terms.levers), np.nan)
    costs: list[float] = []
    if forecast.spending:
        variances["spend"] = forecast.spending.forecast_variance(expected["spend"])
        costs = _rounded(costs_at(forecast, choice.settings).tolist())
        columns["marginal_cost"] = [cost if cost < inf else None for cost in costs]
        if terms.worth:
            reported = _rounded(costs_at(forecast, choice.settings, as_reported=True).tolist())
            columns["reported_marginal_cost"] = [cost if cost < inf else None for cost in reported]
            columns["worth"] = forecast.worth(terms.objective).tolist()
        # After a squeeze the cuts are ranked already, so the guard need only scale all a little.
        least = float(forecast.candidates.low[terms.budget_positions].sum())
        if not choice.is_squeezed or least > situation.capacity:
            rates = forecast.valued_held(terms.objective) / (forecast.held["spend"] + 1e-300)
            worth[layout.own_budgets] = rates[layout.budget_channels]
    names = [constraint.name for constraint in terms.constraints]
    binding = None if pricing.binding is None else names[pricing.binding]
    pending = [model.pending for model in forecast.returns.values()]
    found = [*warnings(forecast, pricing), *unspent_warning(forecast, pricing, choice, situation)]
    why: dict[str, Any] = {
        "forecast": {
            metric: _interval(amounts.tolist(), forecast.unattributed[metric], variances[metric])
            for metric, amounts in expected.items()
        },
        "channels": {
            channel: dict(zip(columns, row, strict=True))
            for channel, *row in zip(layout.channels, *columns.values(), strict=True)
        },
        "binding": binding,
        "dual_prices": dict(zip(names, _rounded(pricing.prices), strict=True)),
        "pending": dict(zip(forecast.returns, _rounded(pending), strict=True)),
        "warnings": [warning.text for warning in found],
        "warning_codes": [warning.code for warning in found],
    }
    if any(warning.details for warning in found):
        why["warning_details"] = [warning.details for warning in found]
    if terms.worth:
        why["worth_to_come"] = dict(
            zip(pricing.worth, _rounded([*pricing.worth.values()]), strict=True)
        )
    if rules := describe_rules(forecast, pricing.rules, pricing.values, situation):
        why["rules"] = rules
    if forecast.spending:
        why["moves"] = _moves(forecast, choice)
    reasons = lever_reasons(forecast, pricing, choice, binding, costs)
    return Proposal(choice.levers.tolist(), why, reasons, worth.tolist(), pricing.remaining)


def _moves(forecast: Forecast, choice: Choice) -> dict[str, dict[str, float]]:
    """Give what each control's move should add to this period's spend and objective."""
    terms, layout = forecast.terms, forecast.layout
    is_moved = choice.settings != HOLD
    for members, _ in layout.groups:  # their changes are net of the rest of the group
        is_moved[members] = False
    moved = np.flatnonzero(is_moved)
    settings, values = choice.settings[moved], forecast.candidates.values
    columns = {
        "from": values[moved, HOLD].round(6).tolist(),
        "to": values[moved, settings].round(6).tolist(),
        "spend": _rounded(forecast.changes["spend"][moved, 0, settings].tolist()),
        "result": _rounded(forecast.valued_changes[terms.objective][moved, 0, settings].tolist()),
    }
    return {
        terms.levers[at].name: dict(zip(columns, row, strict=True))
        for at, *row in zip(layout.controls[moved].tolist(), *columns.values(), strict=True)
    }


def _interval(parts: list[float], unattributed: float, variance: float) -> dict[str, float]:
    """Give a metric's mean and its 90% interval: log-normal, or normal if it is not above zero."""
    mean = sum(parts) + unattributed
    if mean > 1e-100 and min(parts) >= 0:
        spread = sqrt(log1p(variance / mean / mean))
        median, factor = mean * exp(-(spread**2) / 2), exp(INTERVAL_DEVIATIONS * spread)
        low, high = median / factor, max(median * factor, mean)
    else:
        low, high = (mean + sign * INTERVAL_DEVIATIONS * sqrt(variance) for sign in (-1, 1))
    return dict(zip(("expected", "low", "high"), _rounded([mean, low, high]), strict=True))


def _rounded(values: list[float], figures: int = 4) -> list[float]:
    """Round estimates to a few significant figures."""
    return [float(f"{value:.{figures}g}") for value in values]
