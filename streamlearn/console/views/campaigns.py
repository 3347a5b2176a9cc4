"""A plan's campaigns: what each has brought, what it is set to, and its course over time."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import isfinite
from typing import Literal

from streamlearn.accounts.levers import Measure, measure_of
from streamlearn.console.views.base import View
from streamlearn.console.views.changes import changes_of
from streamlearn.console.views.in_force import levers_in_force
from streamlearn.console.views.listing import Approval
from streamlearn.console.workspace import Kept, Workspace
from streamlearn.core.breakdown import FIGURES
from streamlearn.core.period_set import NO_PERIODS, PeriodSet
from streamlearn.core.terms import LeverTerms
from streamlearn.engine import PlanState
from streamlearn.engine.what_if import learner_of, situation_under
from streamlearn.errors import StreamlearnError
from streamlearn.learners.adaptive.layout import WHOLE_PLAN
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import idle_targets
from streamlearn.service.found_levers import exported_levers

# A field of `Campaign`. With a minus sign, the highest comes first.
Sort = Literal[
    "", "channel", "-channel", "spend", "-spend", "conversions", "-conversions",
    "revenue", "-revenue", "cpa", "-cpa", "roas", "-roas", "marginal_cost", "-marginal_cost",
    "budget_in_force", "-budget_in_force", "decided_budget", "-decided_budget",
    "decided_target", "-decided_target",
]  # fmt: skip


class Campaign(View):
    """One channel as it stands. Null marks what is not known, or does not apply."""

    channel: str
    spend: float | None
    conversions: float | None
    revenue: float | None
    """All three as reported, in the plan's current month or week if it recurs."""
    cpa: float | None
    roas: float | None
    """Both as a target counts them: at the results' worth, and without excluded periods."""
    budget_in_force: float | None
    target_in_force: float | None
    decided_budget: float | None
    decided_target: float | None
    """In shadow mode, both are only advice."""
    approval: Approval | None
    """How the change to its budget stands, if there is one."""
    budget: float | None
    target: float | None
    """Both as the autopilot last read them, or with none as decided."""
    measure: Measure | None
    """What the target is a target for."""
    marginal_cost: float | None
    """The spend for one more unit of the objective, as the decision's `why` gives it."""
    marginal_at: float | None
    """The spend in one period at which that holds."""


class Course(Campaign):
    """With the periods that the learner remembers. Those before the plan count from 0."""

    periods: list[int]
    budgets: list[float | None]
    spends: list[float | None]
    marginal_costs: list[float | None]
    """At each period's own spend, as the learner now estimates it."""


def campaigns_of(workspace: Workspace, stored: StoredPlan, kept: Kept) -> list[Campaign]:
    state, decided, budgets = stored.state, stored.decision["levers"], _budgets(stored.state)
    in_force = levers_in_force(stored, kept)
    if kept.has_setup and not kept.piloted:
        exported = _exported_levers(workspace, stored).items()
        # A pause that a person has confirmed is believed, as the plan's badge does.
        in_force |= {name: x for name, x in exported if in_force.get(name) != 0 or decided[name]}
    present = decided | in_force if kept.piloted else decided
    changes = changes_of(stored, kept, workspace.clock()) if kept.has_setup else []
    approvals: dict[str, Approval] = {
        name: "approved"  # which the autopilot stops listing once it has tried to make it
        for name, answer in state.answers.items()
        if (answer.kind, answer.period, answer.value)
        == ("approved", state.period, decided.get(name))
    }
    approvals |= {change.lever: change.standing for change in changes}
    idle, why = idle_targets(state), stored.decision["why"].get("channels", {})
    targets = {
        x.channel: x for x in state.terms.levers if x.kind == "target" and x.name not in idle
    }
    reported = _totals(state, list(budgets), NO_PERIODS)
    counted = _totals(state, list(budgets), state.terms.excluded)

    def campaign(channel: str, worth: float) -> Campaign:
        own, target = budgets[channel], targets.get(channel)
        spend, conversions, revenue = map(counted[channel].get, FIGURES)
        return Campaign(
            channel=channel,
            **{name: reported[channel].get(name) for name in FIGURES},
            cpa=spend / (worth * conversions) if spend and conversions and worth else None,
            roas=worth * revenue / spend if spend and revenue is not None else None,
            budget_in_force=_sum(in_force, own),
            target_in_force=in_force.get(target.name) if target else None,
            decided_budget=_sum(decided, own),
            decided_target=decided[target.name] if target else None,
            approval=approvals.get(own[0].name) if own else None,
            budget=_sum(present, own),
            target=present[target.name] if target else None,
            measure=measure_of(target) if target else None,
            marginal_cost=why.get(channel, {}).get("marginal_cost"),
            marginal_at=why.get(channel, {}).get("spend"),
        )

    every = map(campaign, budgets, state.cycle.worth_of(tuple(budgets)))
    return [each for each in every if each.channel not in kept.left_out]


