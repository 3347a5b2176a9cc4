"""From every member's trials to one estimate for each learner."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from streamlearn.backtests.differences import half_interval
from streamlearn.backtests.response_model import diagnostics
from streamlearn.backtests.response_model.findings import Estimate
from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.backtests.response_model.layout import ChannelInputs
from streamlearn.backtests.response_model.trials import Trial, Trials
from streamlearn.backtests.response_model.views import REPORTED
from streamlearn.backtests.runs import Run, Trajectory, mean_rows
from streamlearn.core.vectors import Vector


class Ensemble:
    """Results are scaled so that, on average, the logged levers bring what they really brought.

    An estimate is then the real total plus the paired difference. That holds in each view.
    """

    def __init__(self, history: ObservedPeriods, members: Sequence[Trials]) -> None:
        self._history, self._members, self._layout = history, members, ChannelInputs(history)
        self._scales = {}
        for metric in members[0].logged:
            logged = np.mean([member.logged[metric] for member in members], 0)
            real, modelled = (
                values[:, history.included].sum(1, keepdims=True)
                for values in (history.by_view[metric], logged)
            )
            self._scales[metric] = np.divide(real, modelled, np.ones_like(real), where=modelled > 0)

    def logged_totals(self) -> list[list[float]]:
        """Give the objective of the logged levers, by view and member."""
        spend = self._history.by_channel["spend"]
        return self._totals([self._results(member.logged, spend) for member in self._members])

    def estimate(self, name: str, position: int) -> Estimate:
        views, trials = self._history.views, [each.learners[position] for each in self._members]
        results = [self._results(trial.expected, trial.spend) for trial in trials]
        totals = self._totals(results)
        seen = np.add(totals, np.transpose([trial.luck for trial in trials]))
        means, halves = list(map(fmean, totals)), list(map(half_interval, seen.tolist()))
        near, far = (
            self._outside_share(trials, margin) for margin in (diagnostics.NEAR, diagnostics.FAR)
        )
        counted = views.position()
        if cause := diagnostics.too_uncertain(far, means[counted], 2 * halves[counted]):
            return Estimate(None, near, cause)
        broken = sorted({each for trial in trials for each in trial.broken})
        paths = [
            Trajectory(trial.levers, trial.statuses, {k: v[REPORTED] for k, v in result.items()})
            for trial, result in zip(trials, results, strict=True)
        ]
        figures = {metric: np.mean([each[metric] for each in results], 0) for metric in results[0]}
        by_view = views.rows(mean_rows(self._history.terms.names, paths), figures)
        runs = [
            Run(name, "estimated", rows, broken, (mean - half, mean + half), samples)
            for rows, mean, half, samples in zip(by_view, means, halves, totals, strict=True)
        ]
        spend = self.by_name(np.mean([trial.spend for trial in trials], 0))
        return Estimate(views.joined(runs), near, spend=spend)

    def by_name(self, values: Vector) -> dict[str, float]:
        """Each named channel's sum over the periods."""
        sums = zip(self._history.channels, values.sum(1).tolist(), strict=True)
        return {name: value for name, value in sums if name is not None}

    def _results(self, expected: Mapping[str, Vector], spend: Vector) -> dict[str, Vector]:
        history = self._history
        return {
            metric: np.where(history.included, scale * expected[metric], history.by_view[metric])
            for metric, scale in self._scales.items()
        } | {"spend": history.views.weights("spend") @ spend}

    def _totals(self, results: Sequence[Mapping[str, Vector]]) -> list[list[float]]:
        by_member = [each[self._history.terms.objective].sum(1) for each in results]
        return list(np.transpose(by_member).tolist())

    def _outside_share(self, trials: Sequence[Trial], margin: float) -> float:
        return fmean(self._layout.outside_share(t.levers, t.spend, margin) for t in trials)
