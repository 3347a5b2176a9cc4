"""The shape that a response takes along each input: a slope and a bend."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.layout import LeverLayout, Role

MOST_ELASTIC = 0.8  # a plan's guess that returns hardly diminish is believed only this far


class CurvePrior(NamedTuple):
    """A normal prior for the slope and the bend of the response to one input."""

    slope: float = 0.0
    slope_deviation: float = 0.0
    bend: float = 0.0  # how much steeper the curve is far above the centre than at it
    bend_deviation: float = 0.0


def bent(inputs: Vector) -> Vector:
    """Return the feature that a bend multiplies: a hyperbola, which is 0 at the centre.

    Unlike a parabola it straightens out, so it is safe to extrapolate.
    """
    return np.hypot(inputs, 1.0) - 1


def priors_by_slot(layout: LeverLayout, by_role: Mapping[Role, CurvePrior]) -> Vector:
    """Look up each slot's prior by its role, as (channel, slot, the prior's four fields)."""
    return np.array([by_role.get(role, CurvePrior()) for role in Role])[layout.roles]
