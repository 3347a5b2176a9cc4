"""One learner, one seed, one horizon, played through the engine."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.loop import Episode, Levers, Snapshot, breaches, close_loop
from streamlearn.backtests.runs import Trajectory
from streamlearn.simulation.markets.worlds import Periodic, World
from streamlearn.simulation.regret.instance import Instance

OUTCOME_STREAM = 1  # keeps outcomes' random numbers apart from the world's


class Result(NamedTuple):
    expected: float  # the objective's mean at the levers played, summed over periods
    realised: float
    squared_luck: float  # Σ (realised − expected)², which estimates the variance of their gap
    broken: list[str]
    stopped: int  # periods in a hard stop
    trajectory: (
        Trajectory | None
    )  # with the objective as expected, since luck would hide the regret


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
        levers = np.empty((terms.horizon, len(terms.levers)))
        metrics = {name: np.empty(terms.horizon) for name in terms.metrics}
        expected, statuses = np.empty(terms.horizon), []
        broken: set[str] = set()
        for at, step in enumerate(close_loop([Episode(plan, terms.horizon, platform)])):
            row = step.row
            expected[at] = instance.expected(row.levers, conditions[at])[terms.objective]
            levers[at] = [row.levers[lever.name] for lever in terms.levers]
            for name, by_period in metrics.items():
                by_period[at] = row.metrics[name]
            statuses.append(row.status)
            broken.update(breaches(step.latest))
        realised, metrics[terms.objective] = metrics[terms.objective], expected
        return Result(
            float(expected.sum()),
            float(realised.sum()),
            float(np.square(realised - expected).sum()),
            sorted(broken),
            statuses.count("hard_stop"),
            Trajectory(levers, statuses, metrics) if self.keep_trajectory else None,
        )


def plan_in(world: World, instance: Instance) -> dict[str, Any]:
    return {**instance.plan, **({"season": world.q} if isinstance(world, Periodic) else {})}
