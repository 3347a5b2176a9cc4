"""How much an account's market takes at the same bids, as a multiple of the usual."""

from calendar import THURSDAY
from datetime import date, timedelta

import numpy as np

from streamlearn.core.vectors import Vector

# A retailer's year, by days from Black Friday. Straight lines join these points.
YEAR = {-180: 1, -120: 0.85, -45: 1, -8: 1.2, -2: 2.5, -1: 4, 0: 10, 1: 7, 2: 7, 3: 8.5, 4: 2}
YEAR |= {7: 0.7, 35: 0.65, 60: 1}
SEASONS = {"run-up": (-7, -2), "Black Friday": (-1, 3), "slump": (6, 35)}  # that a plan announces

SURGE_CHANCE = 1 / 12  # that a surge or a collapse begins, on a day
SURGE_DAYS = 2, 6
SURGE_SIZES = 0.7, 1.4  # in the logarithm: two to four times the usual, or as much less


def black_friday(year: int) -> date:
    """Return the day after November's fourth Thursday."""
    earliest = date(year, 11, 22)
    return earliest + timedelta((THURSDAY - earliest.weekday()) % 7 + 1)


def days_from_black_friday(first: date, count: int) -> Vector:
    """Count the days from the nearest Black Friday, for each of `count` days."""
    days = [first + timedelta(number) for number in range(count)]
    return np.array([(day - black_friday(day.year - (day.month < 6))).days for day in days])


def year_shape(offsets: Vector) -> Vector:
    """Return the demand at these distances from Black Friday."""
    return np.array(np.interp(offsets, list(YEAR), list(YEAR.values())))


def surges(rng: np.random.Generator, count: int) -> Vector:
    """Draw `count` days of demand, with surges and collapses that nobody foresees."""
    demand = np.ones(count)
    for first in np.flatnonzero(rng.random(count) < SURGE_CHANCE):
        size = rng.choice([-1, 1]) * rng.uniform(*SURGE_SIZES)
        demand[first : first + rng.integers(*SURGE_DAYS)] = np.exp(size)
    return demand
