"""The lever set X, in coordinates whose origin is its middle and whose unit ball lies inside it."""

from collections.abc import Sequence
from math import dist, sqrt

import numpy as np

from streamlearn.core.money import to_micros
from streamlearn.core.terms import GroupTerms, LeverTerms
from streamlearn.core.vectors import Vector


class Space:
    """A lever's unit is the distance from its middle to its nearer bound; 0 if it cannot move.

    Points are the rows of a matrix. A fixed sum is a plane through the origin.
    """

    def __init__(self, levers: Sequence[LeverTerms], groups: Sequence[GroupTerms]) -> None:
        spans = [lever.high - lever.low for lever in levers]
        shares = [0.5] * len(levers)  # how far up its range each lever's middle is
        planes = []
        for group in groups:
            members = [at for at in group.members if spans[at]]
            least = sum(to_micros(levers[at].low) for at in group.members)
            most = sum(to_micros(levers[at].high) for at in group.members)
            share = (to_micros(group.total) - least) / max(most - least, 1)
            for at in members:
                shares[at] = share
            if len(members) > 1 and 0 < share < 1:
                planes.append(members)
            else:  # the sum leaves one choice
                for at in members:
                    spans[at] = 0.0

        rows = []
        for lever, span, share in zip(levers, spans, shares, strict=True):
            middle = lever.low + share * (lever.high - lever.low)
            unit = min(share, 1 - share) * span
            inverse = 1 / unit if unit else 0.0
            ends = (lever.low - middle) * inverse, (lever.high - middle) * inverse
            rows.append((middle, unit, inverse, *ends, float(unit > 0)))
        table = np.array(rows).T.copy()
        self._middle, self._unit, self._inverse, self._low, self._high, self._movable = table
        self._planes = [(np.array(members), _normalised(self._unit[members])) for members in planes]

        self.dimension = sum(span > 0 for span in spans) - len(planes)
        self.diameter = dist(self._low.tolist(), self._high.tolist())  # an upper bound with groups
        self.signature = table.astype("<f8", copy=False).tobytes()

    def to_points(self, levers: Vector) -> Vector:
        points: Vector = (levers - self._middle) * self._inverse
        return points

    def to_levers(self, points: Vector) -> Vector:
        levers: Vector = self._middle + points * self._unit
        return levers

    def direction(self, normal_draws: Sequence[float]) -> Vector:
        """A uniform draw from the unit sphere of the directions in which levers can move."""
        direction = self._movable * normal_draws
        for members, normal in self._planes:
            direction[members] -= (direction[members] @ normal) * normal
        return _normalised(direction)

    def project(self, points: Vector, size: float) -> Vector:
        """The nearest points of `size` × X."""
        low, high = size * self._low, size * self._high
        nearest: Vector = np.minimum(np.maximum(points, low), high)
        for members, normal in self._planes:
            nearest[:, members] = _onto_plane(
                points[:, members], low[members], high[members], normal
            )
        return nearest


def _normalised(vector: Vector) -> Vector:
    return vector / (sqrt(vector @ vector) or 1.0)


def _onto_plane(points: Vector, low: Vector, high: Vector, normal: Vector) -> Vector:
    """The nearest points of the box that are at right angles to `normal`, which is positive."""
    # Each is its point moved along the normal and clipped. Its height above the plane is
    # piecewise linear in the move, with a bend wherever a coordinate meets a bound.
    bends = np.sort(np.hstack([(low - points) / normal, (high - points) / normal]))
    heights = (points[:, None] + bends[:, :, None] * normal).clip(low, high) @ normal
    moves = [np.interp(0.0, height, bend) for height, bend in zip(heights, bends, strict=True)]
    nearest: Vector = (points + np.outer(moves, normal)).clip(low, high)
    return nearest
