"""One member of the ensemble: the logged levers, and each learner closed-loop, in its market."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.loop import Episode, Levers, breaches, close_loop, in_process
from streamlearn.backtests.response_model.curves import Member
from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.backtests.response_model.model import Model
from streamlearn.backtests.response_model.plans import platform_budgets
from streamlearn.backtests.response_model.views import membership
from streamlearn.core.money import MICROS
from streamlearn.core.vectors import Vector

SMALL_COUNT = 10.0  # above this mean, a Poisson count is close to a skewed normal
COUNTS = np.arange(32)  # all that a small mean gives, but for one in 40 million


class Trial(NamedTuple):
    """One learner under one member."""

    levers: Vector  # by period and lever
    statuses: Sequence[str]
    broken: Sequence[str]
    spend: Vector  # by channel and period
    expected: Mapping[str, Vector]  # each result by view and period, free of luck
    luck: Vector  # by view, how far the objective that the learner saw exceeded that


class Trials(NamedTuple):
    logged: Mapping[str, Vector]  # what the logged levers can be expected to bring, likewise
    learners: Sequence[Trial]


def run_member(history: ObservedPeriods, plans: Sequence[Mapping[str, Any]], number: int) -> Trials:
    member = Member.draw(number, len(history.levers))
    model, spend = Model(history, member), history.by_channel["spend"]
    logged = model.results(model.layout.settings(history.levers), spend, slice(None))
    chances = {metric: member.rng.random(spend.shape) for metric in logged}
    return Trials(
        {metric: history.views.weights(metric) @ results for metric, results in logged.items()},
        [_trial(_Platform(model, chances), plan) for plan in plans],
    )


class _Platform:
    """A model that answers one run. Runs with the same `chances` have the same luck."""

    def __init__(self, model: Model, chances: Mapping[str, Vector]) -> None:
        self.history, self._model, self._chances = model.history, model, chances
        self._names = [lever.name for lever in self.history.terms.levers]
        budgets = platform_budgets(self.history.terms)
        self._members = [membership(each.scope, self.history.names) > 0 for each in budgets]
        self._micros_left = np.floor([each.spendable * MICROS for each in budgets])
        self.levers = np.zeros_like(self.history.levers)
        self.spend = np.zeros_like(self.history.by_channel["spend"])
        self.expected = {metric: np.zeros_like(self.history.by_view[metric]) for metric in chances}
        self.luck = np.zeros(len(self.history.by_view["spend"]))

    def __call__(self, period: int, levers: Levers) -> dict[str, Any]:
        model, history, at, when = self._model, self.history, period - 1, slice(period - 1, period)
        self.levers[at] = [levers[name] for name in self._names]
        settings = model.layout.settings(self.levers[when])
        self.spend[:, when] = self._within_totals(model.spend(self.levers[when], settings, at))

        seen = {"spend": self.spend[:, at]}
        for metric, expected in model.results(settings, self.spend[:, when], when).items():
            weights, unit = history.views.weights(metric), model.returns[metric].unit
            self.expected[metric][:, when] = weights @ expected
            drawn = unit * poisson_quantile(expected[:, 0] / unit, self._chances[metric][:, at])
            seen[metric] = drawn if history.included[at] else history.by_channel[metric][:, at]
            if metric == history.terms.objective and history.included[at]:
                self.luck += weights @ (drawn - expected[:, 0])
        outcome: dict[str, Any] = {"metrics": {k: float(v.sum()) for k, v in seen.items()}}
        if history.channels != [None]:
            rows: list[dict[str, float]] = [{} for _ in history.channels]
            for metric, values in seen.items():
                for row, value in zip(rows, values.tolist(), strict=True):
                    row[metric] = value
            outcome["channels"] = dict(zip(history.channels, rows, strict=True))
        return outcome

    def _within_totals(self, spend: Vector) -> Vector:
        """Cut a period's spend to the totals that the platform holds, and take it off them."""
        micros = spend * MICROS
        for members, left in zip(self._members, self._micros_left, strict=True):
            if micros[members].sum() > left:
                micros[members] *= left / micros[members].sum()
        micros = np.floor(micros)  # so that rounding never takes spend past a limit
        spent = [micros[members].sum() for members in self._members]
        self._micros_left = np.maximum(self._micros_left - spent, 0)
        return np.asarray(micros / MICROS)


def _trial(platform: _Platform, plan: Mapping[str, Any]) -> Trial:
    episode, statuses = Episode(plan, len(platform.levers), platform), []
    for step in close_loop([episode], in_process(trusted=True)):
        statuses.append(step.applied["status"])
    broken = breaches(step.latest)
    return Trial(
        platform.levers, statuses, broken, platform.spend, platform.expected, platform.luck
    )


def poisson_quantile(means: Vector, chances: Vector) -> Vector:
    """Counts that rise with the mean at the same chance, which a sampler's do not.

    >>> poisson_quantile(np.array([0, 2, 3, 100]), np.full(4, 0.9))
    array([  0.,   4.,   5., 113.])
    """
    small = np.minimum(means, SMALL_COUNT)[:, None]
    ratios = np.where(COUNTS, small / np.maximum(COUNTS, 1), np.exp(-small))
    exact = (ratios.cumprod(1).cumsum(1) < chances[:, None]).sum(1)
    normal = 4.91 * (chances**0.14 - (1 - chances) ** 0.14)  # Tukey's approximate quantile
    skewed = np.rint(means + np.sqrt(means) * normal + (normal**2 - 1) / 6)
    return np.where(means > SMALL_COUNT, np.maximum(skewed, 0), exact)