def in_order(campaigns: Sequence[Campaign], sort: Sort) -> list[Campaign]:
    """Sort by a field, or by the decided budget. Those that lack it come last either way."""
    field, is_falling = sort.removeprefix("-") or "decided_budget", sort[:1] in ("", "-")
    if field == "channel":
        return sorted(campaigns, key=lambda each: each.channel.casefold(), reverse=is_falling)
    known = [each for each in campaigns if getattr(each, field) is not None]
    known.sort(key=lambda each: getattr(each, field), reverse=is_falling)
    return known + [each for each in campaigns if getattr(each, field) is None]


def with_courses(state: PlanState, campaigns: Sequence[Campaign]) -> list[Course]:
    learner, budgets = learner_of(state), _budgets(state)
    past, costs = learner.recall(), learner.marginal_costs(situation_under(state, state.cycle))
    return [
        Course(
            **campaign.model_dump(),
            periods=[each.period for each in past],
            # Before the plan, the learner has only presumed them.
            budgets=[
                _as_learned(_sum(each.levers, budgets[channel])) if each.period > 0 else None
                for each in past
            ],
            spends=[_as_learned((x.channels or {}).get(channel, {}).get("spend")) for x in past],
            marginal_costs=list(map(_as_learned, costs.get(channel, [None] * len(past)))),
        )
        for campaign in campaigns
        for channel in [campaign.channel]
    ]


def counted_periods(state: PlanState) -> tuple[int, int] | None:
    """Return the first and the last period that the campaigns' figures cover."""
    ledger, first = state.ledger, state.cycle.first
    if rows := ledger.breakdown.rows:
        return first if ledger.breakdown.folded else min(rows), max(rows)
    return (first, ledger.periods[-1]) if ledger.periods and len(_budgets(state)) == 1 else None


def _budgets(state: PlanState) -> dict[str, list[LeverTerms]]:
    """Return each channel, with its budget levers."""
    terms = state.terms
    channels: dict[str, list[LeverTerms]] = {name: [] for name in terms.channels or [WHOLE_PLAN]}
    for lever in map(terms.levers.__getitem__, terms.budget_positions):
        channels.get(lever.channel or WHOLE_PLAN, []).append(lever)
    return channels


def _totals(
    state: PlanState, channels: Sequence[str], without: PeriodSet
) -> dict[str, dict[str, float]]:
    """Add up each channel's figures, of those that the plan is told."""
    breakdown, whole = state.ledger.breakdown, state.ledger.totals(without)
    told = [name for name in FIGURES if name in whole]
    if not breakdown.rows:
        return {x: {name: whole[name] for name in told if len(channels) == 1} for x in channels}
    sums = breakdown.sums(without)
    return {name: dict.fromkeys(told, 0.0) for name in channels} | {
        channel: {name: round(sums[name][at], 6) for name in told}
        for at, channel in enumerate(breakdown.channels)
    }


def _exported_levers(workspace: Workspace, stored: StoredPlan) -> dict[str, float]:
    """Return the settings that the latest exports showed, if they can be read."""
    with suppress(StreamlearnError), workspace.store.read(stored.key) as records:
        return exported_levers(records, stored)
    return {}


def _sum(values: Mapping[str, float], levers: Sequence[LeverTerms]) -> float | None:
    if not levers or any(lever.name not in values for lever in levers):
        return None
    return round(sum(values[lever.name] for lever in levers), 6)


def _as_learned(value: float | None) -> float | None:
    """Round a finite value to the single precision in which the learner keeps it."""
    return float(f"{value:.6g}") if value is not None and isfinite(value) else None
