"""Asking a plan's learner about other limits, and about the past. Nothing is changed."""

from collections.abc import Sequence

from msgspec.structs import replace

from streamlearn.core.limits import spending_limits
from streamlearn.core.standing import standings
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.engine.learning import situation_of
from streamlearn.engine.state import PlanState
from streamlearn.learners import LEARNERS, Learner, Situation
from streamlearn.learners.base import Outlook


def learner_of(plan: PlanState) -> Learner:
    """Rebuild a plan's learner from its stored memory."""
    return LEARNERS[plan.terms.learner](plan.cycle, plan.learner_state.memory)


def outlooks(plan: PlanState, name: str, limits: Sequence[float]) -> Sequence[Outlook]:
    """Forecast the plan under each other limit of a constraint, if the learner has a model."""
    situations = [situation_under(plan, terms_with(plan, name, limit)) for limit in limits]
    return learner_of(plan).foresee(situations)


def terms_with(plan: PlanState, name: str, limit: float) -> Terms:
    """Return the current cycle's terms with another budget total, CPA or ROAS for a constraint."""
    constraints = (
        constraint.with_limit(limit) if constraint.name == name else constraint
        for constraint in plan.cycle.constraints
    )
    return replace(plan.cycle, constraints=tuple(constraints))


def situation_under(plan: PlanState, terms: Terms) -> Situation:
    """Describe where the plan would stand under other terms."""
    standing = standings(terms, plan.ledger)
    limits = spending_limits(terms, standing, plan.grants, plan.period)
    return situation_of(plan, standing, limits)


def limit_of(constraint: ConstraintTerms) -> float:
    """Return a constraint's limit as the plan gave it: a budget's total, a CPA or a ROAS."""
    weights = constraint.metric_weights
    if constraint.kind == "budget":
        return constraint.total
    return weights["conversions"] if constraint.kind == "cpa" else round(1 / weights["revenue"], 6)
