"""The hindsight optimum and the best fixed decision, in expectation, as the paper defines them.

The optimum comes by column generation. HiGHS finds the best mix of the levers tried so far, which
is a lower bound, and a price for each constraint. The best levers at those prices give an upper
bound by weak duality, and join the mix. The upper bound is returned once the two meet.
"""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector, project_to_sum
from streamlearn.errors import StreamlearnError, missing_extra
from streamlearn.simulation.regret.instance import Instance

TOLERANCE = 1e-5  # between the two bounds, as a share of the optimum
MAX_ROUNDS = 200  # so that an expected() with noise in it ends in an error, not a hang
SCATTER = 256  # random settings, so that a search starts near the best peak and not the nearest
RESTARTS = 6  # local searches that must all fail to beat a result before it stands
FEASIBLE = 1e-7  # the shortfall, in scaled units, that is put down to rounding


class Hindsight(NamedTuple):
    optimum: float  # a period, on average; so is `best_fixed`
    by_condition: dict[float, float]
    best_fixed: float


def solvers() -> ModuleType:
    """`scipy.optimize`, imported on use so that the rest of the package works without it."""
    try:
        return import_module("scipy.optimize")
    except ImportError:
        raise missing_extra("simulate", "backtest") from None


def solve(instance: Instance, shares: Mapping[float, float]) -> Hindsight:
    """`shares` holds each condition's share of the periods. Their order does not matter."""
    problem = _Problem(instance, shares)
    optimum, by_condition = problem.optimum()
    unit = float(problem.units[0])
    return Hindsight(
        unit * optimum,
        dict(zip(shares, (unit * by_condition).tolist(), strict=True)),
        unit * problem.best_fixed(),
    )


