"""Which of the advertiser's own rules bind, and what each costs at the learner's prices."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamlearn.core.money import show
from streamlearn.core.vectors import Vector
from streamlearn.events.codes import RULES, RuleKind
from streamlearn.learners.adaptive.candidates import HOLD, MOVES
from streamlearn.learners.adaptive.forecast import Forecast
from streamlearn.learners.adaptive.prices import Prices, Rule
from streamlearn.learners.base import Situation

NOTABLE = 1e-4  # of the results that a rule's cost is measured over; less is rounding


class BindingRule(NamedTuple):
    name: str
    is_sale: bool
    price: float  # units of the objective for a unit of its balance
    cost: float  # units of the objective, from now to the cycle's end
    controls: np.ndarray  # those that it moves in this period


def binding_rules(rules: Sequence[Rule], found: Prices, scenarios: int) -> list[BindingRule]:
    """List the rules that have a price, with what the choices under each would gain without it.

    Money that a rule frees, or takes, counts at what it brings in the rest of the plan.
    """
    binding: dict[tuple[str, bool], BindingRule] = {}
    for price, rule in zip(found.of_rules, rules, strict=True):
        if price:
            priced, rows = found.priced[rule.rows], rule.rows
            free = priced - price * rule.requirement.rewarded
            chosen = free[np.arange(len(free)), priced.argmax(axis=1)]
            cost = float((free.max(axis=1) - chosen) @ rule.requirement.weights)
            controls = rows[rows % scenarios == 0] // scenarios
            own = BindingRule(rule.name, rule.is_sale, price, cost, controls)
            binding[own[:2]] = max(own, binding.get(own[:2], own), key=lambda each: each.cost)
    return list(binding.values())


def describe_rules(
    forecast: Forecast, rules: Sequence[BindingRule], values: Vector, situation: Situation
) -> list[dict[str, Any]]:
    """List the binding rules for a decision. `values` are this period's, with the prices added."""
    terms = forecast.terms
    kinds = {constraint.name: constraint.kind for constraint in terms.constraints}
    found = [
        _entry(forecast, "reserve" if x.is_sale else "group", x.name, x.price, x.cost)
        | ({} if x.is_sale else {"kind": kinds[x.name]})
        for x in rules
    ]
    if terms.is_quiet(situation.period):
        forgone = float((values.max(axis=1) - values[:, HOLD]).sum())
        if forgone > NOTABLE * abs(forecast.valued_held(terms.objective).sum()):
            found.append(_entry(forecast, "quiet_day", "quiet_days", None, forgone))
    elif forecast.spending:
        found += _binding_bounds(forecast, values, situation)
    return found


def _binding_bounds(
    forecast: Forecast, values: Vector, situation: Situation
) -> Iterator[dict[str, Any]]:
    """Yield each lever that its `min` or its largest change stops, with the slope that it is on."""
    terms, layout, candidates = forecast.terms, forecast.layout, forecast.candidates
    for control, at in enumerate(layout.controls.tolist()):
        lever = terms.levers[at]
        if not (lever.is_essential or lever.max_change_share) or at in situation.pinned:
            continue
        best, options = int(values[control].argmax()), candidates.values[control]
        if options[best] == lever.floor > 0:
            kind: RuleKind = "essential"
        elif options[best] in (situation.low[at], situation.high[at]) and (
            lever.low < options[best] and options[best] != lever.high
        ):
            kind = "max_change_share"
        else:
            continue
        distances = np.where(options == options[best], np.inf, np.abs(np.arange(len(MOVES)) - best))
        near, spend = int(distances.argmin()), forecast.changes["spend"][control, 0]
        if spend[near] != spend[best]:
            slope = (values[control, best] - values[control, near]) / abs(spend[best] - spend[near])
            yield _entry(forecast, kind, lever.name, float(slope), None)


def _entry(
    forecast: Forecast, kind: RuleKind, name: str, price: float | None, cost: float | None
) -> dict[str, Any]:
    price, cost = (x if x is None else float(f"{x:.3g}") for x in (price, cost))
    text = RULES[kind].format(
        name=name,
        objective=forecast.terms.objective
        if forecast.terms.objective != "revenue"
        else "in revenue",
        cost=show(float(f"{cost or 0:.2g}")),
        price=show(float(f"{100 * (price or 0):.2g}")),
    )
    return {"name": name, "kind": kind, "price": price, "cost": cost, "text": text}
