"""The main reason for each lever's move, in the figures that the decision itself publishes."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from streamlearn.core.money import currency_digits
from streamlearn.core.terms import Terms
from streamlearn.core.vectors import Vector
from streamlearn.events.codes import Reason, ReasonCode, reason
from streamlearn.learners.adaptive.candidates import HOLD, MOVES
from streamlearn.learners.adaptive.choice import Choice
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.planning import Pricing

STANDS_OUT = 1.05  # a marginal cost within this factor of the others' is no reason for a change
UNITS = {"conversions": "conversion", "clicks": "click"}


class Margin(NamedTuple):
    """What one more unit of the objective costs in a channel, and in the others together."""

    here: float = inf
    elsewhere: float = inf

    def argues_for(self, buying_more: bool) -> bool:
        low, high = self if buying_more else reversed(self)
        return low * STANDS_OUT < high < inf


def lever_reasons(
    forecast: Forecast,
    pricing: Pricing,
    choice: Choice,
    binding: str | None,
    costs: Sequence[float],
) -> list[Reason | None]:
    """Give the main reason for each lever's move, and None for a lever that stays.

    `costs` are the channels' marginal costs at the chosen settings. A reason quotes no others.
    """
    terms, layout = forecast.terms, forecast.layout
    reasons: list[Reason | None] = [None] * len(terms.levers)
    moves = (choice.levers - forecast.candidates.held).tolist()
    if not any(moves):
        return reasons
    before, after = {}, {}
    if forecast.spending and len(layout.channels) > 1:
        at_hold = costs_at(forecast, np.full(len(choice.settings), HOLD))
        before = _margins(forecast, at_hold, forecast.amounts["spend"][:, 0, 0, HOLD])
        after = _margins(forecast, np.array(costs), choice.expected["spend"])
    now, caps = forecast.scenarios.periods[0], set(choice.caps.tolist())
    adjustment = next((span for span in terms.adjustments if span.first <= now <= span.last), None)
    ruled = {int(at): x for x in pricing.rules for at in layout.controls[x.controls]}
    worth = dict(zip(layout.channels, forecast.worth(terms.objective).tolist(), strict=True))
    explored = _explored(forecast, pricing, choice)
    for at, (lever, move) in enumerate(zip(terms.levers, moves, strict=True)):
        if not move:
            continue
        buys_more, channel = (move > 0) != lever.is_roas, lever.channel or lever.name
        if at in caps:
            reasons[at] = reason("room_for_demand" if move > 0 else "worst_case", move)
        elif choice.is_squeezed and not buys_more:
            reasons[at] = reason("near_limit", move)
        elif (rule := ruled.get(at)) and rule.is_sale:
            reasons[at] = reason("adjustment", move, adjustment=rule.name)
        elif rule:
            reasons[at] = reason("binding_constraint", move, constraint=rule.name)
        elif after.get(channel, Margin()).argues_for(buys_more):
            reasons[at] = _margin_reason(terms, move, after[channel], worth[channel])
        elif at in explored:
            reasons[at] = reason("exploring", move)
        elif before.get(channel, Margin()).argues_for(buys_more):
            reasons[at] = reason("evened_out", move)
        elif adjustment and buys_more == (adjustment.lift * adjustment.demand > 1):
            reasons[at] = reason("adjustment", move, adjustment=adjustment.name)
        elif binding:
            reasons[at] = reason("binding_constraint", move, constraint=binding)
        else:
            reasons[at] = reason("objective", move, objective=terms.objective)
    return reasons


def costs_at(forecast: Forecast, settings: np.ndarray, as_reported: bool = False) -> Vector:
    """Give each channel's spend for one more unit of the objective at its worth, at these settings.

    It is a central difference between the neighbouring settings of the channel's first control.
    """
    rows, chosen = np.arange(len(forecast.layout.slots)), settings[forecast.layout.slots[:, 0]]
    above, below = np.minimum(chosen + 1, len(MOVES) - 1), np.maximum(chosen - 1, 0)
    more, gained = (
        forecast.amounts[metric][rows, 0, 0, above] - forecast.amounts[metric][rows, 0, 0, below]
        for metric in ("spend", forecast.terms.objective)
    )
    if not as_reported:
        gained *= forecast.worth(forecast.terms.objective)
    return np.divide(more, gained, out=np.full(len(rows), inf), where=more * gained > 0)


def _margins(forecast: Forecast, costs: Vector, spend: Vector) -> dict[str, Margin]:
    """Set each channel's marginal cost beside that of more spend spread over all the others."""
    spend = spend * (costs < inf)
    results = spend / costs
    spent, gained = spend.sum() - spend, results.sum() - results
    others = np.divide(spent, gained, out=np.full(len(costs), inf), where=spent * gained > 0)
    margins = map(Margin, costs.tolist(), others.tolist())
    return dict(zip(forecast.layout.channels, margins, strict=True))


def _explored(forecast: Forecast, pricing: Pricing, choice: Choice) -> set[int]:
    """Find the levers whose move gains nothing but its bonus for exploring."""
    chosen = np.arange(len(choice.settings)), choice.settings
    gains, bonus = pricing.values[chosen] - pricing.values[:, HOLD], pricing.incentives[chosen]
    return set(forecast.layout.controls[(bonus > 0) & (gains <= bonus)].tolist())


def _margin_reason(terms: Terms, move: float, margin: Margin, worth: float) -> Reason:
    """Say what the next result costs or, for revenue, what the next unit of money brings."""
    figures = {**margin._asdict(), "reported": margin.here * worth}
    currency = f" {terms.currency}" if terms.currency else ""
    unit, verb = UNITS.get(terms.objective, f"unit of {terms.objective}"), "cost"
    digits = currency_digits(terms.currency)
    if terms.objective == "revenue":
        unit, verb, digits = f"1{currency or ' spent'}", "bring", 2
        figures = {name: 1 / cost for name, cost in figures.items()}
    texts = {
        name: (f"{x:,.{digits}f}" if x >= 10.0 ** (1 - digits) else f"{x:.3g}") + currency
        for name, x in figures.items()
    }
    code: ReasonCode = "marginal_cost" if worth == 1 else "valued_marginal_cost"
    return reason(code, move, unit=unit, verb=verb, **texts)
