"""Results that are dated by conversion, as Meta's are, come partly of earlier periods' spend."""

import numpy as np

from streamlearn.core.vectors import Vector

CARRIED_OVER = 0.4  # of the results still to come, the share that waits for yet another day


def as_dated(
    spend: Vector, features: Vector, ages: np.ndarray, days: float
) -> tuple[Vector, Vector]:
    """Blend each period's spend and features with those before, as its results blend them.

    A period is `days` long. Arrays are by channel and period, and `ages` count periods back.
    """
    waits = ages[:, None] - ages  # from the period of the click to that of the conversion
    kernel = (CARRIED_OVER**days) ** np.abs(waits) * (waits >= 0)
    kernel /= kernel.sum(axis=0)
    blended = spend @ kernel
    weighted = kernel.T @ ((spend + 1e-9)[:, :, None] * features)
    return blended, weighted / (blended + 1e-9)[:, :, None]
