"""Whether a record can support a conclusion, and if not, why."""

from typing import NamedTuple

import numpy as np

from streamlearn.backtests.history.curves import Array
from streamlearn.backtests.history.model import Model
from streamlearn.backtests.history.record import Record

FEWEST_PERIODS = 20  # leaves five to hold out
FEWEST_EVENTS = 30  # fewer cannot fix even the average return to within a third
HELD_OUT = 0.25
MOST_ERROR = 0.4  # on held-out periods, beyond what the luck of counts explains
NEAR, FAR = 0.1, 0.5  # margins around the range of levers seen
FAR_LEVERS = 0.25  # a decision with more than this share of its levers far out is a guess
MOST_GUESSES = 0.5
WIDEST = 1.5  # an interval's width over its estimate; its ends are then a factor of 7 apart


class HeldOut(NamedTuple):
    """One metric's forecast of the latest periods by a fit to the earlier ones, as shares."""

    periods: int
    error: float  # absolute, period by period
    bias: float  # of the total
    luck: float  # the error that a perfect model would make


def lacking(record: Record) -> str | None:
    """Why no model should be fitted."""
    terms = record.terms
    if (active := len(record.active)) < FEWEST_PERIODS:
        return f"There are too few periods: ads ran in {active}, and {FEWEST_PERIODS} are needed."
    if len(record.unvaried()) == len(terms.levers):
        return "The levers never varied enough to show what other values would have done."
    for metric in terms.metrics:
        if any(record.series(metric, channel).min() < 0 for channel in record.channels):
            return f"The model cannot describe {metric}, which is negative in some periods."
        total = record.series(metric).sum()
        if total <= 0 or (metric in ("conversions", "clicks") and total < FEWEST_EVENTS):
            return f"There is too little to learn from: {total:g} {metric} in all."
    return None


def hold_out(record: Record, members: int) -> dict[str, HeldOut]:
    later = record.active[round(len(record.active) * (1 - HELD_OUT)) :]
    model, scores = Model(record, members, int(later[0])), {}
    for metric in record.terms.metrics:
        actual, forecast = record.series(metric)[later], model.expect(metric)[later]
        returns = model.channels[0].returns.get(metric)
        luck = np.sqrt(2 / np.pi * returns.unit * forecast).sum() if returns else 0
        size = actual.sum() or forecast.sum() or 1
        shares = abs(forecast - actual).sum(), forecast.sum() - actual.sum(), luck
        scores[metric] = HeldOut(len(actual), *(float(share / size) for share in shares))
    return scores


def poor_fit(scores: dict[str, HeldOut]) -> str | None:
    for metric, score in scores.items():
        if score.error - score.luck > MOST_ERROR:
            return (
                f"The model fits poorly: it missed {metric} by {score.error:.0%} "
                f"in the {score.periods} held-out periods."
            )
    return None


def outside_share(record: Record, decisions: Array) -> float:
    return float(record.outside(decisions, NEAR).any(1).mean())


def too_doubtful(record: Record, decisions: Array, mean: float, width: float) -> str | None:
    """Why one learner's estimate should not be given."""
    guesses = (record.outside(decisions, FAR).mean(1) > FAR_LEVERS).mean()
    if guesses > MOST_GUESSES:
        return f"It is mostly extrapolation: {guesses:.0%} of decisions are far from any seen."
    if width > WIDEST * mean:
        return "Models that fit the history equally well disagree too much about it."
    return None
