"""What a month's split of spend brought, against the split from before the plan steered."""

from collections.abc import Callable, Mapping, Sequence
from math import fsum
from statistics import fmean
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec.structs import replace

from streamlearn.accounts.months.cycles import with_channels
from streamlearn.backtests.differences import half_interval
from streamlearn.backtests.response_model import diagnostics
from streamlearn.backtests.response_model.curves import MEMBERS, Member
from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.backtests.response_model.model import DIMINISHING, LEAST_SPEND
from streamlearn.backtests.response_model.returns import Returns
from streamlearn.core.terms import AdjustmentTerms, ExclusionTerms, Terms
from streamlearn.core.vectors import Vector

Channels = Mapping[str, Mapping[str, float]]  # one period's figures, by channel and metric
Span = TypeVar("Span", AdjustmentTerms, ExclusionTerms)

BASELINE_SEASONS = 4  # four weeks of days
FEWEST_COUNTED = 5  # periods; with fewer, the split shows little but each day's ups and downs
FITTED_BEFORE = 56  # periods before the month; older ones say little of its market
# A learner moves money to the campaigns that look best in these very results, partly by luck and
# partly since their curves are misread. So each model believes only a share of the differences in
# marginal return that it finds, and all of the cost of diminishing returns. Set on simulations.
LEAST_BELIEVED, MOST_BELIEVED = 0.4, 0.9
NUDGE = 0.01  # of the way from the baseline to the real spend, to measure marginal returns

IN_SHADOW = "The plan was in shadow mode, so it only gave advice."
NO_RESULTS = "No results by campaign are on record for the time in which the plan steered."
TOO_SHORT = "Too little of the time in which the plan steered has results on record."
NO_BASELINE = "How spend was split before the plan steered is not on record."
NO_CHOICE = (
    "Fewer than two campaigns ran both now and before the plan, so no split can be compared."
)
TOO_LITTLE = "There are too few results to show how each campaign answers to its spend."
POOR_FIT = "Results swung too much to be explained, as in a sale or a tracking fault."
TOO_FAR = "The earlier split is too far from recent spend to tell what it would have brought."


class Gain(NamedTuple):
    """An amount of the objective at its worth, with its 90% interval."""

    value: float
    low: float
    high: float
    periods: list[int]  # those that it covers
    channels: list[str | None]
    baseline: Vector  # the spend that it is measured against, by channel and period
    baseline_periods: int
    moved: float  # the share of the spend that the baseline puts elsewhere


def estimate_gain(
    terms: Terms,
    past: Mapping[int, Channels],
    is_steered: Callable[[int], bool],
    trusts_history: bool = True,
) -> Gain | str:
    """Estimate the gain in the cycle that has these terms, or say why there is no figure.

    `past` is by period, and those before the plan count back from 0. Without `trusts_history`,
    their results were counted in another way than the plan's, and only their spend is used.
    """
    steered = [period for period in range(terms.first, terms.horizon + 1) if is_steered(period)]
    if not steered:
        return IN_SHADOW
    counted = [period for period in steered if period in past and period not in terms.excluded]
    if len(counted) < FEWEST_COUNTED:
        return TOO_SHORT if counted else NO_RESULTS
    began = next(filter(is_steered, range(1, terms.horizon + 1)))
    before = [past[x] for x in range(began - BASELINE_SEASONS * terms.season, began) if x in past]
    if len(before) < terms.season:
        return NO_BASELINE
    fitted = range(terms.first - FITTED_BEFORE, counted[-1] + 1)
    history, first = _history(
        terms, {x: past[x] for x in fitted if x in past and (trusts_history or x > 0)}
    )
    spend, at = history.by_channel["spend"], np.array(counted) - first
    usual = np.array([_usual_spend(before, name or "") for name in history.channels])
    if np.count_nonzero(usual * spend[:, at].sum(1)) < 2:
        return NO_CHOICE
    baseline = _split_as(usual, spend[:, at])
    if cause := _unsupported(history, baseline):
        return cause
    gains = _gains(history, at, baseline)
    value, half = fmean(gains), half_interval(gains)
    moved = float(abs((baseline - spend[:, at]).sum(1)).sum() / 2 / baseline.sum())
    return Gain(
        value, value - half, value + half, counted, history.channels, baseline, len(before), moved
    )


