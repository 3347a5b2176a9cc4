"""What a plan says of its market's size: in announcements, in the year's shape and by its total."""

from math import log

import numpy as np

from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.terms import Terms
from streamlearn.core.vectors import Vector

TOTAL_DOUBT = 0.2  # of the log of a plan's total over what its present targets would spend
TOTAL_TAILS = 10.0  # degrees of freedom: some totals have nothing to do with demand
MOST_SAMPLED = 1000  # periods
SMOOTHING = 4  # periods over which an account's level of demand is measured
SPAN = 7  # how far that level moves in this many periods shows how well it is foreseen


def market_sizes(terms: Terms, periods: np.ndarray) -> Vector:
    """Give each period's expected demand as a multiple of the usual one.

    An announced `demand` replaces the year's shape, since both may describe the same peak.
    """
    announced = np.ones(len(periods))
    for adjustment in terms.adjustments:
        announced[(periods >= adjustment.first) & (periods <= adjustment.last)] *= adjustment.demand
    if not (terms.year_shape and terms.calendar):
        return announced
    by_day, hours = np.frombuffer(terms.year_shape.demand, "<f4"), terms.calendar.hours
    firsts = (terms.calendar.start - terms.year_shape.first).days + (
        periods - 1
    ) * hours // DAY_HOURS
    days = firsts[:, None] + np.arange(max(hours // DAY_HOURS, 1))
    shape = np.interp(days, np.arange(len(by_day)), by_day, left=1, right=1).mean(axis=1)
    return np.where(announced == 1, shape, announced)


def cycle_sizes(terms: Terms) -> Vector:
    """Give `market_sizes` through the plan or its current cycle. A long one is only sampled."""
    periods = np.linspace(terms.first, terms.horizon, min(terms.length, MOST_SAMPLED))
    return market_sizes(terms, periods.round().astype(int))


def volatility(demand: Vector) -> float:
    """Measure the variance of an account's log demand over `SPAN` periods."""
    if len(demand) < SMOOTHING + SPAN or not demand.any():
        return 0.0
    levels = np.log(np.convolve(demand, np.ones(SMOOTHING), "valid") + demand.mean() / 10)
    return float(np.square(levels[SPAN:] - levels[:-SPAN]).mean())


def implied_by_total(total: float, past: float, forecast: float, variance: float) -> float:
    """Give the factor by which to correct a forecast of demand, given the plan's total.

    Whoever set the total expected about that much demand, `past` and `forecast` together. So where
    demand is hard to foresee (the `variance` of its logarithm), a gap between them is partly put
    down to the forecast, and targets do not chase every swing. In a steady market they close it.

    >>> implied_by_total(1300, 0, 1000, 0.0), round(implied_by_total(1300, 0, 1000, 0.09), 2)
    (1.0, 1.19)
    """
    gap, share = log(total / (past + forecast)), forecast / (past + forecast)
    total_variance = (TOTAL_TAILS * TOTAL_DOUBT**2 + gap**2) / (TOTAL_TAILS + 1)
    return float(np.exp(gap * share * variance / (share**2 * variance + total_variance)))
