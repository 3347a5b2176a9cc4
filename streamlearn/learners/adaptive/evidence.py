"""The stored periods, turned into the arrays that the spend and return models share."""

from collections.abc import Iterable

import numpy as np

from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.terms import AdjustmentTerms, ExclusionTerms, Terms
from streamlearn.core.vectors import Vector
from streamlearn.learners.adaptive.history import PeriodTable
from streamlearn.learners.adaptive.layout import LeverLayout
from streamlearn.learners.adaptive.market import market_sizes
from streamlearn.learners.adaptive.timeline import timeline_of

MIN_BROKEN_DOWN = 0.5  # of recent periods; with fewer, the totals say more than the channels


class Evidence:
    """Holds what the models know of each stored period: its levers, its age and its market.

    `is_warm` says that the account ran before the plan, so that its start levers are no guess.
    """

    def __init__(
        self, terms: Terms, layout: LeverLayout, history: PeriodTable, is_warm: bool
    ) -> None:
        self.terms, self.layout, self.history, self.is_warm = terms, layout, history, is_warm
        self.periods = history.periods
        self.timeline = timeline_of(self.periods, terms.season, is_warm)
        self.recency = self.timeline.recency
        #: The levers' values: (lever, period).
        self.levers = history.levers
        #: The controls' values as model inputs: (channel, period, slot).
        self.points = layout.to_points(self.levers[layout.controls])[layout.slots].swapaxes(1, 2)
        #: Each period's expected demand, as a multiple of the usual one.
        self.sizes = market_sizes(terms, self.periods)
        #: How many days a period has. Without a calendar it is taken for one.
        self.days = terms.calendar.hours / DAY_HOURS if terms.calendar else 1.0
        #: The channels whose target is set for days at a time, and is no bid that changes hourly.
        self.is_stepped = layout.has_target & (self.days >= 1 and (is_warm or bool(terms.calendar)))
        #: Whether each period lies outside the plan's exclusions.
        self.is_included: np.ndarray = np.ones(len(history), bool)
        if terms.exclusions:
            self.is_included = within(self.periods, terms.exclusions).sum(axis=1) == 0

    def moves(self, points: Vector, origin: Vector) -> Vector:
        """Subtract a (channel, slot) origin from (channel, setting, slot) points."""
        return (points - origin[:, None]) * self.layout.is_filled[:, None]

    def is_broken_down(self, by_channel: Vector) -> bool:
        """Say whether enough recent periods give a metric by channel, and not only in total."""
        return bool(self.recency @ np.isnan(by_channel).all(axis=0) <= 1 - MIN_BROKEN_DOWN)

    def unattributed(self, metric: str) -> float:
        """Estimate how much of a period's total belongs to none of the plan's channels."""
        total, by_channel = self.history.values(metric)
        rest = total - by_channel.sum(axis=0)
        return float(self.recency @ np.where(np.isnan(rest), 0.0, rest))

    def target_rate(self, metric: str) -> float:
        """Give the return on spend that the plan's CPA or ROAS asks for, or 0 without one."""
        weights = [
            constraint.metric_weights.get(metric)
            for constraint in self.terms.overall
            if constraint.is_money
        ]
        return max([1 / weight for weight in weights if weight], default=0.0)


def within(periods: np.ndarray, spans: Iterable[AdjustmentTerms | ExclusionTerms]) -> np.ndarray:
    """Say whether each period lies in each span, as (period, span)."""
    first, last = np.array([(span.first, span.last) for span in spans]).T
    return (periods[:, None] >= first) & (periods[:, None] <= last)


def announced_lifts(terms: Terms, periods: np.ndarray) -> Vector:
    """Give the factor that the plan's adjustments put on results in each period."""
    lifts = [adjustment.lift for adjustment in terms.adjustments]
    return np.where(within(periods, terms.adjustments), lifts, 1.0).prod(axis=1)
