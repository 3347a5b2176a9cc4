"""Turning a choice into a proposal, with its forecast, its warnings and its reasons."""

from collections.abc import Sequence
from math import exp, inf, log1p, sqrt
from typing import Any

import numpy as np

from streamlearn.core.money import show
from streamlearn.core.vectors import Vector
from streamlearn.events.codes import Reason, ReasonCode, reason
from streamlearn.learners.adaptive.candidates import HOLD, MOVES
from streamlearn.learners.adaptive.choice import Choice
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.planning import Pricing
from streamlearn.learners.adaptive.rule_costs import BindingRule, describe_rules
from streamlearn.learners.adaptive.unspent import unspent_warning
from streamlearn.learners.adaptive.warnings import warnings
from streamlearn.learners.base import Proposal, Situation

INTERVAL_DEVIATIONS = 1.645  # a 90% interval
STANDS_OUT = 1.05  # a marginal cost within this factor of the plan's is no reason for a change
UNITS = {"conversions": "conversion", "clicks": "click"}


def explain(forecast: Forecast, pricing: Pricing, choice: Choice, situation: Situation) -> Proposal:
    """Return the proposal for a choice, with the figures behind it in `why`."""
    terms, layout, expected = forecast.terms, forecast.layout, choice.expected
    columns: dict[str, list[Any]] = {m: _rounded(amount.tolist()) for m, amount in expected.items()}
    variances = {m: model.forecast_variance(expected[m]) for m, model in forecast.returns.items()}
    worth = np.full(len(terms.levers), np.nan)
    if forecast.spending:
        variances["spend"] = forecast.spending.forecast_variance(expected["spend"])
        costs = _rounded(_marginal_costs(forecast, choice.settings).tolist())
        columns["marginal_cost"] = [cost if cost < inf else None for cost in costs]
        if terms.worth:
            costs = _rounded(_marginal_costs(forecast, choice.settings, as_reported=True).tolist())
            columns["reported_marginal_cost"] = [cost if cost < inf else None for cost in costs]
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
    reasons = _reasons(forecast, choice, binding, pricing.rules)
    return Proposal(choice.levers.tolist(), why, reasons, worth.tolist(), pricing.remaining)


def _reasons(
    forecast: Forecast, choice: Choice, binding: str | None, rules: Sequence[BindingRule]
) -> list[Reason | None]:
    """Give the main reason for each lever's move, and None for a lever that stays."""
    terms, layout = forecast.terms, forecast.layout
    reasons: list[Reason | None] = [None] * len(terms.levers)
    moves = (choice.levers - forecast.candidates.held).tolist()
    if not any(moves):
        return reasons
    costs, usual = {}, inf
    if forecast.spending and len(layout.channels) > 1:
        at_hold = _marginal_costs(forecast, np.full(len(choice.settings), HOLD))
        costs = dict(zip(layout.channels, at_hold.tolist(), strict=True))
        spend = forecast.amounts["spend"][:, 0, 0, HOLD] * (at_hold < inf)
        usual = float(spend.sum() / ((spend / at_hold).sum() or 1.0))
    unit = UNITS.get(terms.objective, f"unit of {terms.objective}")
    now, caps = forecast.scenarios.periods[0], set(choice.caps.tolist())
    adjustment = next((span for span in terms.adjustments if span.first <= now <= span.last), None)
    ruled = {int(at): x for x in rules for at in layout.controls[x.controls]}
    worth = dict(zip(layout.channels, forecast.worth(terms.objective).tolist(), strict=True))
    for at, (lever, move) in enumerate(zip(terms.levers, moves, strict=True)):
        if not move:
            continue
        buys_more, cost = (move > 0) != lever.is_roas, costs.get(lever.channel or lever.name, inf)
        if at in caps:
            reasons[at] = reason("room_for_demand" if move > 0 else "worst_case", move)
        elif choice.is_squeezed and not buys_more:
            reasons[at] = reason("near_limit", move)
        elif (rule := ruled.get(at)) and rule.is_sale:
            reasons[at] = reason("adjustment", move, adjustment=rule.name)
        elif rule:
            reasons[at] = reason("binding_constraint", move, constraint=rule.name)
        elif cost < inf and (cost * STANDS_OUT < usual if buys_more else cost > usual * STANDS_OUT):
            factor = worth[lever.channel or lever.name]
            figures = map(show, _rounded([cost, usual, cost * factor], 3))
            details = dict(zip(("here", "overall", "reported"), figures, strict=True))
            code: ReasonCode = "marginal_cost" if factor == 1 else "valued_marginal_cost"
            reasons[at] = reason(code, move, unit=unit, **details)
        elif adjustment and buys_more == (adjustment.lift * adjustment.demand > 1):
            reasons[at] = reason("adjustment", move, adjustment=adjustment.name)
        elif binding:
            reasons[at] = reason("binding_constraint", move, constraint=binding)
        else:
            reasons[at] = reason("objective", move, objective=terms.objective)
    return reasons


def _marginal_costs(forecast: Forecast, settings: np.ndarray, as_reported: bool = False) -> Vector:
    """Give each channel's spend for one more unit of the objective at its worth, at these settings.

    It is a central difference between the neighbouring settings of the channel's first control.
    """
    rows, chosen = np.arange(len(forecast.layout.slots)), settings[forecast.layout.slots[:, 0]]
    above, below = np.minimum(chosen + 1, len(MOVES) - 1), np.maximum(chosen - 1, 0)
    more, gained = (
        forecast.amounts[metric][rows, 0, 0, above] - forecast.amounts[metric][rows, 0, 0, below]
        for metric in ("spend", forecast.terms.objective)
    )
    if not as_reported:
        gained *= forecast.worth(forecast.terms.objective)
    return np.divide(more, gained, out=np.full(len(rows), inf), where=more * gained > 0)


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
