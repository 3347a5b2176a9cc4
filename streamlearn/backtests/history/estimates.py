"""From every member's trials to one estimate for each learner."""

from collections.abc import Mapping, Sequence
from statistics import fmean, mode

import numpy as np

from streamlearn.backtests.differences import half_interval
from streamlearn.backtests.history import support
from streamlearn.backtests.history.curves import Array
from streamlearn.backtests.history.findings import Estimate
from streamlearn.backtests.history.layout import Layout
from streamlearn.backtests.history.record import Record
from streamlearn.backtests.history.trials import Trial, Trials
from streamlearn.backtests.runs import Row, Run


class Ensemble:
    """Results are scaled so that, on average, the logged levers bring what they really brought.

    An estimate is then the real total plus the paired difference.
    """

    def __init__(self, record: Record, members: Sequence[Trials]) -> None:
        self._record, self._members, self._layout = record, members, Layout(record)
        self._scales = {
            metric: record.totals[metric][record.believed].sum()
            / fmean(member.logged[metric][record.believed].sum() for member in members)
            for metric in members[0].logged
        }

    def logged_totals(self) -> list[float]:
        """The objective of the logged levers under each member."""
        spend = self._record.by_channel["spend"]
        return [self._total(self._results(member.logged, spend)) for member in self._members]

    def estimate(self, name: str, position: int) -> Estimate:
        trials = [member.learners[position] for member in self._members]
        results = [self._results(trial.expected, trial.spend) for trial in trials]
        totals = list(map(self._total, results))
        mean = fmean(totals)
        half = half_interval(
            [each + trial.luck for each, trial in zip(totals, trials, strict=True)]
        )
        near, far = (self._outside_share(trials, margin) for margin in (support.NEAR, support.FAR))
        if cause := support.too_doubtful(far, mean, 2 * half):
            return Estimate(None, near, cause)
        broken = sorted({each for trial in trials for each in trial.broken})
        rows, interval = self._mean_rows(trials, results), (mean - half, mean + half)
        spend = self.by_name(np.mean([trial.spend for trial in trials], 0))
        return Estimate(Run(name, "estimated", rows, broken, interval, totals), near, spend=spend)

    def by_name(self, values: Array) -> dict[str, float]:
        """Each named channel's sum over the periods."""
        sums = zip(self._record.channels, values.sum(1).tolist(), strict=True)
        return {name: value for name, value in sums if name is not None}

    def _results(self, expected: Mapping[str, Array], spend: Array) -> dict[str, Array]:
        record = self._record
        return {
            metric: np.where(record.believed, scale * expected[metric], record.totals[metric])
            for metric, scale in self._scales.items()
        } | {"spend": spend.sum(0)}

    def _total(self, results: Mapping[str, Array]) -> float:
        return float(results[self._record.terms.objective].sum())

    def _outside_share(self, trials: Sequence[Trial], margin: float) -> float:
        return fmean(self._layout.outside_share(t.levers, t.spend, margin) for t in trials)

    def _mean_rows(
        self, trials: Sequence[Trial], results: Sequence[Mapping[str, Array]]
    ) -> list[Row]:
        levers = np.mean([trial.levers for trial in trials], 0).tolist()
        means = {name: np.mean([each[name] for each in results], 0).tolist() for name in results[0]}
        return [
            Row(
                at + 1,
                self._record.terms.by_name(values),
                mode(trial.statuses[at] for trial in trials),
                {name: by_period[at] for name, by_period in means.items()},
            )
            for at, values in enumerate(levers)
        ]
