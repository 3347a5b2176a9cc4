"""The shape that a response takes along each input: a slope and a bend."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.layout import Layout, Role

MOST_ELASTIC = 0.8  # a plan's guess that returns hardly diminish is believed only this far


class Belief(NamedTuple):
    """A prior for one input: means, each with its standard deviation."""

    slope: float = 0.0
    slope_deviation: float = 0.0
    bend: float = 0.0  # how much steeper the curve is far above the centre than at it
    bend_deviation: float = 0.0


def bent(inputs: Vector) -> Vector:
    """Unlike a parabola, this straightens out, so it is safe to extrapolate."""
    return np.hypot(inputs, 1.0) - 1


def beliefs_by_slot(layout: Layout, by_role: Mapping[Role, Belief]) -> Vector:
    """(channel, slot, a `Belief`'s fields)."""
    return np.array([by_role.get(role, Belief()) for role in Role])[layout.roles]
