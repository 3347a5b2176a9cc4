"""Where a plan stands, in an advertiser's terms. The fields are `streamlearn status`'s JSON."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import orjson
from msgspec import Struct

from streamlearn.core.money import show
from streamlearn.core.standing import reported_totals, valued_totals
from streamlearn.core.terms import ConstraintTerms
from streamlearn.engine import PlanState
from streamlearn.engine.schedule import due_period
from streamlearn.engine.what_if import limit_of
from streamlearn.events.codes import PlanWarning, WarningCode, warning
from streamlearn.runtimes.backend import StoredPlan

RATIO_DIGITS = 6  # hides the float error of a target that is stored as its inverse
BROKEN_TRACKING: tuple[WarningCode, ...] = "tracking_outage", "tracking_flood"


class GroupStatus(Struct, frozen=True, kw_only=True):
    """One constraint on a group of channels."""

    name: str
    kind: str
    channels: int  # how many it covers now
    spend: float
    reached: float | None  # its spend with any fees, its CPA, its ROAS or its share
    least: float | None
    most: float | None
    stop: str | None


class PlanStatus(Struct, frozen=True, kw_only=True):
    """Figures cover the reported periods: if the plan recurs, those of the current cycle.

    One that does not apply, or divides by 0, is None. `cpa` and `roas` count results at their
    worth.
    """

    advertiser_id: str
    plan_id: str
    status: str
    advice: bool
    sequence: int
    period: int
    horizon: int
    starts: str | None
    reported_periods: int
    unreported_periods: int
    currency: str | None
    spend: float | None
    reserved: float | None
    budget: float | None
    pace: float | None
    conversions: float | None
    cpa: float | None
    cpa_target: float | None
    revenue: float | None
    roas: float | None
    roas_target: float | None
    levers: dict[str, float]
    valid_through: int
    valid_until: str | None
    expired: bool
    hard_stop: dict[str, Any]
    warnings: list[str]
    projected_spend: float | None
    projected_conversions: float | None
    projected_revenue: float | None
    unreported: list[str]
    cycle: dict[str, Any] | None
    past_cycles: list[dict[str, Any]]
    warning_codes: list[WarningCode]  # one for each of the warnings
    fees: float | None  # the part of the total that is kept for them, which `budget` leaves out
    valued: dict[str, Any] | None  # as in the decision
    reported_cpa: float | None
    reported_roas: float | None
    groups: list[GroupStatus]
    rules: list[str]  # those that bind, with what each costs


def plan_status(stored: StoredPlan, now: datetime) -> PlanStatus:
    """`now` without an offset is the plan's local time."""
    plan, decision = stored.state, stored.decision
    terms, totals, reported = plan.cycle, decision["totals"], plan.ledger.reported
    spend, conversions, revenue = map(totals.get, ("spend", "conversions", "revenue"))
    counted = valued_totals(terms, plan.ledger, None, terms.excluded)  # as a CPA or ROAS is judged
    claimed = plan.ledger.totals(terms.excluded)

    def of_kind(kind: str) -> list[ConstraintTerms]:
        return [constraint for constraint in terms.overall if constraint.kind == kind]

    # Of several constraints of one kind, the strictest.
    strictest = min(of_kind("budget"), key=lambda each: each.spendable, default=None)
    budget = round(strictest.spendable, 6) if strictest else None
    cpa_target = min((each.metric_weights["conversions"] for each in of_kind("cpa")), default=None)
    revenue_weight = min((each.metric_weights["revenue"] for each in of_kind("roas")), default=None)
    money = [decision["constraints"][each.name] for each in terms.overall if each.is_money]
    expired = has_expired(stored, now)
    due = due_period(plan, terms.calendar.instant(now)) if terms.calendar else plan.period
    unreported = sum(run.count for run in plan.ledger.unreported)
    warnings = list(_warnings(stored, due - plan.period))
    return PlanStatus(
        advertiser_id=stored.advertiser_id,
        plan_id=stored.plan_id,
        status=decision["status"],
        advice=decision["advice"],
        sequence=plan.sequence,
        period=plan.period,
        horizon=terms.horizon,
        starts=decision["starts"],
        reported_periods=reported,
        unreported_periods=unreported,
        currency=terms.currency,
        spend=spend,
        reserved=max((each["reserved"] for each in money), default=None),
        budget=budget,
        pace=_ratio(spend, budget and budget * reported / terms.length),
        conversions=conversions,
        cpa=_ratio(counted.get("spend"), counted.get("conversions")),
        cpa_target=cpa_target,
        revenue=revenue,
        roas=_ratio(counted.get("revenue"), counted.get("spend")),
        roas_target=_ratio(1, revenue_weight),
        levers=due_levers(stored, now),
        valid_through=decision["valid_through"],
        valid_until=decision["valid_until"],
        expired=expired,
        hard_stop=decision["hard_stop"],
        warnings=[each.text for each in warnings],
        projected_spend=decision["projection"].get("spend"),
        projected_conversions=decision["projection"].get("conversions"),
        projected_revenue=decision["projection"].get("revenue"),
        unreported=_unreported(plan),
        cycle=decision.get("cycle"),
        past_cycles=decision.get("past_cycles", []),
        warning_codes=[each.code for each in warnings],
        fees=(round(strictest.total - strictest.spendable, 6) or None) if strictest else None,
        valued=decision.get("valued"),
        reported_cpa=_ratio(claimed.get("spend"), claimed.get("conversions")),
        reported_roas=_ratio(claimed.get("revenue"), claimed.get("spend")),
        groups=[constraint_status(plan, each) for each in terms.constraints if each.scope],
        rules=[rule["text"] for rule in decision["why"].get("rules", ())],
    )