def _history(terms: Terms, past: Mapping[int, Channels]) -> tuple[ObservedPeriods, int]:
    """Renumber the periods from 1, with any gap excluded. Returns the first one's old number."""
    first, periods = min(past), range(min(past), max(past) + 1)
    names = sorted({name for channels in past.values() for name in channels})
    gaps = (ExclusionTerms("", period, period) for period in periods if period not in past)
    metrics = "spend", "conversions", terms.objective
    rows = [
        {
            "metrics": {x: fsum(row.get(x, 0.0) for row in channels.values()) for x in metrics},
            "channels": channels,
        }
        for channels in (past.get(period, {}) for period in periods)
    ]
    own = replace(
        with_channels(terms, names),
        constraints=(),
        adjustments=_shifted(terms.adjustments, 1 - first),
        exclusions=_shifted([*terms.exclusions, *gaps], 1 - first),
    )
    return ObservedPeriods(own, rows), first


def _shifted(spans: Sequence[Span], by: int) -> tuple[Span, ...]:
    return tuple(replace(span, first=span.first + by, last=span.last + by) for span in spans)


def _usual_spend(periods: Sequence[Channels], channel: str) -> float:
    """Return a channel's mean spend in the periods in which it ran."""
    spends = [period.get(channel, {}).get("spend", 0.0) for period in periods]
    return fmean([spend for spend in spends if spend > 0] or [0.0])


def _split_as(usual: Vector, spend: Vector) -> Vector:
    """Scale each channel's spend to its usual share of the same total.

    A channel keeps the periods on which it ran, and one that is new keeps its spend. So neither
    launching a campaign nor ending one counts as a gain.
    """
    due, spent = usual * (spend > 0).sum(1), spend.sum(1)
    shared = spent[due > 0].sum() / due.sum()
    factors = np.divide(due * shared, spent, np.ones_like(due), where=due > 0)
    return np.asarray(spend * factors[:, None])


def _unsupported(history: ObservedPeriods, baseline: Vector) -> str | None:
    spend, results = history.by_channel["spend"], history.totals[history.terms.objective]
    events = history.totals["conversions"] if history.terms.objective == "revenue" else results
    events = events if events.any() else results
    is_thin = min(events[history.included].sum(), results.sum()) < diagnostics.FEWEST_EVENTS
    if is_thin or len(history.active) < diagnostics.FEWEST_PERIODS:
        return TOO_LITTLE
    least = spend.min(1, where=spend > 0, initial=np.inf, keepdims=True) / (1 + diagnostics.FAR)
    most = spend.max(1, keepdims=True) * (1 + diagnostics.FAR)
    if np.average((baseline < least) | (baseline > most), weights=baseline) > diagnostics.MOST_FAR:
        return TOO_FAR
    return POOR_FIT if diagnostics.poor_fit(diagnostics.hold_out(history)) else None


def _gains(history: ObservedPeriods, at: np.ndarray, baseline: Vector) -> list[float]:
    """Give each model's gain in these periods, scaled to the results that really came."""
    spend, metric = history.by_channel["spend"], history.terms.objective
    used = (spend > 0) & history.included
    usual = np.array([[np.median(row[row > 0]) if row.any() else 1.0] for row in spend])
    other = spend.copy()
    other[:, at] = baseline
    nudged = other + NUDGE * (spend - other)
    inputs = [np.maximum(x / usual, LEAST_SPEND)[..., None] for x in (spend, other, nudged)]
    priors = np.tile(DIMINISHING, (len(spend), 1, 1))
    weights = used[:, at] * np.array(history.terms.worth_of(history.names))[:, None]
    real, gains = (weights * history.by_channel[metric][:, at]).sum(), []
    for number in range(MEMBERS):
        member = Member.draw(number, spend.shape[1])
        returns = Returns(member, history, metric, priors, inputs[0], used)
        own, base, near = ((weights * returns.replay(x, slice(None))[:, at]).sum() for x in inputs)
        believed = LEAST_BELIEVED + (MOST_BELIEVED - LEAST_BELIEVED) * member.share()
        gain = own - base - (1 - believed) * (near - base) / NUDGE
        gains.append(float(gain * real / own) if own else 0.0)
    return gains
