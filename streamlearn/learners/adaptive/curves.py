"""The shapes that a response can take: a slope, a bend and a twist along each input.

Features are (channel, setting, feature): a constant, then each input's three shapes in turn.
"""

from typing import NamedTuple

import numpy as np

from streamlearn.core.levers import Vector

SHAPES = 3


class Belief(NamedTuple):
    """A prior for one input: means, each with its standard deviation."""

    slope: float = 0.0
    slope_deviation: float = 0.0
    bend: float = 0.0  # how much steeper the curve is far above the centre than at it
    bend_deviation: float = 0.0
    twist_deviation: float = 0.0  # how much steeper it is at both ends


class Prior(NamedTuple):
    """What is believed of a curve's weights before any data: (channel, feature) each."""

    mean: Vector
    deviation: Vector

    def at_level(self, level: Vector | float) -> "Prior":
        mean = self.mean.copy()
        mean[:, 0] = level
        return Prior(mean, self.deviation)


def shapes(inputs: Vector, earlier: Vector | None = None) -> Vector:
    """The features of centred (channel, setting, input) values, after any `earlier` ones."""
    first = 1 if earlier is None else earlier.shape[2]
    features = np.empty((*inputs.shape[:2], first + SHAPES * inputs.shape[2]))
    features[:, :, :first] = 1.0 if earlier is None else earlier
    features[:, :, first::SHAPES] = inputs
    # Unlike a parabola and a cubic, these straighten out, so they are safe to extrapolate.
    arc = np.sqrt(1 + inputs * inputs)
    features[:, :, first + 1 :: SHAPES] = arc - 1
    features[:, :, first + 2 :: SHAPES] = inputs - inputs / arc
    return features


def prior(beliefs: Vector, level_deviation: float) -> Prior:
    """From a `Belief` for each channel and input. The level's mean is left at 0."""
    mean, deviation = np.zeros((2, len(beliefs), 1 + SHAPES * beliefs.shape[1]))
    mean[:, 1::SHAPES], mean[:, 2::SHAPES] = beliefs[:, :, 0], beliefs[:, :, 2]
    deviation[:, 0] = level_deviation
    deviation[:, 1:] = beliefs[:, :, [1, 3, 4]].reshape(len(beliefs), -1)
    return Prior(mean, deviation)


def along(features: Vector, weights: Vector) -> Vector:
    """Each channel's matrix times its vector: its curve at each setting."""
    curve: Vector = (features @ weights[:, :, None])[:, :, 0]
    return curve
