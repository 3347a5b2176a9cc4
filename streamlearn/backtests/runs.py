"""A plan's run, period by period, and a comparison of several."""

from collections.abc import Container, Mapping, Sequence, Set
from dataclasses import dataclass, field
from statistics import mode
from typing import Any, Literal, NamedTuple

import numpy as np

from streamlearn.core.vectors import Vector

Basis = Literal["actual", "exact", "simulated", "estimated"]


class Row(NamedTuple):
    """One period: the decision that it ran on, and what came of it."""

    period: int
    levers: Mapping[str, float]
    status: str
    metrics: Mapping[str, float]


class Trajectory(NamedTuple):
    """A run as arrays by period, which are far smaller than rows."""

    levers: Vector  # by period and lever
    statuses: Sequence[str]
    metrics: Mapping[str, Vector]


def mean_rows(names: Sequence[str], runs: Sequence[Trajectory]) -> list[Row]:
    """Each period's mean over the runs, with its commonest status. `names` are the levers'."""
    means = {m: np.mean([run.metrics[m] for run in runs], 0).tolist() for m in runs[0].metrics}
    return [
        Row(
            at + 1,
            dict(zip(names, levers, strict=True)),
            mode(run.statuses[at] for run in runs),
            {metric: by_period[at] for metric, by_period in means.items()},
        )
        for at, levers in enumerate(np.mean([run.levers for run in runs], 0).tolist())
    ]


@dataclass(frozen=True)
class Run:
    """`basis` keeps what happened (`actual`) apart from what a log proves (`exact`), what a made-up
    market gave (`simulated`) and what a fitted model suggests (`estimated`).
    """

    name: str
    basis: Basis
    rows: Sequence[Row]  # with several seeds, their mean
    broken: Sequence[str] = ()  # constraints that it ended up breaching, under any seed
    interval: tuple[float, float] | None = None  # 90%, of the objective's total
    # That total under each seed or model, in the same order in every run, to compare them by pairs.
    samples: Sequence[float] = ()
    # Only where the plan gives worth, at which all the figures above then count.
    reported: "Run | None" = None
    groups: Mapping[str, "Run"] = field(default_factory=dict)  # what each group's rule covers
    hindsight: Sequence[str] = ()  # those of `broken` that it did not run under

    @property
    def as_reported(self) -> "Run":
        return self.reported or self

    def series(self, metric: str, but: Container[int] = ()) -> list[float]:
        """List a metric by period, with 0 for the periods in `but`."""
        return [0.0 if row.period in but else row.metrics.get(metric, 0.0) for row in self.rows]

    def total(self, metric: str) -> float:
        return sum(self.series(metric))


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Comparison:
    """Runs of one plan, with all that a report says of them. The report only draws."""

    title: str
    plan: Mapping[str, Any]  # the plan event
    runs: Sequence[Run]
    optimum: Sequence[float] | None = None  # the hindsight optimum's objective in each period
    inconclusive: str | None = None  # why no conclusion can be drawn, in place of a verdict
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    excluded: Set[int] = frozenset()  # periods that count neither for nor against a target
