"""The plan that a backtest plays: the logged one, with what the advertiser asks to change."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from math import fsum, inf
from typing import Any

import numpy as np

from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.core.cycles import cycle_terms
from streamlearn.core.defaults import resolve_terms
from streamlearn.core.terms import Terms
from streamlearn.errors import EventError, StreamlearnError
from streamlearn.events import Plan, receive

Past = Sequence[Mapping[str, Any]]

BOUND_FIELDS = {"budget": "total", "cpa": "max", "roas": "min"}


def terms_of(plan: Mapping[str, Any]) -> Terms:
    event = receive({**plan, "history": []}).event  # terms do not depend on it
    if not isinstance(event, Plan):
        cause = event if isinstance(event, EventError) else "it is another type of event"
        raise StreamlearnError(f"the plan is not valid: {cause}")
    return resolve_terms(event)


def platform_total(terms: Terms) -> float:
    """The lifetime spend at which the platform itself stops the ads."""
    return min((c.total for c in terms.constraints if c.enforced_by == "platform"), default=inf)


def as_one_stretch(plan: Mapping[str, Any], periods: int) -> dict[str, Any]:
    """A recurring plan's first periods, with what its cycles allow them at an even pace."""
    terms, first = terms_of(plan), 1
    constraints = [
        {name: value for name, value in each.items() if name not in ("rollover", "scheduled")}
        | {name: 0.0 for name in ("total", "allowance") if getattr(resolved, name)}
        for each, resolved in zip(plan["constraints"], terms.constraints, strict=True)
    ]
    while first <= min(periods, terms.horizon):
        cycle = cycle_terms(terms, first)
        share = (min(cycle.horizon, periods) - first + 1) / cycle.length
        for each, resolved in zip(constraints, cycle.constraints, strict=True):
            if resolved.kind == "budget":
                each["total"] += share * resolved.total
            if resolved.allowance:
                each["allowance"] += resolved.allowance
        first = cycle.horizon + 1
    rest = {name: value for name, value in plan.items() if name not in ("recurs", "end")}
    return rest | {"horizon": periods, "constraints": constraints}


def with_bounds(plan: Mapping[str, Any], bounds: Mapping[str, float]) -> dict[str, Any]:
    """Set the budget or a target, by kind of constraint, adding any that the plan lacks."""
    changed: dict[str, Any] = {
        **plan,
        "constraints": deepcopy(plan["constraints"]),
        "paused": False,
    }
    for kind, bound in bounds.items():
        if not any(each["kind"] == kind for each in changed["constraints"]):
            changed["constraints"].append({"name": kind, "kind": kind})
        for each in changed["constraints"]:
            if each["kind"] == kind:
                each[BOUND_FIELDS[kind]] = bound
    return changed


def without_ended(
    plan: Mapping[str, Any], terms: Terms, past: Past
) -> tuple[Mapping[str, Any], Past, list[str]]:
    """Take out the channels that ran but that no learner can fund: ended, or retired."""
    budgets = [terms.levers[at] for at in terms.budget_positions]
    funded = {lever.channel for lever in budgets if lever.high > 0}
    ended = {lever.channel for lever in budgets} - funded
    steered = {lever.channel for lever in terms.levers}
    breakdowns = [period.get("channels") or {} for period in past]
    ran = dict.fromkeys(
        name for each in breakdowns for name, row in each.items() if row.get("spend")
    )
    gone = {name for name in ran if name in ended or steered.isdisjoint((name, None))}
    if not gone or gone == ran.keys():
        return plan, past, []

    remaining = []
    for period, breakdown in zip(past, breakdowns, strict=True):
        rows = [row for name, row in breakdown.items() if name in gone]
        metrics = {
            metric: max(value - fsum(row.get(metric, 0) for row in rows), min(value, 0))
            for metric, value in period["metrics"].items()
        }
        channels = {name: row for name, row in breakdown.items() if name not in gone}
        remaining.append({**period, "metrics": metrics, "channels": channels})
    spent = fsum(
        breakdown[name].get("spend", 0)
        for breakdown in breakdowns
        for name in gone & breakdown.keys()
    )
    constraints = deepcopy(plan["constraints"])
    for given, resolved in zip(constraints, terms.constraints, strict=True):
        if resolved.kind == "budget":
            given["total"] = max(resolved.total - spent, 0)
        elif resolved.is_money and resolved.enforced_by:
            given["allowance"] = resolved.allowance  # by default it would shrink with the budget
    return {**plan, "constraints": constraints}, remaining, [name for name in ran if name in gone]


def hold_unvaried(
    plan: Mapping[str, Any], history: ObservedPeriods
) -> tuple[dict[str, Any], Sequence[str]]:
    """Pin each lever that never varied, unless pacing or a group needs it to move."""
    held, names = {**plan, "levers": deepcopy(plan["levers"])}, []
    grouped = {at for group in history.terms.groups for at in group.members}
    for at in history.unvaried():
        lever = history.terms.levers[at]
        if lever.kind != "budget" and at not in grouped and lever.low < lever.high:
            steps = round(float(np.median(history.levers[:, at])) / lever.step)
            value = round(steps * lever.step, 6)
            held["levers"][at] |= {"min": value, "max": value, "start": value, "step": lever.step}
            names.append(lever.name)
    return held, names


def with_learner(plan: Mapping[str, Any], learner: str) -> dict[str, Any]:
    same = learner == plan.get("learner", Plan.model_fields["learner"].default)
    return {**plan, "learner": learner} | ({} if same else {"learner_options": {}})
