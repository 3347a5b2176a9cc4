"""A trust region: the settings that go too far for one period, whatever the model makes of them."""

from math import log

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.candidates import HOLD
from streamlearn.learners.adaptive.caps import HEADROOM
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.steps import barred_steps
from streamlearn.learners.base import Situation

# In logarithms.
TRUSTED = 0.2  # how far a lever, bids aside, may go beyond all values that it has had
FIRST_TRUST = 1.6  # the same after one period, when there is little to lose; it falls with more
# A target that buys too much can empty a budget in a period, so it loosens in smaller steps.
MOST_LOOSENING, MOST_TIGHTENING = 0.11, 0.75
FRESH_PERIODS = 7  # a shift of the market widens a budget's reach for this long


def barred_settings(forecast: Forecast, situation: Situation) -> np.ndarray:
    """Find each (control, setting) that may not be taken in this period."""
    layout, points = forecast.layout, forecast.candidates.points
    held = points[:, HOLD, None]
    moves = points - held
    barred = ((moves > MOST_LOOSENING) | (moves < -MOST_TIGHTENING)) & layout.is_target[:, None]
    if forecast.evidence.is_stepped.any():
        barred[layout.is_target] = barred_steps(forecast)[layout.is_target]
    if not layout.is_bid.all():
        values = forecast.evidence.levers[layout.controls]
        # Without the budgets of the past, only the spend is known, which scatters more widely.
        was_set = ((values > 0) | ~layout.is_budget[:, None]) & (forecast.evidence.periods > 0)
        tried = np.hstack([np.where(was_set, layout.to_points(values), held), held])
        reach = _reach(forecast, situation) + _seasonal(forecast)
        lowest, highest = tried.min(axis=1, keepdims=True), tried.max(axis=1, keepdims=True)
        is_untried = (points < lowest - reach) | (points > highest + reach)
        if (model := forecast.returns.get(forecast.terms.objective)) and model.is_barren.any():
            # No caution is owed in cutting a channel that brings nothing.
            is_fruitful = layout.by_control(~model.is_barren[:, None] * layout.is_filled) > 0
            is_untried &= (is_fruitful | ~layout.is_budget)[:, None] | (moves > 0)
        barred |= is_untried & ~layout.is_bid[:, None]
    if forecast.spending and forecast.evidence.is_warm:
        # No budget is raised to where most of it would go unspent.
        lone, spend = layout.slots[layout.has_lone_budget, 0], forecast.amounts["spend"]
        is_slack = forecast.candidates.values[lone] > HEADROOM * spend[layout.has_lone_budget, 0, 0]
        barred[lone] |= is_slack & (moves[lone] > 0)
    return barred


def _seasonal(forecast: Forecast) -> Vector | float:
    """Give how far this period of the season lies from the usual, for each control."""
    layout, model = forecast.layout, forecast.returns.get(forecast.terms.objective)
    if not model:
        return 0.0
    swings = np.abs(model.fit.seasons[:, forecast.phases[0], None]) * layout.is_filled
    return (layout.by_control(swings) / layout.by_control(layout.is_filled * 1.0))[:, None]


def _reach(forecast: Forecast, situation: Situation) -> float:
    """Give how far, in logs, a lever may go beyond the values that it has had.

    It is further when the pace, the market or the plan's adjustments have changed.
    """
    reach = max(TRUSTED, FIRST_TRUST / len(forecast.evidence.periods))
    for adjustment in forecast.terms.adjustments:
        if adjustment.first <= situation.period <= adjustment.last:
            reach += abs(log(adjustment.lift))
            pace = adjustment.reserve / (adjustment.last - adjustment.first + 1)
            if pace > (usual := float(forecast.totals("spend")[0]) if pace else 0.0) > 0:
                reach += log(pace / usual)
    reach += abs(log(forecast.scenarios.sizes[0] / forecast.evidence.sizes[-1]))
    left = [
        balance / constraint.invoiced
        for constraint, balance, *_ in situation.standings
        if constraint.kind == "budget" and not constraint.scope
    ]
    if left and min(left) > 0 and (spend := float(forecast.held["spend"].sum())):
        periods = forecast.periods_left + situation.unreported - situation.idle
        reach = max(reach, abs(log(min(left) / periods / spend)) + TRUSTED / 2)
    for model in forecast.returns.values():
        shifts = model.fit.shifts[:, -FRESH_PERIODS:]
        reach += float(np.abs(shifts[:, -1] - shifts[:, 0]).mean())
    return reach
