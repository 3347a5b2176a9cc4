"""A price for each constraint, at which the best choices in the remaining periods meet it."""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from streamlearn.core.levers import Vector

LOG_RANGE = -6.0, 4.0  # of a price, around the ratio of the objective's size to the gain's
HALVINGS = 9
SWEEPS = 2


class Pricing(NamedTuple):
    prices: Vector
    binding: int | None  # the constraint that has the last word
    shortfalls: Vector  # how far under its need each constraint is expected to end


def find_prices(
    objective: Vector, gains: Vector, periods: Vector, needs: Vector, ceilings: Vector
) -> Pricing:
    """Minimise the dual one price at a time.

    `objective` is (choice, setting) and `gains` is (constraint, choice, setting), where a choice is
    one block in one scenario and stands for so many `periods`.
    """
    first = np.arange(0, objective.size, objective.shape[1])
    flat = gains.reshape(len(gains), objective.size)
    prices, binding, value = np.zeros(len(gains)), None, objective
    missing = needs - flat.take(first + value.argmax(axis=1), axis=1) @ periods
    for _ in range(SWEEPS):
        for at, gain in enumerate(gains):
            if missing[at] <= 0 or prices[at] >= 0.99 * ceilings[at]:
                continue
            others = value - prices[at] * gain if prices[at] else value
            scale = _size(others) / _size(gain)
            low, high = LOG_RANGE[0], min(LOG_RANGE[1], log(ceilings[at] / scale))
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                value = gain * (scale * exp(middle))
                value += others
                met = flat[at].take(first + value.argmax(axis=1)) @ periods >= needs[at]
                low, high = (low, middle) if met else (middle, high)
            prices[at], binding = scale * exp(high), at
            value = others + prices[at] * gain
            missing = needs - flat.take(first + value.argmax(axis=1), axis=1) @ periods
    return Pricing(prices, binding, missing)


def _size(values: Vector) -> float:
    return sqrt(np.vdot(values, values)) or 1.0
