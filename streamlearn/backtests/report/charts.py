"""Which charts a comparison gets, and what each one plots."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate, groupby
from operator import eq
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests import scorecard
from streamlearn.backtests.differences import Difference, differences
from streamlearn.backtests.report.drawing import (
    MAX_POINTS,
    Chart,
    Lane,
    Mark,
    Scale,
    Series,
    Style,
    Values,
    covering,
    draw,
    thin,
)
from streamlearn.backtests.runs import Comparison, Run
from streamlearn.backtests.targets import Target, ratio

COLOURS, SHAPES = 6, 5  # In the templates. Unequal, so that 30 runs all look different.
MARGIN = 0.08
LEADING_LEVERS = 12  # A screenful. The rest are folded away.
MOST_LEVERS = 100  # About a megabyte of charts, so that the report can still be mailed.
SETTLING = 0.1  # Over this share of a run, a ratio rests on too little to set the scale.
HELD_BACK = {"throttled": "throttled", "hard_stop": "stopped", "paused": "paused"}
RATIOS = {"cpa": "Cost per conversion", "roas": "Revenue per unit spent", "share": "Share of spend"}
OPTIMUM = Style("hindsight optimum", "optimum")


class Bar(NamedTuple):
    """A run's total, with positions as percentages."""

    style: Style
    score: scorecard.Score
    left: float
    width: float
    whisker: tuple[float, float] | None


class Gap(NamedTuple):
    """A paired difference, with positions as percentages."""

    style: Style
    difference: Difference
    reported: Difference | None
    zero: float
    middle: float
    low: float
    high: float


