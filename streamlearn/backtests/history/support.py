"""Whether a record can support a conclusion, and if not, why."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamlearn.backtests.history.curves import Member
from streamlearn.backtests.history.layout import Layout
from streamlearn.backtests.history.model import Model
from streamlearn.backtests.history.record import Record

FEWEST_PERIODS = 20  # leaves five to hold out
FEWEST_EVENTS = 30  # fewer cannot fix even the average return to within a third
HELD_OUT = 0.25
MOST_ERROR = 0.4  # on held-out periods, beyond what the luck of counts explains
NEAR, FAR = 0.1, 0.5  # margins around the range of levers seen
MOST_FAR = 0.5  # of spend; beyond it, a figure says more about the priors than about the history
MOST_INPUTS = 64  # of one channel's curves; no history of daily totals can tell more apart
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
        ran = f"{active}" if record.believed.all() else f"{active} that are not excluded"
        return f"There are too few periods: ads ran in {ran}, and {FEWEST_PERIODS} are needed."
    if len(record.unvaried()) == len(terms.levers):
        return "The levers never varied enough to show what other values would have done."
    if (inputs := len(Layout(record).kinds[0])) > MOST_INPUTS:
        return (
            f"The effects of {inputs} levers cannot be told apart. Give each lever a channel, and "
            "report results by channel."
        )
    for metric in terms.metrics:
        if record.by_channel[metric][:, record.believed].min() < 0:
            return f"The model cannot describe {metric}, which is negative in some periods."
        total = record.totals[metric][record.believed].sum()
        if total <= 0 or (metric in ("conversions", "clicks") and total < FEWEST_EVENTS):
            return f"There is too little to learn from: {total:g} {metric} in all."
    return None


def hold_out(record: Record) -> dict[str, HeldOut]:
    later = record.active[round(len(record.active) * (1 - HELD_OUT)) :]
    model = Model(record, Member.central(len(record.levers)), int(later[0]))
    forecasts, scores = model.forecast(), {}
    for metric in record.terms.metrics:
        actual, forecast = record.totals[metric][later], forecasts[metric].sum(0)[later]
        returns = model.returns.get(metric)
        luck = np.sqrt(2 / np.pi * returns.unit * forecast).sum() if returns else 0
        size = actual.sum() or forecast.sum() or 1
        shares = abs(forecast - actual).sum(), forecast.sum() - actual.sum(), luck
        scores[metric] = HeldOut(len(actual), *(float(share / size) for share in shares))
    return scores


def poor_fit(scores: Mapping[str, HeldOut]) -> str | None:
    for metric, score in scores.items():
        if score.error - score.luck > MOST_ERROR:
            return (
                f"The model fits poorly: it missed {metric} by {score.error:.0%} "
                f"in the {score.periods} held-out periods."
            )
    return None


def too_doubtful(far_share: float, mean: float, width: float) -> str | None:
    """Why one learner's estimate should not be given."""
    if far_share > MOST_FAR:
        return (
            f"It is mostly extrapolation: {far_share:.0%} of spend is at levers far from any seen."
        )
    if width > WIDEST * mean:
        return "Models that fit the history equally well disagree too much about it."
    return None
