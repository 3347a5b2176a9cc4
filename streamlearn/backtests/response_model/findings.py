"""What a backtest on past outcomes found, for a report and as JSON."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from math import fsum
from typing import Any, NamedTuple

from streamlearn.backtests.differences import summaries
from streamlearn.backtests.response_model.diagnostics import HeldOut
from streamlearn.backtests.runs import Comparison, Run, Table
from streamlearn.backtests.scorecard import group_table

CHANNELS_SHOWN = 10


class Estimate(NamedTuple):
    """`run` is None exactly when `inconclusive` says why."""

    run: Run | None
    outside_share: float
    inconclusive: str | None = None
    spend: Mapping[str, float] = {}  # by channel


@dataclass(frozen=True)
class Findings:
    plan: Mapping[str, Any]
    objective: str
    actual: Run
    notes: Sequence[str]
    excluded: Set[int]  # periods
    unsupported: str | None = None  # why no learner was played
    held_out: Mapping[str, HeldOut] = field(default_factory=dict)
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    spend: Mapping[str, float] = field(default_factory=dict)  # the real one, by channel

    @property
    def runs(self) -> list[Run]:
        return [self.actual, *(each.run for each in self.estimates.values() if each.run)]

    @property
    def inconclusive(self) -> str | None:
        if self.unsupported or any(each.run for each in self.estimates.values()):
            return self.unsupported
        return " ".join(self._refusals())

    @property
    def comparison(self) -> Comparison:
        fit = [
            (metric, score.periods, f"{score.error:.0%}", f"{score.luck:.0%}", f"{score.bias:+.0%}")
            for metric, score in self.held_out.items()
        ]
        reach = [(name, f"{each.outside_share:.0%}") for name, each in self.estimates.items()]
        fit_header = ("Metric", "Periods", "Error", "From luck alone", "Error of the total")
        title = f"Backtest of {self.plan['advertiser_id']} / {self.plan['plan_id']}"
        comparison = Comparison(
            title,
            self.plan,
            self.runs,
            inconclusive=self.inconclusive,
            notes=[*([] if self.inconclusive else self._refusals()), *self.notes],
            excluded=self.excluded,
        )
        tables = [
            group_table(comparison),
            self._spend_table(),
            Table("The model on held-out later periods", fit_header, fit),
            Table("Spend at levers outside the range seen", ("Learner", "Share"), reach),
        ]
        return replace(comparison, tables=[table for table in tables if table.rows])

    def summary(self) -> dict[str, Any]:
        return {
            "advertiser_id": self.plan["advertiser_id"],
            "plan_id": self.plan["plan_id"],
            "periods": len(self.actual.rows),
            "objective": self.objective,
            "inconclusive": self.inconclusive,
            "actual": self._figures(self.actual),
            "held_out": {metric: score._asdict() for metric, score in self.held_out.items()},
            "estimated": {
                name: {"inconclusive": each.inconclusive, "outside_share": each.outside_share}
                | (self._figures(each.run) if each.run else {})
                for name, each in self.estimates.items()
            },
            "notes": list(self.notes),
        }

    def _figures(self, run: Run) -> dict[str, Any]:
        figures = self._objective(run, self.runs) | {"spend": run.total("spend")} | _totals(run)
        figures["broken"] = list(run.broken)
        if run.hindsight:
            figures["hindsight"] = list(run.hindsight)
        if run.reported:
            figures["reported"] = self._objective(run.reported, [x.as_reported for x in self.runs])
        if run.groups:
            figures["groups"] = {name: _totals(group) for name, group in run.groups.items()}
        return figures

    def _objective(self, run: Run, runs: Sequence[Run]) -> dict[str, Any]:
        """Give a run's objective and, if it is an estimate, how it compares with the others."""
        figures = {"objective": run.total(self.objective)}
        if run.basis == "actual":
            return figures
        rivals = [replace(runs[0], name="actual"), *runs[1:]]
        return figures | {"interval": run.interval, "against": summaries(run, rivals)}

    def _spend_table(self) -> Table:
        """The channels where a learner's spend is furthest from the real one, and the rest."""
        spends = {name: each.spend for name, each in self.estimates.items() if each.run}
        columns = [self.spend, *spends.values()]
        moved = sorted(
            self.spend if spends and len(self.spend) > 1 and any(self.spend.values()) else (),
            key=lambda name: -max(abs(each[name] - self.spend[name]) for each in columns),
        )
        shown = CHANNELS_SHOWN + (len(moved) == CHANNELS_SHOWN + 1)
        groups = [(name, [name]) for name in moved[:shown]]
        if rest := moved[shown:]:
            groups.append((f"{len(rest):,} others", rest))
        rows: list[list[str | float]] = [
            [label, *(fsum(each[name] for name in names) for each in columns)]
            for label, names in groups
        ]
        return Table("Where spend would have moved", ("Channel", "actual", *spends), rows)

    def _refusals(self) -> list[str]:
        return [
            f"No figure for {name}. {each.inconclusive}"
            for name, each in self.estimates.items()
            if each.inconclusive
        ]


def _totals(run: Run) -> dict[str, Any]:
    """Give a run's totals as they were reported and, if the plan gives worth, at that worth."""
    metrics = sorted({metric for row in run.as_reported.rows for metric in row.metrics})
    totals = {"totals": {metric: run.as_reported.total(metric) for metric in metrics}}
    if run.reported:
        valued = sorted(run.rows[0].metrics.keys() - {"spend"})
        totals["valued"] = {metric: run.total(metric) for metric in valued}
    return totals