class _Problem:
    """Levers are scaled to the unit box. A `value` is (f, g₁, …), each scaled to about 1."""

    def __init__(self, instance: Instance, shares: Mapping[float, float]) -> None:
        self.instance, terms = instance, instance.terms
        self.conditions, self.shares = list(shares), np.array(list(shares.values()))
        # A stop plays the safe levers, which may lie outside the ranges.
        self.low = np.array([min(lever.low, lever.safe) for lever in terms.levers])
        self.high = np.array([max(lever.high, lever.safe) for lever in terms.levers])
        self.width = np.where(self.high > self.low, self.high - self.low, 1.0)

        drawn = np.random.default_rng(0).uniform(self.low, self.high, (SCATTER, len(self.low)))
        settings = np.array([terms.safe_levers, terms.start_levers, *map(self._keep_sums, drawn)])
        self.points = (settings - self.low) / self.width
        values = np.array([[self._measure(x, c) for x in settings] for c in self.conditions])
        sizes = np.abs(values).mean(axis=(0, 1))
        self.units = np.where(sizes > 0, sizes, 1.0)
        self.values = values / self.units  # by condition, point and quantity

    def optimum(self) -> tuple[float, Vector]:
        conditions = np.arange(len(self.conditions))
        owners = np.repeat(conditions, len(self.points))
        points, values = np.tile(self.points, (len(conditions), 1)), np.concatenate(self.values)
        starts = 1
        for _ in range(MAX_ROUNDS):
            mix = solvers().linprog(
                -values[:, 0],
                A_ub=-values[:, 1:].T,
                b_ub=np.zeros(values.shape[1] - 1),
                A_eq=owners == conditions[:, None],
                b_eq=self.shares,
                method="highs",
            )
            if not mix.success:
                raise StreamlearnError("no levers were found that meet the market's constraints")
            prices = np.concatenate([[1.0], np.maximum(-mix.ineqlin.marginals, 0)])
            found = []
            for at, condition in enumerate(self.conditions):
                mine = owners == at
                found.append(self._respond(condition, prices, points[mine], values[mine], starts))
            best_points, best_values = map(np.array, zip(*found, strict=True))
            bound = float(self.shares @ best_values @ prices)
            if bound + mix.fun <= TOLERANCE * max(abs(bound), TOLERANCE):
                if starts == RESTARTS:
                    earned = np.bincount(owners, mix.x * values[:, 0]) / self.shares
                    return bound, earned + bound + mix.fun
                starts = RESTARTS
            owners = np.concatenate([owners, conditions])
            points, values = np.vstack([points, best_points]), np.vstack([values, best_values])
        raise StreamlearnError(
            f"the hindsight optimum did not settle in {MAX_ROUNDS} rounds; the market's expected() "
            "must give the same answer every time"
        )

    def best_fixed(self) -> float:
        @cache  # the objective and the constraints ask about the same points
        def mean(*point: float) -> Vector:
            return np.array(self.shares @ [self._value(point, c) for c in self.conditions])

        means = np.tensordot(self.shares, self.values, 1)
        shortfall = np.maximum(-means[:, 1:], 0).sum(axis=1)
        starts = self.points[np.lexsort((-means[:, 0], shortfall))[:RESTARTS]]
        limits = [{"type": "ineq", "fun": lambda x: mean(*x)[1:]}] if means.shape[1] > 1 else []
        peaks = [self._climb(lambda x: mean(*x)[0], start, limits) for start in starts]
        tried = np.vstack([means, *(mean(*peak) for peak in peaks)])
        feasible = tried[(tried[:, 1:] >= -FEASIBLE).all(axis=1), 0]
        if not feasible.size:
            raise StreamlearnError("no fixed levers were found that meet the market's constraints")
        return float(feasible.max())

    def _respond(
        self, condition: float, prices: Vector, points: Vector, values: Vector, starts: int
    ) -> tuple[Vector, Vector]:
        """The point with the highest Lagrangian, and its value."""
        scores = values @ prices
        best = int(scores.argmax())
        # Further starts come from the scatter alone: later points crowd round one peak.
        others = np.argsort(-scores[: len(self.points)])[: starts - 1]
        found = [(points[best], values[best])]
        for at in (best, *others):
            peak = self._climb(lambda x: prices @ self._value(x, condition), points[at], [])
            found.append((peak, self._value(peak, condition)))
        return max(found, key=lambda pair: float(pair[1] @ prices))

    def _climb(self, height: Callable[[Vector], Any], start: Vector, limits: list[Any]) -> Vector:
        def off_sums(point: Vector) -> list[float]:
            levers = self._levers(point)
            return [levers[list(group.members)].sum() - group.total for group in groups]

        groups = self.instance.terms.groups
        peak = (
            solvers()
            .minimize(
                lambda point: -height(point),
                start,
                method="SLSQP",
                bounds=[(0, top) for top in (self.high - self.low) / self.width],
                constraints=limits + ([{"type": "eq", "fun": off_sums}] if groups else []),
                options={"ftol": TOLERANCE**2},
            )
            .x
        )
        return np.array((self._keep_sums(self._levers(peak)) - self.low) / self.width)

    def _levers(self, point: Vector | tuple[float, ...]) -> Vector:
        return np.array(self.low + self.width * point).clip(self.low, self.high)

    def _keep_sums(self, levers: Vector) -> Vector:
        for group in self.instance.terms.groups:
            at = list(group.members)
            levers[at] = project_to_sum(levers[at], self.low[at], self.high[at], group.total)
        return levers

    def _value(self, point: Vector | tuple[float, ...], condition: float) -> Vector:
        return np.array(self._measure(self._levers(point), condition) / self.units)

    def _measure(self, setting: Vector, condition: float) -> Vector:
        terms = self.instance.terms
        levers = terms.by_name(tuple(setting.tolist()))
        metrics = self.instance.expected(levers, condition)
        # A learner may use up an allowance, so an upper bound must be free to as well.
        gains = [
            constraint.gain(metrics, levers, terms.horizon) + constraint.allowance / terms.horizon
            for constraint in terms.constraints
        ]
        return np.array([metrics[terms.objective], *gains], dtype=float)
