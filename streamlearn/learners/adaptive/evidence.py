"""The history, made ready for the models."""

import numpy as np

from streamlearn.core.levers import Vector
from streamlearn.core.terms import Terms
from streamlearn.learners.adaptive.history import History
from streamlearn.learners.adaptive.layout import Layout
from streamlearn.learners.adaptive.timeline import Timeline

RECENT_PERIODS = 10.0  # curves are centred on about this many of the latest periods
MIN_BROKEN_DOWN = 0.5  # of recent periods; with fewer, the totals say more than the channels


class Evidence:
    def __init__(self, terms: Terms, layout: Layout, history: History, period: int) -> None:
        self.terms, self.layout, self.history = terms, layout, history
        self.timeline = Timeline(history.periods, period, terms.season)
        self.levers = history.levers
        weights = np.exp(np.arange(-len(history), 0) / RECENT_PERIODS)
        self.recency = weights / weights.sum()
        points = layout.to_points(self.levers)
        self._centre = self.recency @ points
        self.inputs = self.inputs_at(points)

    def inputs_at(self, points: Vector) -> Vector:
        """(setting, lever) points as the curves' inputs: (channel, setting, input), centred."""
        inputs: Vector = (points - self._centre)[:, self.layout.acting].transpose(1, 0, 2)
        return inputs

    def is_broken_down(self, by_channel: Vector) -> bool:
        known = ~np.isnan(by_channel).all(axis=0)
        return bool(self.recency @ known >= MIN_BROKEN_DOWN)

    def elsewhere(self, metric: str) -> float:
        """What a period's total usually holds beyond the plan's own channels."""
        total, by_channel = self.history.values(metric)
        rest = total - by_channel.sum(axis=0)
        return float(self.recency @ np.where(np.isnan(rest), 0.0, rest))

    def hoped_rate(self, metric: str) -> float:
        """The return on spend that the plan's targets ask for; 0 where none does."""
        weights = [c.metric_weights.get(metric) for c in self.terms.constraints if c.is_money]
        return max([1 / weight for weight in weights if weight], default=0.0)

    @property
    def even_spend(self) -> float:
        """A channel's even share of the plan's pace: the scale on which returns diminish.

        It comes from the plan, and is 0 where that has none. A scale that followed the spend would
        make returns look as saturated at a trickle as at full pace, and spend could spiral down.
        """
        terms = self.terms
        paces = [each.total / terms.horizon for each in terms.constraints if each.kind == "budget"]
        most = sum([lever.high for lever in terms.levers if lever.kind == "budget"])
        start = sum([lever.start for lever in terms.levers if lever.kind == "budget"])
        return min([*paces, most] if paces else [start or most / 2]) / len(self.layout.channels)
