"""One learner, one seed, one horizon, played through the engine."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.loop import Episode, Levers, Snapshot, breaches, close_loop
from streamlearn.backtests.runs import Row
from streamlearn.core.levers import Vector
from streamlearn.simulation.markets.worlds import Periodic, World
from streamlearn.simulation.regret.instance import Instance

OUTCOME_STREAM = 1  # keeps outcomes' random numbers apart from the world's


class Result(NamedTuple):
    expected: float  # the objective's mean at the levers played, summed over periods
    realised: float
    squared_luck: float  # Σ (realised − expected)², which estimates the variance of their gap
    broken: list[str]
    stopped: int  # periods in a hard stop
    trajectory: "Trajectory | None"


class Trajectory(NamedTuple):
    """Arrays by period, which are far smaller than rows."""

    levers: Vector
    metrics: Vector  # as they came, but for the objective, whose luck would hide the regret
    statuses: list[str]


@dataclass(frozen=True)
class Trial:
    instance: Instance
    world: World
    learner: str
    seed: int
    keep_trajectory: bool

    def run(self) -> Result:
        instance, terms = self.instance, self.instance.terms
        conditions = self.world.conditions(terms.horizon, self.seed).tolist()
        rng = np.random.default_rng([self.seed, OUTCOME_STREAM])

        def platform(period: int, levers: Levers) -> Snapshot:
            return instance.sample(levers, conditions[period - 1], rng)

        plan = {**plan_in(self.world, instance), "learner": self.learner, "seed": self.seed}
        if self.learner != terms.learner:
            plan.pop("learner_options", None)  # they are the plan's own learner's
        trajectory = Trajectory(
            np.empty((terms.horizon, len(terms.levers))),
            np.empty((terms.horizon, len(instance.metrics))),
            [],
        )
        expected = np.empty(terms.horizon)
        broken: set[str] = set()
        for at, step in enumerate(close_loop([Episode(plan, terms.horizon, platform)])):
            row = step.row
            expected[at] = instance.expected(row.levers, conditions[at])[terms.objective]
            trajectory.levers[at] = [row.levers[lever.name] for lever in terms.levers]
            trajectory.metrics[at] = [row.metrics[name] for name in instance.metrics]
            trajectory.statuses.append(row.status)
            broken.update(breaches(step.latest))
        realised, trajectory.metrics[:, 0] = trajectory.metrics[:, 0].copy(), expected
        return Result(
            float(expected.sum()),
            float(realised.sum()),
            float(np.square(realised - expected).sum()),
            sorted(broken),
            trajectory.statuses.count("hard_stop"),
            trajectory if self.keep_trajectory else None,
        )


def plan_in(world: World, instance: Instance) -> dict[str, Any]:
    return {**instance.plan, **({"season": world.q} if isinstance(world, Periodic) else {})}


def mean_rows(instance: Instance, trajectories: Sequence[Trajectory]) -> list[Row]:
    """Each period's mean over seeds, with its commonest status."""
    levers = np.mean([trajectory.levers for trajectory in trajectories], axis=0).tolist()
    metrics = np.mean([trajectory.metrics for trajectory in trajectories], axis=0).tolist()
    return [
        Row(
            at + 1,
            instance.terms.by_name(levers[at]),
            Counter(trajectory.statuses[at] for trajectory in trajectories).most_common(1)[0][0],
            dict(zip(instance.metrics, metrics[at], strict=True)),
        )
        for at in range(instance.terms.horizon)
    ]
