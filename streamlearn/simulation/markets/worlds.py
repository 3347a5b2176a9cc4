"""The paper's five worlds. Each gives every period a condition, from −1 (lean) to 1 (rich).

A market turns a condition into a distribution of outcomes, so conditions stand for the paper's P_t.
"""

from dataclasses import dataclass
from math import sqrt
from typing import ClassVar

import numpy as np

from streamlearn.core.vectors import Vector
from streamlearn.errors import StreamlearnError

LEAN, USUAL, RICH = -1.0, 0.0, 1.0
LEVELS = np.linspace(LEAN, RICH, 5)  # few, so that the optimum costs the same at any horizon


def _require_at_least(name: str, value: int, least: int) -> None:
    if value < least:
        raise StreamlearnError(f"{name}: expected {least} or more, got {value}")


@dataclass(frozen=True)
class Stochastic:
    """Every period is drawn from the same distribution."""

    name: ClassVar[str] = "stochastic"

    def conditions(self, horizon: int, seed: int) -> Vector:
        return np.full(horizon, USUAL)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Corrupted:
    """Stochastic, but for `delta` (δ) lean periods at random. By default δ is √T."""

    name: ClassVar[str] = "corrupted"
    delta: int | None = None

    def __post_init__(self) -> None:
        _require_at_least("delta", self.delta or 0, 0)

    def conditions(self, horizon: int, seed: int) -> Vector:
        delta = round(sqrt(horizon)) if self.delta is None else self.delta
        if delta > horizon:
            raise StreamlearnError(f"delta: cannot corrupt {delta} of {horizon} periods")
        conditions = np.full(horizon, USUAL)
        conditions[np.random.default_rng(seed).choice(horizon, delta, replace=False)] = LEAN
        return conditions

    def __str__(self) -> str:
        return f"{self.name} (δ = {'√T' if self.delta is None else self.delta})"


@dataclass(frozen=True)
class Adversarial:
    """A usual first half, then a rich one (even seeds) or a lean one (odd seeds).

    Nothing in the first half tells whether to save or to spend, so no learner is right in both.
    """

    name: ClassVar[str] = "adversarial"

    def conditions(self, horizon: int, seed: int) -> Vector:
        return np.where(np.arange(horizon) < horizon // 2, USUAL, LEAN if seed % 2 else RICH)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Periodic:
    """A climb from lean to rich that repeats every `q` periods. The plan's `season` is q."""

    name: ClassVar[str] = "periodic"
    q: int = 7

    def __post_init__(self) -> None:
        _require_at_least("q", self.q, 1)

    def conditions(self, horizon: int, seed: int) -> Vector:
        if horizon < 2 * self.q:
            raise StreamlearnError(f"q: two cycles of {self.q} do not fit in {horizon} periods")
        climb = (2 * (np.arange(horizon) % self.q) - (self.q - 1)) / max(self.q - 1, 1)
        return np.array(LEVELS[np.abs(climb[:, None] - LEVELS).argmin(axis=1)])

    def __str__(self) -> str:
        return f"{self.name} (q = {self.q})"


@dataclass(frozen=True)
class Ergodic:
    """A Markov chain that redraws its condition once in `kappa` (κ) periods on average.

    Its distance from the stationary distribution falls by a factor of e or more every κ periods.
    """

    name: ClassVar[str] = "ergodic"
    kappa: int = 10

    def __post_init__(self) -> None:
        _require_at_least("kappa", self.kappa, 1)

    def conditions(self, horizon: int, seed: int) -> Vector:
        rng = np.random.default_rng(seed)
        redraws = np.cumsum(rng.random(horizon) < 1 / self.kappa)
        return np.array(rng.choice(LEVELS, horizon + 1)[redraws])

    def __str__(self) -> str:
        return f"{self.name} (κ = {self.kappa})"


World = Stochastic | Corrupted | Adversarial | Periodic | Ergodic
FIVE_WORLDS: tuple[World, ...] = (Stochastic(), Corrupted(), Adversarial(), Periodic(), Ergodic())
