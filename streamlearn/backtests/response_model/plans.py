"""The plan that a backtest plays: the logged one, with what the advertiser asks to change."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from math import fsum, inf
from typing import Any

import numpy as np

from streamlearn.backtests.response_model.history import ObservedPeriods
from streamlearn.backtests.response_model.views import membership
from streamlearn.core.cycles import cycle_terms
from streamlearn.core.defaults import resolve_terms
from streamlearn.core.terms import ConstraintTerms, Terms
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


def platform_budgets(terms: Terms) -> list[ConstraintTerms]:
    """List the budgets at whose lifetime total the platform itself stops the ads."""
    return [each for each in terms.constraints if each.enforced_by == "platform"]


def ended_channels(terms: Terms) -> set[str | None]:
    """Return the channels that have budgets, of which no learner can fund any."""
    budgets = [terms.levers[at] for at in terms.budget_positions]
    return {x.channel for x in budgets} - {x.channel for x in budgets if x.high > 0}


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
        for each, resolved in zip(constraints, cycle.constraints, strict=True):
            if resolved.kind == "budget":
                each["total"] += _share_due(cycle, resolved, periods) * resolved.total
            if resolved.allowance:
                each["allowance"] += resolved.allowance
        first = cycle.horizon + 1
    rest = {name: value for name, value in plan.items() if name not in ("recurs", "end")}
    return rest | {"horizon": periods, "constraints": constraints}


def _share_due(cycle: Terms, budget: ConstraintTerms, last: int) -> float:
    """Give the share of a cycle's budget that is due by the `last` period.

    The pace is even, but for the reserves of sales and the dates of campaigns.
    """
    periods = np.arange(cycle.first, cycle.horizon + 1)
    reserved = np.zeros(cycle.length)  # as a share of the plan's budget
    for sale in cycle.adjustments:
        each = sale.reserve / (sale.last - sale.first + 1) / (cycle.total_budget or inf)
        reserved[(periods >= sale.first) & (periods <= sale.last)] += each
    is_sale = reserved > 1 / cycle.length
    usual = max(1 - reserved[is_sale].sum(), 0) / max((~is_sale).sum(), 1)
    levers = [cycle.levers[at] for at in cycle.budgets_under(budget)]
    runs = [
        any(lever.periods_in(period, period) for lever in levers) for period in periods.tolist()
    ]
    pace = np.where(is_sale, reserved, usual) * runs
    pace = pace if pace.any() else np.ones(cycle.length)
    return float(pace[periods <= last].sum() / pace.sum())


def with_bounds(plan: Mapping[str, Any], bounds: Mapping[str, float]) -> dict[str, Any]:
    """Set the whole plan's budget or target, adding any that it lacks. Groups keep theirs."""
    changed: dict[str, Any] = {
        **plan,
        "constraints": deepcopy(plan["constraints"]),
        "paused": False,
    }
    constraints = changed["constraints"]
    for kind, bound in bounds.items():
        overall = [x for x in constraints if x["kind"] == kind and not x.get("channels")]
        if not overall:
            name = kind
            while any(each["name"] == name for each in constraints):
                name = f"overall {name}"
            overall.append({"name": name, "kind": kind})
            constraints += overall
        for each in overall:
            each[BOUND_FIELDS[kind]] = bound
    return changed


def without_ended(
    plan: Mapping[str, Any], terms: Terms, past: Past
) -> tuple[Mapping[str, Any], Past, list[str]]:
    """Take out the channels that ran but that no learner can fund: ended, or retired."""
    ended, steered = ended_channels(terms), {lever.channel for lever in terms.levers}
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
    names = tuple(name for name in ran if name in gone)
    spent = [fsum(each.get(name, {}).get("spend", 0) for each in breakdowns) for name in names]
    constraints = deepcopy(plan["constraints"])
    for given, resolved in zip(constraints, terms.constraints, strict=True):
        if resolved.kind == "budget":
            own = fsum(membership(resolved.scope, names) * spent)
            given["total"] = max(resolved.total - own * resolved.invoiced, 0)
        elif resolved.is_money and resolved.enforced_by:
            given["allowance"] = resolved.allowance  # by default it would shrink with the budget
    return {**plan, "constraints": constraints}, remaining, list(names)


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
