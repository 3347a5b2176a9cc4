"""What the advertiser should look into, since no lever can mend it."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamlearn.core.money import show
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.events.codes import PlanWarning, WarningCode, warning
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.planning import Pricing
from streamlearn.learners.adaptive.returns import Returns

NOTABLE_SHORTFALL = 0.01  # of what is still to be spent
RECENT_PERIODS = 14  # an outage that ended longer ago than this is no news
NAMES_SHOWN = 10


def warnings(forecast: Forecast, pricing: Pricing) -> Iterator[PlanWarning]:
    """Yield warnings of targets out of reach, broken tracking and campaigns that have failed."""
    terms, spending = forecast.terms, forecast.spending
    spend = float(forecast.held["spend"].sum()) if spending else 0.0
    notable = NOTABLE_SHORTFALL * spend * forecast.periods_left
    for constraint, balance in zip(terms.constraints, pricing.final_balances, strict=True):
        if constraint.kind != "budget" and balance < (
            0 if constraint.kind == "linear" else -notable
        ):
            short = show(float(f"{-balance:.4g}"))
            yield warning("out_of_reach", constraint=constraint.name, shortfall=short)
    if not spending:
        return
    for metric, model in forecast.returns.items():
        if model.outages[-RECENT_PERIODS:].any():
            yield from _tracking(terms, metric, model)
        periods, factor = model.flood()
        if periods:
            first, last = forecast.evidence.periods[[-periods, -1]].tolist()
            when = _stretch(terms, first, last)
            flood = warning("tracking_flood", factor=factor, metric=metric, when=when)
            yield flood.about(first=first, last=last)
    is_funded = spending.is_funded
    if (stopped := (spending.schedule.silent > 0) & is_funded).any():
        periods = int(spending.schedule.silent[stopped].min())
        yield _naming("not_delivering", forecast.layout.channels, stopped, periods=periods)
    aim = forecast.returns.get(terms.objective)
    if aim and (is_barren := aim.is_barren & is_funded).any():
        yield _naming("no_results", forecast.layout.channels, is_barren, objective=terms.objective)


def _tracking(terms: Terms, metric: str, model: Returns) -> Iterator[PlanWarning]:
    """Warn of the latest outage if it goes on, or if it still counts against a target."""
    first, last = model.outage()
    when = _stretch(terms, first, last)
    if model.outages[-1]:
        yield warning("tracking_outage", metric=metric, when=when).about(first=first, last=last)
    elif last >= terms.first and any(constraint.is_return for constraint in terms.constraints):
        yield warning("past_tracking_outage", when=when).about(first=first, last=last)


def _stretch(terms: Terms, first: int, last: int) -> str:
    """Name a stretch of periods, by their dates if the plan has a calendar."""
    if not (calendar := terms.calendar):
        return f"in period {first}" if first == last else f"in periods {first} to {last}"
    since, until = calendar.name_of(first), calendar.name_of(last)
    return f"on {since}" if first == last else f"from {since} to {until}"


def _naming(
    code: WarningCode, channels: Sequence[str], chosen: np.ndarray, **details: object
) -> PlanWarning:
    """Write a warning about the chosen channels, with the verb that fits their number."""
    names = [channels[at] for at in np.flatnonzero(chosen).tolist()]
    listed, have = list_names(names, NAMES_SHOWN), "has" if len(names) == 1 else "have"
    written = warning(code, channels=listed, have=have, **details)
    return written.about(names=names) if len(names) > NAMES_SHOWN else written
