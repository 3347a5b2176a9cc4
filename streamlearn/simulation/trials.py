"""One learner, one seed, one horizon, played through the engine."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.runs import Row, breaches, play
from streamlearn.core.levers import Vector
from streamlearn.simulation.campaign import Campaign
from streamlearn.simulation.markets.base import Levers
from streamlearn.simulation.worlds import Periodic, World

OUTCOME_STREAM = 1  # keeps outcomes' random numbers apart from the world's


class Result(NamedTuple):
    expected: float  # the objective's mean at the levers played, summed over periods
    realised: float
    squared_luck: float  # Σ (realised − expected)², which estimates the variance of their gap
    broken: list[str]
    stopped: int  # periods in a hard stop
    path: "Path | None"


class Path(NamedTuple):
    """Arrays by period, which are far smaller than rows."""

    levers: Vector
    metrics: Vector  # as they came, but for the objective, whose luck would hide the regret
    statuses: list[str]


@dataclass(frozen=True)
class Trial:
    campaign: Campaign
    world: World
    learner: str
    seed: int
    keep_path: bool

    def run(self) -> Result:
        campaign, terms = self.campaign, self.campaign.terms
        conditions = self.world.conditions(terms.horizon, self.seed).tolist()
        rng = np.random.default_rng([self.seed, OUTCOME_STREAM])

        def platform(period: int, levers: Levers) -> Mapping[str, Any]:
            return campaign.sample(levers, conditions[period - 1], rng)

        plan = {**plan_in(self.world, campaign), "learner": self.learner, "seed": self.seed}
        if self.learner != terms.learner:
            plan.pop("learner_options", None)  # they are the plan's own learner's
        path = Path(
            np.empty((terms.horizon, len(terms.levers))),
            np.empty((terms.horizon, len(campaign.metrics))),
            [],
        )
        expected = np.empty(terms.horizon)
        broken: set[str] = set()
        for at, (row, decision) in enumerate(play(plan, platform)):
            expected[at] = campaign.expected(row.levers, conditions[at])[terms.objective]
            path.levers[at] = [row.levers[lever.name] for lever in terms.levers]
            path.metrics[at] = [row.metrics[name] for name in campaign.metrics]
            path.statuses.append(row.status)
            broken.update(breaches(decision))
        realised, path.metrics[:, 0] = path.metrics[:, 0].copy(), expected
        return Result(
            float(expected.sum()),
            float(realised.sum()),
            float(np.square(realised - expected).sum()),
            sorted(broken),
            path.statuses.count("hard_stop"),
            path if self.keep_path else None,
        )


def plan_in(world: World, campaign: Campaign) -> dict[str, Any]:
    return {**campaign.plan, **({"season": world.q} if isinstance(world, Periodic) else {})}


def mean_rows(campaign: Campaign, paths: Sequence[Path]) -> list[Row]:
    """Each period's mean over seeds, with its commonest status."""
    levers = np.mean([path.levers for path in paths], axis=0).tolist()
    metrics = np.mean([path.metrics for path in paths], axis=0).tolist()
    return [
        Row(
            at + 1,
            campaign.terms.by_name(levers[at]),
            Counter(path.statuses[at] for path in paths).most_common(1)[0][0],
            dict(zip(campaign.metrics, metrics[at], strict=True)),
        )
        for at in range(campaign.terms.horizon)
    ]
