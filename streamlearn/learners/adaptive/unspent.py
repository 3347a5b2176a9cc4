"""Money that the plan is on course to leave unspent, and what stands in its way."""

from collections.abc import Iterator

import numpy as np

from streamlearn.core.money import show
from streamlearn.core.text import list_names
from streamlearn.events.codes import PlanWarning, warning
from streamlearn.learners.adaptive.choice import Choice
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.planning import Pricing
from streamlearn.learners.base import Situation

NOTABLE = 0.04  # of the total; the last period's worst case alone leaves about 2% of a month
NEARLY = 0.85  # of a range's end, or of a cap: a spend or a value this close is about to meet it
NAMES_SHOWN = 3


def unspent_warning(
    forecast: Forecast, pricing: Pricing, choice: Choice, situation: Situation
) -> Iterator[PlanWarning]:
    """Say how much of the total will be left and why, if that is more than a little."""
    terms, periods = forecast.terms, forecast.periods_left
    if not forecast.spending or not terms.total_budget < np.inf:
        return
    left = terms.total_budget - situation.totals.get("spend", 0.0)
    wanted = min(left, pricing.remaining["spend"])
    guarded = [
        standing
        for standing in situation.standings
        if standing.constraint.limits_budgets and not standing.constraint.scope
    ]
    tightest = min(guarded, key=lambda standing: standing.room, default=None)
    lost, cause = 0.0, ""
    if tightest and tightest.constraint.is_return and situation.capacity * periods < wanted:
        lost = wanted - situation.capacity * periods
        cause = (
            f"the allowance of {tightest.constraint.name!r} lets budgets add up to only "
            f"{_about(situation.capacity)}, so that one bad period cannot break it. Raise the "
            "allowance"
        )
    elif tightest and periods > 1:  # the last period can be given only a part of what is left
        last = wanted / periods * terms.last_period_loss(terms.overall)
        lost = max(last - (left - wanted), 0.0)
        cause = (
            f"the platform may spend {show(terms.overdelivery)} times a budget, so the last "
            "period cannot be given all that is left. A longer plan loses a smaller share"
        )
    if (unspent := left - wanted + lost) > NOTABLE * terms.total_budget:
        ended = []
        if lost < left - wanted:
            ended = _out_of_room(forecast, choice)
            cause = _why_not_wanted(forecast, pricing, ended)
        written = warning("unspent_budget", amount=_about(unspent), cause=cause)
        yield written.about(names=ended) if len(ended) > NAMES_SHOWN else written


def _out_of_room(forecast: Forecast, choice: Choice) -> list[str]:
    """Name the levers that are about to meet the end of their range, the largest spenders first."""
    terms = forecast.terms
    spend = dict(zip(forecast.layout.channels, choice.expected["spend"].tolist(), strict=True))
    ended: dict[str, float] = {}  # with its channel's spend
    for lever, value in zip(terms.levers, choice.levers.tolist(), strict=True):
        used = spend.get(lever.channel or lever.name, sum(spend.values()))
        if lever.is_roas:
            is_at_end = not lever.is_low_open and NEARLY * value <= lever.low
        else:
            reached = used if lever.kind == "budget" else value
            is_at_end = not lever.is_high_open and reached >= NEARLY * lever.high > 0
        if is_at_end and lever.kind != "other":
            ended[lever.name] = used
    return sorted(ended, key=ended.__getitem__, reverse=True)


def _why_not_wanted(forecast: Forecast, pricing: Pricing, ended: list[str]) -> str:
    """Say why the learner itself does not mean to spend all that is left."""
    terms, causes = forecast.terms, []
    if pricing.binding is not None and terms.constraints[pricing.binding].kind != "budget":
        causes.append(f"more spend would miss {terms.constraints[pricing.binding].name!r}")
    if groups := [rule.name for rule in pricing.rules if not rule.is_sale]:
        causes.append(f"{list_names(groups, NAMES_SHOWN)} must hold")
    if ended:
        causes.append(f"there is no more room in the range of {list_names(ended, NAMES_SHOWN)}")
    if causes:
        return f"{', and '.join(causes)}. Loosen that to spend more"
    assert forecast.spending
    if forecast.evidence.is_stepped.any() or forecast.spending.was_capped[:, -1].any():
        return "budgets and targets move in steps, which may not catch up in the time that is left"
    return "the campaigns cannot spend more as they are. Loosen their targets or bids, or add some"


def _about(amount: float) -> str:
    """Write an amount to two significant figures."""
    return show(float(f"{amount:.2g}"))
