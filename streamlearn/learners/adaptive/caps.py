"""Budgets that are only caps: they stay loose and still, while a bid or a target sets the pace."""

import numpy as np

from streamlearn.core.vectors import Vector

# Multiples of the spend that is expected under a cap.
HEADROOM = 2.5  # where a cap is put when it has to move
LEAST_HEADROOM, MOST_HEADROOM = 1.5, 10.0  # it stays where it is while it is within these
STRIDE = 1.3  # a cap that must make room is cut this much further, so that it can then stay
SLACK = 0.999  # of the room, so that rounding to the levers' steps cannot pass it


def loose_caps(held: Vector, expected: Vector) -> Vector:
    """Keep each cap that is far enough above its expected spend, and move the others.

    >>> loose_caps(np.array([120.0, 400.0, 5000.0]), np.full(3, 100.0))
    array([250., 400., 250.])
    """
    stays = (held >= LEAST_HEADROOM * expected) & (held <= MOST_HEADROOM * expected)
    return np.where(stays, held, HEADROOM * expected)


def fitted_caps(
    wanted: Vector, held: Vector, expected: Vector, least: Vector, room: float
) -> Vector:
    """Cut the caps with the most headroom until all fit, so that the room goes where it is used."""
    wanted = np.maximum(wanted, least)
    if wanted.sum() <= room:
        return wanted
    headroom = common_headroom(least, wanted, expected, SLACK * room)
    most = headroom * expected
    cut = max(headroom / STRIDE, min(headroom, LEAST_HEADROOM)) * expected
    caps = np.where(wanted <= most, wanted, np.where((cut <= held) & (held <= most), held, cut))
    return np.maximum(caps, least)


def common_headroom(least: Vector, most: Vector, expected: Vector, room: float) -> float:
    """Find the multiple of `expected` that adds up to `room`, once clipped to these bounds."""
    # The sum is a straight line between the multiples at which a cap meets one of its bounds.
    corners = np.concatenate([least / expected, most / expected])
    order = np.argsort(corners, kind="stable")
    slopes = np.concatenate([expected, -expected])[order].cumsum()
    sums = least.sum() + np.append(0, (slopes[:-1] * np.diff(corners[order])).cumsum())
    return float(np.interp(room, sums, corners[order]))
