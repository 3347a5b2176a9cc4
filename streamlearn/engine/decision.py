"""A plan's state, written out as the decision that the campaign manager acts on."""

from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from streamlearn.core.calendar import Calendar
from streamlearn.core.ledger import Ledger
from streamlearn.core.standing import Standing, reported_totals
from streamlearn.core.standing import standings as standings_of
from streamlearn.core.terms import Terms
from streamlearn.engine.changes import changes
from streamlearn.engine.projection import at_worth, projection
from streamlearn.engine.state import PlanState
from streamlearn.events import Output
from streamlearn.events.codes import warning_code_of


def decision(
    advertiser_id: str,
    plan_id: str,
    plan: PlanState,
    standings: Sequence[Standing],
    totals: Mapping[str, float],
) -> Output:
    """Build the decision from a plan's state, its constraints' standings and its totals."""
    terms, verdict, stop = plan.terms, plan.verdict, plan.verdict.stop
    calendar, throttle = terms.calendar, None
    if verdict.throttled_by is not None:
        proposed = terms.by_name(plan.learner_state.wanted)
        throttle = {"constraint": verdict.throttled_by, "proposed": proposed}
    totals = {**dict.fromkeys(terms.metrics, 0.0), **totals}
    ends, why = projection(plan, totals), _why(plan)
    return {
        "type": "decision",
        "advertiser_id": advertiser_id,
        "plan_id": plan_id,
        "period": plan.period,
        "sequence": plan.sequence,
        "levers": terms.by_name(verdict.levers),
        "changes": changes(plan),
        "paused": _paused_channels(plan),
        "valid_through": verdict.valid_through,
        "safe_levers": terms.by_name(terms.safe_levers),
        "advice": terms.shadow,
        "currency": terms.currency,
        "starts": calendar and calendar.start_of(plan.period).isoformat(),
        "valid_until": calendar and calendar.start_of(verdict.valid_through + 1).isoformat(),
        "status": verdict.status,
        "hard_stop": {
            "active": stop is not None,
            "constraint": stop.constraint if stop else None,
            "since_period": stop.since_period if stop else None,
            "reason": stop.reason if stop else None,
        },
        "throttle": throttle,
        "constraints": _constraints(terms, plan.ledger, standings, verdict.group_stops),
        "totals": totals,
        "projection": ends,
        "why": why,
        **({"valued": at_worth(plan, totals, ends, why)} if terms.worth else {}),
        **_request(plan),
        **(_cycles(plan, calendar) if terms.recurrence and calendar else {}),
    }


def _why(plan: PlanState) -> Any:
    """Return the learner's account of its proposal, with the engine's warning and each code."""
    why = orjson.loads(plan.learner_state.why)
    texts = why.get("warnings") if isinstance(why, dict) else None
    if isinstance(texts, list) and "warning_codes" not in why:
        why["warning_codes"] = [warning_code_of(str(text)) for text in texts]
    if (own := plan.channel_warning) and isinstance(why, dict):
        why["warnings"] = [own, *why.get("warnings", ())]
        why["warning_codes"] = [warning_code_of(own), *why.get("warning_codes", ())]
        if "warning_details" in why:
            why["warning_details"] = [{}, *why["warning_details"]]
    return why


def _request(plan: PlanState) -> dict[str, str]:
    """Name the edit or the answer that this decision replies to, if there is one."""
    latest = next(reversed(plan.requests), "")
    return {"request_id": latest} if plan.requests.get(latest) == plan.sequence else {}


def _constraints(
    terms: Terms, ledger: Ledger, standings: Sequence[Standing], stops: Mapping[str, str]
) -> dict[str, Any]:
    return {
        constraint.name: {
            "balance": balance,
            "reserved": reserved,
            "breached": breached,
            "guaranteed": terms.guarantees(constraint),
            "enforced_by": constraint.enforced_by,
            **({"totals": reported_totals(ledger, constraint.scope)} if constraint.scope else {}),
            **({"stop": stops[constraint.name]} if constraint.name in stops else {}),
        }
        for constraint, balance, reserved, breached in standings
    }


def _cycles(plan: PlanState, calendar: Calendar) -> dict[str, Any]:
    """Describe a recurring plan's current cycle, and the past ones that are still open."""

    def described(cycle: Terms, rolled_over: dict[str, float]) -> dict[str, Any]:
        return {
            "first": cycle.first,
            "last": cycle.horizon,
            "starts": calendar.start_of(cycle.first).isoformat(),
            "ends": calendar.start_of(cycle.horizon + 1).isoformat(),
            "budgets": {
                constraint.name: constraint.total
                for constraint in cycle.constraints
                if constraint.kind == "budget"
            },
            "rolled_over": dict(rolled_over),
        }

    past = []
    for ended in plan.past_cycles:
        terms, ledger = ended.terms(plan.terms), ended.ledger
        results = {
            "unreported": terms.length - ledger.reported,
            "constraints": _constraints(terms, ledger, standings_of(terms, ledger), {}),
            "totals": {**dict.fromkeys(terms.metrics, 0.0), **ledger.totals()},
        }
        past.append(described(terms, ended.rolled_over) | results)
    return {"cycle": described(plan.cycle, plan.rolled_over), "past_cycles": past}


def _paused_channels(plan: PlanState) -> list[str]:
    """List the channels whose budgets are all 0."""
    if all(plan.verdict.levers):
        return []
    funded: dict[str, bool] = {}
    for lever, value in zip(plan.terms.levers, plan.verdict.levers, strict=True):
        if lever.kind == "budget":
            channel = lever.channel or lever.name
            funded[channel] = funded.get(channel, False) or value > 0
    return [channel for channel, running in funded.items() if not running]
