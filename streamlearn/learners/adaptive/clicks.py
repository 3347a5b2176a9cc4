"""What clicks say of results. They are far more numerous, so they show a change far sooner."""

import numpy as np

from streamlearn.core.vectors import Vector

STEADYING = 5.0  # clicks: a period with fewer than this says little of their price


def click_surprises(clicks: Vector, exposure: Vector, smoothing: Vector) -> tuple[Vector, Vector]:
    """Measure how many more clicks than usual each channel got for its money, in logarithms.

    `exposure` is what clicks should be in proportion to. Gives each period's surprise, and that of
    the latest periods together, weighted by `smoothing`. Unknown clicks (NaN) are no surprise.
    """
    exposure, clicks = np.where(clicks >= 0, exposure, 0.0), np.fmax(clicks, 0)
    usual = clicks.sum(axis=1, keepdims=True) / (exposure.sum(axis=1, keepdims=True) + 1e-300)
    expected = usual * exposure
    by_period = np.log((clicks + STEADYING) / (expected + STEADYING))
    return by_period, np.log((clicks @ smoothing + STEADYING) / (expected @ smoothing + STEADYING))
