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
from streamlearn.backtests.runs import Run, Trajectory, mean_rows
from streamlearn.core.vectors import Vector


class Ensemble:
    """Results are scaled so that, on average, the logged levers bring what they really brought.

    An estimate is then the real total plus the paired difference.
    """

    def __init__(self, history: ObservedPeriods, members: Sequence[Trials]) -> None:
        self._history, self._members, self._layout = history, members, ChannelInputs(history)
        self._scales = {
            metric: history.totals[metric][history.included].sum()
            / fmean(member.logged[metric][history.included].sum() for member in members)
            for metric in members[0].logged
        }

    def logged_totals(self) -> list[float]:
        """The objective of the logged levers under each member."""
        spend = self._history.by_channel["spend"]
        return [self._total(self._results(member.logged, spend)) for member in self._members]

    def estimate(self, name: str, position: int) -> Estimate:
        trials = [member.learners[position] for member in self._members]
        results = [self._results(trial.expected, trial.spend) for trial in trials]
        totals = list(map(self._total, results))
        mean = fmean(totals)
        half = half_interval(
            [each + trial.luck for each, trial in zip(totals, trials, strict=True)]
        )
        near, far = (
            self._outside_share(trials, margin) for margin in (diagnostics.NEAR, diagnostics.FAR)
        )
        if cause := diagnostics.too_uncertain(far, mean, 2 * half):
            return Estimate(None, near, cause)
        broken = sorted({each for trial in trials for each in trial.broken})
        runs = [Trajectory(t.levers, t.statuses, r) for t, r in zip(trials, results, strict=True)]
        rows = mean_rows([lever.name for lever in self._history.terms.levers], runs)
        interval = mean - half, mean + half
        spend = self.by_name(np.mean([trial.spend for trial in trials], 0))
        return Estimate(Run(name, "estimated", rows, broken, interval, totals), near, spend=spend)

    def by_name(self, values: Vector) -> dict[str, float]:
        """Each named channel's sum over the periods."""
        sums = zip(self._history.channels, values.sum(1).tolist(), strict=True)
        return {name: value for name, value in sums if name is not None}

    def _results(self, expected: Mapping[str, Vector], spend: Vector) -> dict[str, Vector]:
        history = self._history
        return {
            metric: np.where(history.included, scale * expected[metric], history.totals[metric])
            for metric, scale in self._scales.items()
        } | {"spend": spend.sum(0)}

    def _total(self, results: Mapping[str, Vector]) -> float:
        return float(results[self._history.terms.objective].sum())

    def _outside_share(self, trials: Sequence[Trial], margin: float) -> float:
        return fmean(self._layout.outside_share(t.levers, t.spend, margin) for t in trials)
