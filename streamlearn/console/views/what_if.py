"""What another budget or target would bring, by the learner's own model."""

from math import inf
from typing import Literal, cast

from streamlearn.accounts.levers import rounded
from streamlearn.accounts.plans.limits import limit_edits
from streamlearn.accounts.plans.statement import worst_case
from streamlearn.console.views.base import View
from streamlearn.core.cycles import cycle_terms
from streamlearn.core.standing import reported_totals, valued_totals
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.engine import PlanState
from streamlearn.engine.what_if import limit_of, outlooks, terms_with
from streamlearn.errors import StreamlearnError
from streamlearn.learners.base import Outlook
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.memory import MemoryBackend
from streamlearn.runtimes.requests import Edits, edit_event

INTERVAL_DEVIATIONS = 1.645  # a 90% interval
# Of what is left of a budget, or of a target.
BUDGET_FACTORS = 0.5, 0.65, 0.8, 0.9, 1.1, 1.25, 1.5, 1.75, 2.0
TARGET_FACTORS = 0.7, 0.8, 0.85, 0.9, 0.95, 1.05, 1.1, 1.2, 1.3
LEAST_LEFT = 0.1  # of a budget, so that one that is used up still has a curve
Kind = Literal["budget", "cpa", "roas"]


class Point(View):
    """Totals at the end of the plan, or of its current month or week."""

    limit: float
    spend: float
    result: float
    """Of the objective, with a 90% interval from `low` to `high`."""
    low: float
    high: float
    reported: float
    """The result as the platforms would report it. The others count each channel at its worth."""
    extrapolates: bool
    """It needs a pace of spend that the learner has not seen."""


class WhatIf(View):
    constraint: str
    kind: Kind
    limit: float
    """As it is now."""
    objective: str
    points: list[Point]
    """Empty if the learner has no model to go by."""


class Adoption(View):
    constraint: str
    kind: Kind
    old: float
    new: float
    onward: bool
    point: Point | None
    following: tuple[float, float] | None
    """The next month's or week's budget, before and after."""
    worst_before: list[str]
    worst_after: list[str]


def limits_of(plan: PlanState) -> dict[str, ConstraintTerms]:
    return {each.name: each for each in plan.cycle.constraints if each.is_money}


def what_if(plan: PlanState, name: str | None = None) -> WhatIf:
    constraint = chosen_limit(plan, name)
    now, spent = (
        limit_of(constraint),
        reported_totals(plan.ledger, constraint.scope).get("spend", 0.0),
    )
    if constraint.kind == "budget":
        left = max(now - spent, LEAST_LEFT * now)
        others = [spent + factor * left for factor in BUDGET_FACTORS]
    else:
        others = [factor * now for factor in TARGET_FACTORS]
    limits = sorted({now, *map(rounded, others)})
    found = zip(limits, outlooks(plan, constraint.name, limits), strict=False)
    return WhatIf(
        constraint=constraint.name,
        kind=cast(Kind, constraint.kind),
        limit=now,
        objective=plan.terms.objective,
        points=[point_of(plan, constraint.name, limit, outlook) for limit, outlook in found],
    )


def point_of(plan: PlanState, name: str, limit: float, outlook: Outlook) -> Point:
    """Turn an outlook into totals, cut to the budget, which the coarse model may overshoot."""
    totals, objective = plan.ledger.totals(), plan.terms.objective
    spent, to_spend = totals.get("spend", 0.0), outlook.remaining["spend"]
    terms = terms_with(plan, name, limit)
    affordable = min(1.0, max(0.0, terms.total_budget - spent) / to_spend) if to_spend > 0 else 1.0
    so_far = valued_totals(terms, plan.ledger).get(objective, 0.0)
    to_come = affordable * outlook.remaining[objective]
    result, margin = (
        so_far + outlook.worth * to_come,
        INTERVAL_DEVIATIONS * outlook.worth * outlook.deviation,
    )
    return Point(
        limit=limit,
        spend=round(spent + affordable * to_spend, 2),
        result=round(result, 2),
        low=round(max(result - margin, min(so_far, result)), 2),
        high=round(result + margin, 2),
        reported=round(totals.get(objective, 0.0) + to_come, 2),
        extrapolates=outlook.extrapolates,
    )


def adoption(stored: StoredPlan, name: str | None, limit: float, onward: bool) -> Adoption:
    """Describe what another limit would mean, or refuse one that the plan would."""
    plan, constraint = stored.state, chosen_limit(stored.state, name)
    amended = terms_after(stored, limit_edits(plan, constraint.name, limit, onward))
    points = [
        point_of(plan, constraint.name, limit, each)
        for each in outlooks(plan, constraint.name, [limit])
    ]
    return Adoption(
        constraint=constraint.name,
        kind=cast(Kind, constraint.kind),
        old=limit_of(constraint),
        new=limit,
        onward=onward,
        point=next(iter(points), None),
        following=_following(plan, amended, constraint),
        worst_before=list(worst_case(plan.terms)),
        worst_after=list(worst_case(amended)),
    )


def terms_after(stored: StoredPlan, edits: Edits) -> Terms:
    """Try edits on a copy of the plan, and refuse those that it refuses."""
    copy = MemoryBackend([stored])
    (output,) = copy.submit([edit_event(stored.key, edits)])
    if output["type"] == "rejection":
        raise StreamlearnError(f"the plan cannot take that: {output['message']}")
    return copy.plans()[0].state.terms


def _following(
    plan: PlanState, amended: Terms, constraint: ConstraintTerms
) -> tuple[float, float] | None:
    if constraint.kind != "budget" or (first := plan.cycle.horizon + 1) > plan.terms.horizon:
        return None
    cycles = (cycle_terms(each, first).constraints for each in (plan.terms, amended))
    old, new = (x.total for each in cycles for x in each if x.name == constraint.name)
    return old, new


def chosen_limit(plan: PlanState, name: str | None) -> ConstraintTerms:
    """Return the constraint of this name, or else the whole plan's tightest budget."""
    limits = limits_of(plan)
    chosen = [each for each in limits.values() if name in (None, each.name)]
    if not chosen:
        raise StreamlearnError("the plan has no such budget, CPA or ROAS")
    return min(chosen, key=lambda x: (bool(x.scope), x.total if x.kind == "budget" else inf))