class Charts:
    """The drawings of one comparison."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self._runs = comparison.runs
        self._styles = list(_styles(comparison.runs))
        self._periods = [_array(row.period for row in run.rows) for run in self._runs]
        self._optimum = self._optimum_series()
        ends = [end for each in self._periods if len(each) for end in (each.min(), each.max())]
        ends += [period for series in self._optimum for period in series.periods[-1:]]
        self._x = Scale(float(min(ends, default=1)) - 1, float(max(ends, default=1)))

    def legend(self) -> list[Style]:
        return self._styles + [series.style for series in self._optimum]

    def bars(self) -> list[Bar]:
        scores = scorecard.scores(self._comparison)
        ends = [end for score in scores for end in (score.total, *(score.run.interval or ()))]
        scale = covering([0.0, *ends])
        bars = []
        for style, score in zip(self._styles, scores, strict=True):
            left, right = sorted((scale.at(0), scale.at(score.total)))
            interval = score.run.interval
            whisker = None if interval is None else (scale.at(interval[0]), scale.at(interval[1]))
            bars.append(Bar(style, score, left, round(right - left, 2), whisker))
        return bars

    def gaps(self) -> list[Gap]:
        found = differences(self._runs)
        scale = covering([0.0, *(end for each in found for end in each.interval)], MARGIN)
        styles = {run.name: style for run, style in zip(self._runs, self._styles, strict=True)}
        return [
            Gap(
                styles[each.run.name],
                each,
                scorecard.reported_difference(each),
                *map(scale.at, (0, each.value, *each.interval)),
            )
            for each in found
        ]

    def results(self) -> list[Chart]:
        """The objective, the spend and every other constraint."""
        comparison, metric = self._comparison, scorecard.objective(self._comparison)
        earned = self._series(self._so_far(run, metric) for run in self._runs) + self._optimum
        title = f"Total {scorecard.measure(comparison)}"
        charts = [self._chart(title, "Running total. Higher is better.", earned)]
        if self._optimum:
            charts.append(self._shortfall(earned))
        if any("spend" in row.metrics for run in self._runs for row in run.rows):
            charts.append(self._spend("Spend", self._runs, scorecard.budget(comparison)))
        for budget in scorecard.group_budgets(comparison):
            groups = [run.groups[budget["name"]] for run in self._runs]
            charts.append(self._spend(f"{budget['name']} spend", groups, budget))
        charts += map(self._target, scorecard.targets(comparison))
        return [*charts, *map(self._linear, scorecard.constraints(comparison, "linear"))]

    def levers(self) -> list[Chart]:
        """Up to MOST_LEVERS. Where they are too many to take in, the largest channels lead."""
        averaged = max(map(len, self._periods), default=0) > MAX_POINTS
        levers = self._comparison.plan.get("levers", ())
        if len(levers) > LEADING_LEVERS:
            sizes: dict[str | None, float] = defaultdict(float, {None: math.inf})
            for lever in levers:
                if lever["kind"] == "budget":
                    rows = (row for run in self._runs for row in run.rows)
                    sizes[lever.get("channel")] += sum(r.levers.get(lever["name"], 0) for r in rows)
            levers = sorted(levers, key=lambda lever: -sizes[lever.get("channel")])
        charts = []
        for lever in levers[:MOST_LEVERS]:
            name, low, high = lever["name"], lever["min"], lever["max"]
            paths = (_array(row.levers.get(name, np.nan) for row in run.rows) for run in self._runs)
            series = [thin(each, average=True) for each in self._series(paths)]
            is_open = any(map(eq, (low, high), lever.get("proposed") or ()))
            allowed = "Allowed at first" if is_open else "Allowed"
            caption = f"{allowed}: {scorecard.span((low, high))}.{' Averaged.' if averaged else ''}"
            charts.append(self._chart(name, caption, series))
        return charts

    def lanes(self) -> list[Lane]:
        """Empty if no run was ever held back."""
        lanes = [self._lane(*pair) for pair in zip(self._styles, self._runs, strict=True)]
        return lanes if any(lane.stretches for lane in lanes) else []

    def period_ticks(self) -> list[Mark]:
        return self._x.ticks(least_step=1)

    def _lane(self, style: Style, run: Run) -> Lane:
        low, high = self._x
        slots = min(int(high - low), MAX_POINTS)
        stretches = []
        for status in HELD_BACK:
            # Widened to whole slots, so that one stop in 100,000 periods still shows.
            periods = (row.period for row in run.rows if row.status == status)
            taken = {int((period - 0.5 - low) / (high - low) * slots) for period in periods}
            for is_taken, group in groupby(range(slots), taken.__contains__):
                if is_taken:
                    first, *rest = group
                    left, width = 100 * first / slots, 100 * (len(rest) + 1) / slots
                    stretches.append((status, round(left, 2), round(width, 2)))
        counts = Counter(row.status for row in run.rows)
        held = [f"{word} in {counts[each]:,}" for each, word in HELD_BACK.items() if counts[each]]
        summary = f"{', '.join(held)} of {len(run.rows):,} periods" if held else "never held back"
        return Lane(style, summary, stretches)

    def _shortfall(self, earned: list[Series]) -> Chart:
        *runs, optimum = earned
        gaps = [
            Series(style, periods, np.interp(periods, optimum.periods, optimum.values) - values)
            for style, periods, values in runs
        ]
        return self._chart("Shortfall against the optimum", "Running total. Lower is better.", gaps)

    def _spend(self, title: str, runs: Iterable[Run], budget: Mapping[str, Any] | None) -> Chart:
        spent = self._series(self._so_far(run, "spend") for run in runs)
        if budget is None:
            return self._chart(title, "Running total.", spent)
        limit = Mark(scorecard.spendable(budget), f"budget {scorecard.budget_words(budget)}")
        return self._chart(f"{title} against budget", "Running total.", spent, limit)

    def _target(self, target: Target) -> Chart:
        ratios = []
        for run in self._runs:
            above, below = map(accumulate, target.by_period(run, self._comparison.excluded))
            ratios.append(_array(map(ratio, above, below)))
        series = [thin(each) for each in self._series(ratios)]
        settled = [v for each in series for v in each.values[int(SETTLING * len(each.values)) :]]
        is_valued = target.kind != "share" and scorecard.is_valued(self._comparison)
        caption = (
            f"{RATIOS[target.kind]} so far{', at worth' if is_valued else ''}. "
            f"{'Under' if target.is_ceiling else 'Over'} the line is on target."
        )
        limit = Mark(target.goal, f"target {scorecard.level(target, target.goal)}")
        y = covering([*map(float, settled), target.goal], MARGIN)
        return draw(f"{target.label} against target", caption, series, self._x, y, limit)

    def _linear(self, constraint: Mapping[str, Any]) -> Chart:
        constant, terms = constraint.get("constant", 0), constraint["coefficients"].items()
        balances = (
            _array(
                constant + sum(c * row.levers.get(k, row.metrics.get(k, 0.0)) for k, c in terms)
                for row in run.as_reported.rows
            ).cumsum()
            for run in self._runs
        )
        title, caption = f"Balance of {constraint['name']}", "It must end over the line."
        return self._chart(title, caption, self._series(balances), Mark(0.0, "limit"))

    def _chart(
        self, title: str, caption: str, series: list[Series], limit: Mark | None = None
    ) -> Chart:
        series = [thin(each) for each in series]
        values = [value for each in series for value in each.values.tolist()]
        y = covering([0.0, limit.at if limit else 0.0, *values], MARGIN)
        return draw(title, caption, series, self._x, y, limit)

    def _series(self, values: Iterable[Values]) -> list[Series]:
        return list(map(Series, self._styles, self._periods, values))

    def _optimum_series(self) -> list[Series]:
        optimum = self._comparison.optimum
        if optimum is None or not len(optimum):
            return []
        from_one = np.arange(1.0, len(optimum) + 1)
        periods = next((each for each in self._periods if len(each) == len(optimum)), from_one)
        return [Series(OPTIMUM, periods, _array(optimum).cumsum())]

    @staticmethod
    def _so_far(run: Run, metric: str) -> Values:
        return _array(run.series(metric)).cumsum()


def _styles(runs: Iterable[Run]) -> Iterable[Style]:
    rivals = 0
    for run in runs:
        if run.basis == "actual":
            yield Style(run.name, "actual")
        else:
            yield Style(run.name, f"{run.basis} colour-{rivals % COLOURS}", rivals % SHAPES)
            rivals += 1


def _array(values: Iterable[float]) -> Values:
    return np.fromiter(values, dtype=np.float64)
