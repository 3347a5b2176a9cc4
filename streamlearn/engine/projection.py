"""What the totals of a plan, or of its current cycle, are expected to end at."""

from collections.abc import Mapping
from typing import Any

from streamlearn.core.breakdown import FIGURES
from streamlearn.core.money import MICROS
from streamlearn.core.standing import valued_totals
from streamlearn.engine.state import PlanState
from streamlearn.learners import Observation


def projection(plan: PlanState, totals: Mapping[str, float]) -> dict[str, float | None]:
    """Project each metric's final total, or None where there is nothing to go by.

    A pause or a stop is taken to last.
    """
    terms = plan.cycle
    if plan.verdict.status in ("learning", "throttled"):
        remaining = plan.learner_state.remaining
        if not totals.keys() <= remaining.keys():
            periods = _periods_unreported(plan) + terms.horizon - plan.period + 1
            remaining = _at_run_rate(plan, periods) | remaining
    else:
        has_run = plan.period <= terms.horizon and plan.grants[0].worst_spend(terms) > 0
        remaining = _at_run_rate(plan, _periods_unreported(plan) + has_run)

    spent, to_spend = totals.get("spend", 0.0), remaining.get("spend", 0.0)
    most = max(spent, terms.total_budget)
    affordable = (most - spent) / to_spend if to_spend > most - spent else 1.0
    ends: dict[str, float | None] = dict.fromkeys(totals)
    for name, amount in remaining.items():
        end = round((totals.get(name, 0.0) + affordable * amount) * MICROS) / MICROS
        ends[name] = min(end, most) if name == "spend" else end
    return ends


def at_worth(
    plan: PlanState, totals: Mapping[str, float], ends: Mapping[str, float | None], why: Any
) -> dict[str, Any]:
    """Give the totals and the projection of conversions and revenue, at the channels' worth.

    Results to come are worth what the learner says, or else as much as those so far.
    """
    valued, expected = valued_totals(plan.cycle, plan.ledger), why.get("worth_to_come", {})
    so_far = {name: round(valued.get(name, 0.0), 6) for name in FIGURES[1:] if name in totals}
    projected: dict[str, float | None] = dict.fromkeys(so_far)
    for name, amount in so_far.items():
        worth = expected.get(name, amount / totals[name] if totals[name] else 1.0)
        if (end := ends.get(name)) is not None:
            projected[name] = round(amount + worth * (end - totals[name]), 6)
    return {"totals": so_far, "projection": projected}


def after_restatement(plan: PlanState, restated: Observation) -> dict[str, float]:
    """Return the learner's `remaining`, less the late results that a restatement has brought.

    The learner does not say how much of it they were, so what the run rate would bring anyway is
    kept.
    """
    remaining = dict(plan.learner_state.remaining)
    if restated.period < plan.cycle.first:
        return remaining
    for name, amount in remaining.items():
        late = restated.metrics.get(name, 0.0) - (restated.replaces or {}).get(name, 0.0)
        if name != "spend" and late > 0:
            usual = _at_run_rate(plan, plan.cycle.length - plan.ledger.reported)
            remaining[name] = max(amount - late, min(amount, usual.get(name, 0.0)))
    return remaining


def _at_run_rate(plan: PlanState, periods: int) -> dict[str, float]:
    """Give what that many more periods bring, if they are like the reported ones."""
    terms, ledger, totals = plan.terms, plan.ledger, plan.ledger.totals()
    if not periods:
        return dict.fromkeys([*terms.metrics, *totals], 0.0)
    rates = {}
    if counted := ledger.reported - len(ledger.known_within(terms.excluded)):
        rates = {name: total / counted for name, total in ledger.totals(terms.excluded).items()}
    if ledger.reported and "spend" in totals:
        rates["spend"] = totals["spend"] / ledger.reported
    elif terms.budget_positions and not ledger.reported:
        rates["spend"] = sum([plan.learner_state.wanted[at] for at in terms.budget_positions])
    return {name: rate * periods for name, rate in rates.items()}


def _periods_unreported(plan: PlanState) -> int:
    """Count the periods that have ended without an outcome, and may have spent."""
    return plan.unreported_periods - plan.idle_periods
