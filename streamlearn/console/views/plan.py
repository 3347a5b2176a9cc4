"""One plan: its totals period by period, and each campaign's course."""

from collections.abc import Mapping, Sequence
from math import isfinite

from streamlearn.accounts.levers import Measure, measure_of
from streamlearn.accounts.plans.progress import rule_lines
from streamlearn.console.views.base import Paging, View, paged
from streamlearn.console.views.overview import Summary, summary_of
from streamlearn.console.workspace import Kept, Workspace
from streamlearn.core.terms import Terms
from streamlearn.engine import PlanState
from streamlearn.engine.what_if import learner_of, situation_under
from streamlearn.learners.adaptive.layout import WHOLE_PLAN
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import idle_targets, plan_status
from streamlearn.service.service import NotFoundError

PAGE_SIZE = 20


class Progress(View):
    """Running totals at the end of a period. `achieved` is the CPA or ROAS."""

    period: int
    spend: float
    achieved: float | None


class Course(View):
    """One channel in the periods that the learner remembers. Those before the plan count from 0."""

    channel: str
    budget: float | None
    target: float | None
    marginal_cost: float | None
    """All three as they are now."""
    measure: Measure | None
    """What the target is a target for."""
    periods: list[int]
    budgets: list[float | None]
    spends: list[float | None]
    marginal_costs: list[float | None]
    """The spend for one more unit of the objective, as the learner now estimates it."""


class Span(View):
    field: str
    name: str
    first: str
    last: str
    lift: float | None
    demand: float | None


class PlanView(View):
    summary: Summary
    pending: float | None
    """The conversions, or for a ROAS the revenue, that should still arrive."""
    progress: list[Progress]
    campaigns: list[Course]
    paging: Paging
    spans: list[Span]
    rules: list[str]
    """How the plan stands against the advertiser's own rules, and what those that bind cost."""


def plan_view(
    workspace: Workspace, stored: StoredPlan, search: str = "", page: int = 1
) -> PlanView:
    state, (kept,) = stored.state, workspace.kept([stored])
    summary = summary_of(stored, kept, workspace.clock())
    metric, budgets = "revenue" if summary.measure == "ROAS" else "conversions", _budgets(state)
    names = sorted(
        (name for name in budgets if search.casefold() in name.casefold()),
        key=lambda name: -sum(state.verdict.levers[at] for at in budgets[name]),
    )
    shown, paging = paged(names, page, PAGE_SIZE)
    return PlanView(
        summary=summary,
        pending=stored.decision["why"].get("pending", {}).get(metric),
        progress=_progress(state, metric),
        campaigns=_courses(stored, kept, shown),
        paging=paging,
        spans=_spans(state.terms),
        rules=rule_lines(plan_status(stored, workspace.clock())),
    )


def course_of(workspace: Workspace, stored: StoredPlan, channel: str) -> Course:
    if channel not in _budgets(stored.state):
        raise NotFoundError(f"the plan has no campaign {channel!r}")
    return _courses(stored, workspace.kept([stored])[0], [channel])[0]


def period_name(terms: Terms, period: int) -> str:
    return terms.calendar.name_of(period) if terms.calendar else f"period {period}"


def _budgets(state: PlanState) -> dict[str, list[int]]:
    """Return each channel, with the positions of its budget levers."""
    levers = state.terms.levers
    channels: dict[str, list[int]] = {x.channel: [] for x in levers if x.channel} or {
        WHOLE_PLAN: []
    }
    for at in state.terms.budget_positions:
        channels.get(levers[at].channel or WHOLE_PLAN, []).append(at)
    return channels


def _progress(state: PlanState, metric: str) -> list[Progress]:
    """Work the running totals out backwards, since the oldest periods are known only in sum."""
    ledger, excluded, rows = state.ledger, state.terms.excluded, []
    spend, counted = ledger.totals().get("spend", 0.0), ledger.totals(excluded)
    cost, earned = counted.get("spend", 0.0), counted.get(metric, 0.0)
    for period in reversed(ledger.periods):
        ratio = (
            (earned / cost if metric == "revenue" else cost / earned)
            if cost * earned > 1e-9
            else None
        )
        rows.append(Progress(period=period, spend=round(spend, 6), achieved=ratio))
        entry = ledger.entry(period)
        assert entry
        spend -= entry.metrics.get("spend", 0.0)
        if period not in excluded:
            cost -= entry.metrics.get("spend", 0.0)
            earned -= entry.metrics.get(metric, 0.0)
    return rows[::-1]


def _courses(stored: StoredPlan, kept: Kept, channels: Sequence[str]) -> list[Course]:
    state, budgets = stored.state, _budgets(stored.state)
    learner = learner_of(state)
    past, costs = learner.recall(), learner.marginal_costs(situation_under(state, state.cycle))
    present, levers = stored.decision["why"].get("channels", {}), stored.decision["levers"]
    if kept.piloted:  # whose changes may await approval
        levers = levers | kept.piloted.state.in_force_in(state.period, levers)
    idle = idle_targets(state)
    targets = {
        x.channel: x for x in state.terms.levers if x.kind == "target" and x.name not in idle
    }

    def budget(levers: Mapping[str, float], channel: str) -> float | None:
        values = [levers.get(state.terms.names[at]) for at in budgets[channel]]
        return _known(sum(filter(None, values))) if values and None not in values else None

    return [
        Course(
            channel=channel,
            budget=budget(levers, channel),
            target=levers[targets[channel].name] if channel in targets else None,
            measure=measure_of(targets[channel]) if channel in targets else None,
            marginal_cost=present.get(channel, {}).get("marginal_cost"),
            periods=[each.period for each in past],
            # Before the plan, the learner has only presumed them.
            budgets=[budget(each.levers, channel) if each.period > 0 else None for each in past],
            spends=[_known((each.channels or {}).get(channel, {}).get("spend")) for each in past],
            marginal_costs=list(map(_known, costs.get(channel, [None] * len(past)))),
        )
        for channel in channels
    ]


def _spans(terms: Terms) -> list[Span]:
    return [
        Span(
            field=field,
            name=each.name,
            first=period_name(terms, each.first),
            last=period_name(terms, each.last),
            lift=getattr(each, "lift", None),
            demand=getattr(each, "demand", None),
        )
        for field in ("adjustments", "exclusions")
        for each in getattr(terms, field)
    ]


def _known(value: float | None) -> float | None:
    """Round a finite value to the single precision in which the learner keeps it."""
    return float(f"{value:.6g}") if value is not None and isfinite(value) else None
