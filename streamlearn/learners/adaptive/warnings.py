"""What the advertiser should look into, since no lever can mend it."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamlearn.core.money import show
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.planning import Pricing

NOTABLE_SHORTFALL = 0.01  # of what is still to be spent
RECENT_PERIODS = 14  # an outage that ended longer ago than this is no news
NAMES_SHOWN = 10
BROKEN_TRACKING = "Tracking seems broken"  # the autopilot knows the warning by these words


def warnings(forecast: Forecast, pricing: Pricing) -> Iterator[str]:
    terms, spending = forecast.terms, forecast.spending
    spend = float(forecast.held["spend"].sum()) if spending else 0.0
    notable = NOTABLE_SHORTFALL * spend * forecast.periods_left
    for constraint, balance in zip(terms.constraints, pricing.final_balances, strict=True):
        if constraint.kind != "budget" and balance < (-notable if constraint.is_money else 0):
            short = show(float(f"{-balance:.4g}"))
            yield (
                f"{constraint.name} looks out of reach: it may end {short} short. Loosen it, or "
                "widen the levers' ranges."
            )
    if not spending:
        return
    for metric, model in forecast.returns.items():
        if model.outages[-RECENT_PERIODS:].any():
            yield from _tracking(terms, metric, forecast.evidence.periods, model.outages)
        periods, factor = model.flood()
        if periods:
            when = _stretch(terms, *forecast.evidence.periods[[-periods, -1]].tolist())
            yield (
                f"{BROKEN_TRACKING}, unless this is a real surge: {factor:.1f} times the usual "
                f"{metric} for the money {when}. Check that the tag fires once for each sale. If "
                "it does not, add an exclusion for that time to the plan."
            )
    is_funded = spending.is_funded
    if (stopped := (spending.schedule.silent > 0) & is_funded).any():
        yield (
            f"{_named(forecast.layout.channels, stopped)} stopped delivering: no spend for "
            f"{spending.schedule.silent[stopped].min()} periods or more, despite a budget. Check "
            "the ads' status, the bids and the billing."
        )
    aim = forecast.returns.get(terms.objective)
    if aim and (barren := aim.barren & is_funded).any():
        yield (
            f"{_named(forecast.layout.channels, barren)} spent for long with no {terms.objective}. "
            "Check the landing page and the tag, or end the campaign."
        )


def _tracking(terms: Terms, metric: str, periods: np.ndarray, outages: np.ndarray) -> Iterator[str]:
    last = first = int(np.flatnonzero(outages)[-1])
    while first and outages[first - 1]:
        first -= 1
    when = _stretch(terms, int(periods[first]), int(periods[last]))
    advice = "If sales went on, add an exclusion for that time to the plan."
    if outages[-1]:
        yield (
            f"{BROKEN_TRACKING}: next to no {metric} {when}, though ads ran. Budgets are held "
            f"meanwhile. Check the tag and the checkout. {advice}"
        )
    elif periods[last] >= terms.first and any(each.is_return for each in terms.constraints):
        yield f"Tracking seems to have failed {when}, which counts against the target. {advice}"


def _stretch(terms: Terms, first: int, last: int) -> str:
    if not (calendar := terms.calendar):
        return f"in period {first}" if first == last else f"in periods {first} to {last}"
    since, until = calendar.name_of(first), calendar.name_of(last)
    return f"on {since}" if first == last else f"from {since} to {until}"


def _named(channels: Sequence[str], chosen: np.ndarray) -> str:
    names = [channels[at] for at in np.flatnonzero(chosen).tolist()]
    return f"{list_names(names, NAMES_SHOWN)} {'has' if len(names) == 1 else 'have'}"