def has_expired(stored: StoredPlan, now: datetime) -> bool:
    """Whether the decision's levers have run out, so that the safe ones must replace them."""
    terms, verdict = stored.state.terms, stored.state.verdict
    if terms.calendar is None or verdict.levers == terms.safe_levers:
        return False
    return terms.calendar.period_of(now) > (verdict.outlasting or verdict.valid_through)


def due_levers(stored: StoredPlan, now: datetime) -> dict[str, float]:
    """Return what should be in force: the decision's levers, but safe for any that have run out."""
    terms, verdict = stored.state.terms, stored.state.verdict
    period = terms.calendar.period_of(now) if terms.calendar else stored.state.period
    return terms.by_name(verdict.levers_in(period, terms.safe_levers))


def idle_targets(plan: PlanState) -> set[str]:
    """The target levers that need no setting: their campaigns are paused, or have dropped them."""
    levers, values = plan.terms.levers, plan.verdict.levers
    ended = {levers[at].channel for at in plan.terms.budget_positions if not values[at]} - {None}
    return {
        lever["name"]
        for lever in orjson.loads(plan.source)["levers"]
        if lever["kind"] == "target"
        and (lever.get("campaign") == "stopped" or lever.get("channel") in ended)
    }


def constraint_status(plan: PlanState, constraint: ConstraintTerms) -> GroupStatus:
    """Measure a budget, a CPA, a ROAS or a share. One with no group covers every channel."""
    terms, scope, kind = plan.cycle, constraint.scope, constraint.kind
    spend = reported_totals(plan.ledger, scope).get("spend", 0.0)
    counted = valued_totals(terms, plan.ledger, scope, terms.excluded).get
    figures: tuple[float | None, float | None, float | None]
    if kind == "share":
        least, most = constraint.shares
        share = _ratio(spend, plan.ledger.totals().get("spend"))
        figures = share, least or None, most if most < 1 else None
    elif kind == "cpa":
        figures = _ratio(counted("spend"), counted("conversions")), None, limit_of(constraint)
    elif kind == "roas":
        figures = _ratio(counted("revenue"), counted("spend")), limit_of(constraint), None
    else:
        figures = round(spend * constraint.invoiced, 6), None, constraint.total
    return GroupStatus(
        name=constraint.name,
        kind=kind,
        channels=len(scope.among(terms.channels) if scope else terms.channels),
        spend=spend,
        reached=figures[0],
        least=figures[1],
        most=figures[2],
        stop=plan.verdict.group_stops.get(constraint.name),
    )


def _unreported(plan: PlanState) -> list[str]:
    """Each unbroken stretch of periods without an outcome."""
    stretches: list[list[int]] = []
    for run in plan.awaited:
        if stretches and stretches[-1][1] + 1 == run.first:
            stretches[-1][1] = run.last
        else:
            stretches.append([run.first, run.last])
    calendar, named = plan.terms.calendar, list[str]()
    for ends in stretches:
        words = [calendar.name_of(end) if calendar else f"period {end}" for end in ends]
        named.append(" to ".join(dict.fromkeys(words)))
    return named


def _warnings(stored: StoredPlan, periods_behind: int) -> Iterator[PlanWarning]:
    decision = stored.decision
    for name, balance in _breaches(decision["constraints"]):
        yield warning("breached", constraint=name, balance=balance)
    for cycle in decision.get("past_cycles", ())[-1:]:
        date = cycle["starts"][:10]
        for name, balance in _breaches(cycle["constraints"]):
            yield warning("past_cycle_breached", constraint=name, date=date, balance=balance)
    stops = stored.state.verdict.group_stops
    for name, cause in stops.items():
        yield warning("group_stopped", constraint=name, cause=cause)
    if (throttle := decision["throttle"]) and throttle["constraint"] not in stops:
        yield warning("throttled", constraint=throttle["constraint"])
    if periods_behind:
        yield warning("behind_calendar", periods=periods_behind)
    why = decision["why"]
    yield from map(PlanWarning, why.get("warning_codes", ()), why.get("warnings", ()))


def _breaches(constraints: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Give the name and the balance of each constraint that is breached."""
    for name, standing in constraints.items():
        if standing["breached"]:
            yield name, show(round(standing["balance"], 2))


def _ratio(amount: float | None, per: float | None) -> float | None:
    return None if amount is None or not per else round(amount / per, RATIO_DIGITS)
