"""Whether the history can support a conclusion, and if not, why."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from streamlearn.backtests.response_model.curves import Member
from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.backtests.response_model.layout import ChannelInputs
from streamlearn.backtests.response_model.model import Model

FEWEST_PERIODS = 20  # leaves five to hold out
FEWEST_EVENTS = 30  # fewer cannot fix even the average return to within a third
HELD_OUT = 0.25
MOST_ERROR = 0.4  # on held-out periods, beyond what the luck of counts explains
NEAR, FAR = 0.1, 0.5  # margins around the range of levers seen
MOST_FAR = 0.5  # of spend; beyond it, a figure says more about the priors than about the history
MOST_INPUTS = 64  # of one channel's curves; no history of daily totals can tell more apart
WIDEST = 1.5  # an interval's width over its estimate; its ends are then a factor of 7 apart

LONGER = "Try a longer history."


class HeldOut(NamedTuple):
    """One metric's forecast of the latest periods by a fit to the earlier ones, as shares."""

    periods: int
    error: float  # absolute, period by period
    bias: float  # of the total
    luck: float  # the error that a perfect model would make


def insufficient(history: ObservedPeriods) -> str | None:
    """Why no model should be fitted."""
    terms = history.terms
    if (active := len(history.active)) < FEWEST_PERIODS:
        ran = f"{active}" if history.included.all() else f"{active} that are not excluded"
        cause = f"There are too few periods: ads ran in {ran}, and {FEWEST_PERIODS} are needed."
        return f"{cause} {LONGER}"
    if len(history.unvaried()) == len(terms.levers):
        return (
            "The levers never varied enough to show what other values would have done. Vary them "
            "for a few weeks, or let a learner do so, and try again."
        )
    if (inputs := len(ChannelInputs(history).kinds[0])) > MOST_INPUTS:
        return (
            f"The effects of {inputs} levers cannot be told apart. Give each lever a channel, and "
            "report results by channel."
        )
    for metric in terms.metrics:
        if history.by_channel[metric][:, history.included].min() < 0:
            return (
                f"The model cannot describe {metric}, which is negative in some periods. Correct "
                "those periods, or list them in the plan's exclusions."
            )
        total = history.totals[metric][history.included].sum()
        if total <= 0 or (metric in ("conversions", "clicks") and total < FEWEST_EVENTS):
            return f"There is too little to learn from: {total:g} {metric} in all. {LONGER}"
    return None


def hold_out(history: ObservedPeriods) -> dict[str, HeldOut]:
    later = history.active[round(len(history.active) * (1 - HELD_OUT)) :]
    model = Model(history, Member.central(len(history.levers)), int(later[0]))
    forecasts, scores = model.forecast(), {}
    for metric in history.terms.metrics:
        actual, forecast = history.totals[metric][later], forecasts[metric].sum(0)[later]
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
                f"in the {score.periods} held-out periods. If a sale or a tracking fault explains "
                "that, list it in the plan's adjustments or exclusions."
            )
    return None


def too_uncertain(far_share: float, mean: float, width: float) -> str | None:
    """Why one learner's estimate should not be given."""
    if far_share > MOST_FAR:
        return (
            f"It is mostly extrapolation: {far_share:.0%} of spend is at levers far from any seen. "
            "Try a budget and ranges nearer to those of the history."
        )
    if width > WIDEST * mean:
        return f"Models that fit the history equally well disagree too much about it. {LONGER}"
    return None
