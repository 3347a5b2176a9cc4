"""The history, made ready for the models."""

from collections.abc import Iterable

import numpy as np

from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.terms import AdjustmentTerms, ExclusionTerms, Terms
from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.history import History
from streamlearn.learners.adaptive.layout import Layout
from streamlearn.learners.adaptive.market import market_sizes
from streamlearn.learners.adaptive.timeline import timeline_of

MIN_BROKEN_DOWN = 0.5  # of recent periods; with fewer, the totals say more than the channels


class Evidence:
    def __init__(self, terms: Terms, layout: Layout, history: History, is_warm: bool) -> None:
        self.terms, self.layout, self.history, self.is_warm = terms, layout, history, is_warm
        self.periods = history.periods
        self.timeline = timeline_of(self.periods, terms.season, is_warm)
        self.recency = self.timeline.recency
        #: (lever, period)
        self.levers = history.levers
        #: (channel, period, slot)
        self.points = layout.to_points(self.levers[layout.controls])[layout.slots].swapaxes(1, 2)
        #: Each period's expected demand, as a multiple of the usual one.
        self.sizes = market_sizes(terms, self.periods)
        #: How many days a period has. Without a calendar it is taken for one.
        self.days = terms.calendar.hours / DAY_HOURS if terms.calendar else 1.0
        #: The channels whose target is set for days at a time, and is no bid that changes hourly.
        self.is_stepped = layout.has_target & (self.days >= 1 and (is_warm or bool(terms.calendar)))
        self.believed: np.ndarray = np.ones(len(history), bool)
        if terms.exclusions:
            self.believed = within(self.periods, terms.exclusions).sum(axis=1) == 0

    def moves(self, points: Vector, origin: Vector) -> Vector:
        """From (channel, slot) points to (channel, setting, slot) ones."""
        return (points - origin[:, None]) * self.layout.is_filled[:, None]

    def is_broken_down(self, by_channel: Vector) -> bool:
        return bool(self.recency @ np.isnan(by_channel[0]) <= 1 - MIN_BROKEN_DOWN)

    def elsewhere(self, metric: str) -> float:
        """What a period's total usually holds beyond the plan's own channels."""
        total, by_channel = self.history.values(metric)
        rest = total - by_channel.sum(axis=0)
        return float(self.recency @ np.where(rest == rest, rest, 0.0))

    def hoped_rate(self, metric: str) -> float:
        """The return on spend that the plan's targets ask for; 0 where none does."""
        weights = [c.metric_weights.get(metric) for c in self.terms.constraints if c.is_money]
        return max([1 / weight for weight in weights if weight], default=0.0)


def within(periods: np.ndarray, spans: Iterable[AdjustmentTerms | ExclusionTerms]) -> np.ndarray:
    """(period, span): whether each period lies in each span."""
    first, last = np.array([(span.first, span.last) for span in spans]).T
    return (periods[:, None] >= first) & (periods[:, None] <= last)


def announced_lifts(terms: Terms, periods: np.ndarray) -> Vector:
    """Give the factor that the plan's adjustments put on results in each period."""
    lifts = [each.lift for each in terms.adjustments]
    return np.where(within(periods, terms.adjustments), lifts, 1.0).prod(axis=1)
