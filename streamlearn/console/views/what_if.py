"""What another budget or target would bring, by the learner's own model."""

from math import inf
from typing import Literal, NamedTuple, cast

from streamlearn.accounts.levers import rounded
from streamlearn.accounts.plans.limits import limit_edits
from streamlearn.console.views.base import View
from streamlearn.core.standing import reported_totals, valued_totals
from streamlearn.core.stops import stop_reason
from streamlearn.core.terms import ConstraintTerms
from streamlearn.engine import AdvertiserState, PlanState
from streamlearn.engine.edits import apply_edit
from streamlearn.engine.transitions import limits_on
from streamlearn.engine.what_if import limit_of, outlooks, terms_with
from streamlearn.errors import StreamlearnError
from streamlearn.events import Edit
from streamlearn.learners.base import Outlook
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.requests import edit_event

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


class Obstacle(NamedTuple):
    """Why a point cannot be adopted, or what adopting it would do today in place of its figures."""

    words: str
    is_refusal: bool = False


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


def obstacles(stored: StoredPlan, view: WhatIf) -> dict[float, Obstacle]:
    """Return the limits among the points that the engine would refuse, or stop the ads for."""
    limits, found = sorted(point.limit for point in view.points), {}
    lower, higher = [x for x in limits if x < view.limit], [x for x in limits if x > view.limit]
    for inwards in lower, higher[::-1]:
        for limit in inwards:
            if obstacle := _obstacle(stored, view.constraint, limit):
                found[limit] = obstacle
            elif not (stored.state.verdict.stop or stored.state.verdict.group_stops):
                break  # what lies between two limits that work does too
    return found


def _obstacle(stored: StoredPlan, name: str, limit: float) -> Obstacle | None:
    """Put a limit to the engine, without the cost of asking the learner."""
    plan = stored.state
    try:
        event = edit_event(stored.key, limit_edits(plan, name, limit)) | {"may_stop": True}
        state = AdvertiserState({stored.plan_id: plan})
        after = apply_edit(state, Edit.model_validate(event)).plan
    except StreamlearnError as error:
        return Obstacle(str(error), is_refusal=True)
    bearing = (x for x in limits_on(after) if not x.constraint.scope or x.constraint.name == name)
    if not any(stop_reason(after.cycle, each, after.period) for each in bearing):
        return None
    if plan.terms.shadow:
        return Obstacle("Advises a stop")
    return Obstacle("The ads stay stopped" if plan.verdict.stop else "Stops the ads today")


def is_extrapolated(plan: PlanState, name: str, limit: float) -> bool:
    """Tell whether a running plan would need, for a limit, a pace that it has not seen."""
    is_running = plan.verdict.status in ("learning", "throttled")
    return is_running and any(each.extrapolates for each in outlooks(plan, name, [limit]))


def chosen_limit(plan: PlanState, name: str | None) -> ConstraintTerms:
    """Return the constraint of this name, or else the whole plan's tightest budget."""
    limits = limits_of(plan)
    chosen = [each for each in limits.values() if name in (None, each.name)]
    if not chosen:
        raise StreamlearnError("the plan has no such budget, CPA or ROAS")
    return min(chosen, key=lambda x: (bool(x.scope), x.total if x.kind == "budget" else inf))
