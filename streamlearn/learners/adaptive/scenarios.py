"""A few periods that stand for all that remain: one for each phase of the season, and of a sale."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamlearn.core.terms import Terms
from streamlearn.core.vectors import Vector
from streamlearn.events.plan import MAX_LIFT
from streamlearn.learners.adaptive.market import cycle_sizes, market_sizes

WITHOUT_SEASON = 7
GOLDEN = 0.618034  # steps of this around a circle spread evenly, however many are taken


class Scenarios(NamedTuple):
    """The periods that are forecast. The first is the one to be decided."""

    periods: np.ndarray
    weights: Vector  # how many periods each stands for
    adjusted: np.ndarray  # whether the plan's adjustments for that period apply to it
    sizes: Vector  # its expected demand, as a multiple of the usual one
    ends: np.ndarray  # an adjusted one stands for periods from its own until this one

    def share_within(self, spans: np.ndarray, horizon: int) -> Vector:
        """Give the share of each scenario's periods that lie in each span, as (span, scenario)."""
        first, last = spans.T
        begins = np.where(self.adjusted, self.periods, self.periods[0] + 1)
        ends = np.where(self.adjusted, self.ends, horizon + 1)
        inside = np.minimum(last[:, None] + 1, ends) - np.maximum(first[:, None], begins)
        shares = np.maximum(inside, 0) / (ends - begins)
        if not self.adjusted.all():  # the ordinary ones share what the others leave
            whole = np.maximum(np.minimum(last, horizon) + 1 - np.maximum(first, begins[0]), 0)
            rest = whole - shares @ (self.weights * self.adjusted)
            shares[:, ~self.adjusted] = (rest / (self.weights @ ~self.adjusted))[:, None]
        return np.clip(shares, 0, 1)


def scenarios_from(now: int, terms: Terms, season: int) -> Scenarios:
    """Choose the periods to forecast from `now` on, and count how many each stands for."""
    cycle, end = season if season > 1 else WITHOUT_SEASON, terms.horizon + 1
    ordinary = _counts(now + 1, end, now + 1, cycle)
    rows = [(now, 1, True, now + 1)]
    edges = {
        edge for adjustment in terms.adjustments for edge in (adjustment.first, adjustment.last + 1)
    }
    for first, stop in pairwise(sorted({min(max(edge, now + 1), end) for edge in edges})):
        if any(adjustment.first <= first <= adjustment.last for adjustment in terms.adjustments):
            for phase, count in enumerate(_counts(first, stop, now + 1, cycle)):
                ordinary[phase] -= count
                rows.append((first + (now + 1 + phase - first) % cycle, count, True, stop))
    for phase, count in enumerate(ordinary):
        # Some are near and some far, since what is so today fades with time.
        cycles = int((0.5 + phase * GOLDEN) % 1 * count)
        rows.append((now + 1 + phase + cycle * cycles, count, False, end))
    periods, weights, adjusted, ends = np.array([row for row in rows if row[1]]).T
    sizes = market_sizes(terms, periods) ** adjusted
    if terms.year_shape and not adjusted.all():  # the ordinary ones share what the others leave
        whole = cycle_sizes(replace(terms, first=now)).mean() * (end - now)
        rest = (whole - sizes @ (weights * adjusted)) / (weights @ (1 - adjusted))
        sizes[adjusted == 0] = max(rest, 1 / MAX_LIFT)
    return Scenarios(periods, weights.astype(float), adjusted > 0, sizes, ends)


def _counts(first: int, stop: int, origin: int, cycle: int) -> list[int]:
    """Count the periods from `first` until `stop` in each phase, which counts from `origin`."""
    return [len(range(first + (origin + k - first) % cycle, stop, cycle)) for k in range(cycle)]
