"""Moving a target as a practitioner does: by a tenth or so, and then waiting for the result."""

from math import ceil

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.candidates import HOLD, MOVES
from streamlearn.learners.adaptive.forecast import Forecast

LARGEST_STEP = 0.14  # in logarithms: 15%
SMALLEST_SETTING = 0.15  # of `MOVES`; a smaller step is lost in the scatter of spend
UNMOVED = 0.005  # a change this small is rounding
# Spend shows a step's effect within two days. Results take longer, and only they can undo it.
WAIT_DAYS, REVERSAL_DAYS = 2, 4


def barred_steps(forecast: Forecast) -> np.ndarray:
    """Find each (control, setting) that moves too far, too little or too soon after the last."""
    evidence, layout, points = forecast.evidence, forecast.layout, forecast.candidates.points
    now, moves = forecast.scenarios.periods[0], points - points[:, HOLD, None]
    path = np.column_stack([layout.to_points(evidence.levers[layout.controls]), points[:, HOLD]])
    ages, directions = latest_moves(path, now - np.append(evidence.periods, now - 1))
    waits = np.where(moves * directions[:, None] < 0, REVERSAL_DAYS, WAIT_DAYS)
    is_step = (np.abs(moves) <= LARGEST_STEP) & (np.abs(MOVES) >= SMALLEST_SETTING)
    return ((ages[:, None] * evidence.days < waits) | ~is_step) & (MOVES != 0)


def out_of_reach(forecast: Forecast) -> np.ndarray:
    """Find the settings that steps cannot reach in time: (control, scenario, setting)."""
    points, periods = forecast.candidates.points, forecast.scenarios.periods
    steps = 1 + (periods - periods[0]) // ceil(WAIT_DAYS / forecast.evidence.days)
    distances = np.abs(points - points[:, HOLD, None]) * forecast.layout.is_target[:, None]
    return distances[:, None] > LARGEST_STEP * steps[:, None]


def latest_moves(path: Vector, ages: np.ndarray) -> tuple[Vector, Vector]:
    """Give the age and the sign of each row's latest change. Without one they are infinite and 0.

    >>> latest_moves(np.array([[1.0, 0.9, 0.9], [1.0, 1.0, 1.0]]), np.array([3, 2, 1]))
    (array([ 2., inf]), array([-1.,  0.]))
    """
    steps = np.diff(path, prepend=path[:, :1])
    latest = ((np.abs(steps) > UNMOVED) * np.arange(path.shape[1])).argmax(axis=1)
    return np.where(latest > 0, ages[latest], np.inf), np.sign(steps[np.arange(len(path)), latest])
