"""How conversion rates, prices, traffic and tracking move over time."""

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.simulation.accounts.account import WEEK

PAST = 365  # periods simulated before the first, so that a warm start changes no later condition


def conditions(world: str, rng: np.random.Generator, horizon: int, count: int) -> Vector:
    """Factors on (conversion rate, price, volume, tracking), by period from -PAST, and channel."""
    time = np.arange(-PAST, horizon)
    log = np.zeros((4, len(time), count))
    sizes = np.array([1, 0.5, 0.7])[:, None, None]  # prices and volumes move less than rates

    def draw(length: int) -> Vector:
        """Moves that the channels partly share."""
        own, shared = rng.normal(size=(3, length, count)), rng.normal(size=(3, length, 1))
        return np.array(sizes * (0.8 * own + 0.6 * shared))

    def drift(size: float, memory: float = 0.98) -> Vector:
        path = draw(len(time))
        for t in range(1, len(time)):
            path[:, t] = memory * path[:, t - 1] + np.sqrt(1 - memory**2) * path[:, t]
        return size * path

    log[:3] = 0.05 * draw(len(time))
    if world == "everyday":
        log[:3] += 0.1 * draw(WEEK)[:, time % WEEK] + drift(0.12)
    elif world == "weekly":
        log[:3] += 0.25 * draw(2)[:, (time % WEEK >= 5).astype(int)]
        log[:3] += 0.12 * draw(WEEK)[:, time % WEEK]
    elif world == "trend":
        log[:3] += 0.7 * draw(1) * np.maximum(time / horizon - 0.5, -1)[:, None]
    elif world == "drift":
        log[:3] += drift(0.4)
    elif world == "shifts":
        changes = np.sort(rng.uniform(0.1, 0.9, 2)) * horizon
        log[:3] += 0.4 * draw(3)[:, np.searchsorted(changes, time)]
    elif world == "glitches":  # an outage, a dead tag, and conversions counted three times
        for factor, size in ((2, 1e-3), (3, 1e-3), (3, 3.0)):
            for start in np.flatnonzero(rng.random(len(time)) < 0.025):
                hit = slice(None) if rng.random() < 0.4 else rng.integers(count)
                log[factor, start : start + rng.integers(1, 4), hit] = np.log(size)
    elif world != "steady":
        raise ValueError(f"unknown world {world!r}")
    return np.exp(log)
