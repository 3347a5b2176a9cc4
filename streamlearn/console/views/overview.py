"""Every plan in brief, with those that need a person first."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, get_args

from streamlearn.accounts.plans.statement import period_name
from streamlearn.console.views.base import Paging, View, paged
from streamlearn.console.views.changes import Steering, changes_of, steering_of
from streamlearn.console.views.forecast import assumptions_of, returns_of
from streamlearn.console.views.in_force import Condition, actual_of, failed_writes
from streamlearn.console.views.notices import Kind, Notice, notices_of
from streamlearn.console.workspace import Kept, Workspace
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import plan_status
from streamlearn.store.changes import SettingChange

PAGE_SIZE = 40
RANKS = {kind: rank for rank, kind in enumerate(get_args(Kind))}


class Summary(View):
    """Figures are those of `streamlearn status`."""

    advertiser_id: str
    plan_id: str
    title: str
    """The name that a person has given it, or else its id."""
    is_archived: bool
    status: str
    """Of the decision, which may not be in force."""
    condition: Condition
    """What is so on the platform, as far as that is known."""
    may_spend: bool
    """Whether ads that it answers for may be running, or are due to."""
    steering: Steering
    notices: list[Notice]
    waiting: int
    """Changes that wait for an answer."""
    period_name: str
    period: int
    periods: int
    """Counted within the current month or week, if the plan recurs."""
    currency: str | None
    objective: str
    spend: float | None
    budget: float | None
    pace: float | None
    projected_spend: float | None
    result: float
    projected_result: float | None
    measure: Literal["CPA", "ROAS"]
    achieved: float | None
    expected: float | None
    """The CPA or ROAS once the late conversions are in."""
    projected: float | None
    """The CPA or ROAS at which it should end."""
    assumptions: list[str]
    """What the projections take for granted."""
    target: float | None
    is_on_target: bool | None


class Overview(View):
    needing: dict[Kind, int]
    """How many plans have a notice of each kind."""
    plans: list[Summary]
    paging: Paging
    archived: int
    """How many plans are archived and spend nothing. The page leaves them out unless asked."""


def overview(
    workspace: Workspace, search: str = "", page: int = 1, only: str = "", archived: bool = True
) -> Overview:
    """Sum up the plans whose advertiser, id or title holds `search`."""
    plans, now, sought = workspace.plans(), workspace.clock(), search.casefold()
    matching = [
        (stored, kept)
        for stored, kept in zip(plans, workspace.kept(plans), strict=True)
        if sought in " ".join([*stored.key, kept.chosen.title or ""]).casefold()
    ]
    failed = failed_writes(workspace.store, matching, now)
    every = [summary_of(x, kept, now, failed.get(x.key, ())) for x, kept in matching]
    current = [each for each in every if each.may_spend or not each.is_archived]
    found = sorted(
        every if archived else current,
        key=lambda each: (
            min((RANKS[notice.kind] for notice in each.notices), default=len(RANKS)),
            each.status == "completed",
        ),
    )
    kinds = [{notice.kind for notice in each.notices} for each in found]
    chosen = [each for each, own in zip(found, kinds, strict=True) if not only or only in own]
    shown, paging = paged(chosen, page, PAGE_SIZE)
    needing = {kind: sum(kind in own for own in kinds) for kind in get_args(Kind)}
    put_away = len(every) - len(current)
    return Overview(needing=needing, plans=list(shown), paging=paging, archived=put_away)


def summary_of(
    stored: StoredPlan, kept: Kept, now: datetime, failed: Sequence[SettingChange] = ()
) -> Summary:
    """Sum up one plan. `failed` are its writes that did not land."""
    changes = changes_of(stored, kept, now) if kept.has_setup else []
    waiting = sum(change.standing == "waiting" for change in changes)
    state, status, decision = stored.state, plan_status(stored, now), stored.decision
    objective, first = state.terms.objective, state.cycle.first
    is_roas = bool(status.roas_target or (objective == "revenue" and not status.cpa_target))
    achieved, target = (
        (status.roas, status.roas_target) if is_roas else (status.cpa, status.cpa_target)
    )
    expected, projected = returns_of(stored, "roas" if is_roas else "cpa")
    actual = actual_of(stored, kept, now)
    return Summary(
        advertiser_id=stored.advertiser_id,
        plan_id=stored.plan_id,
        title=kept.chosen.title or stored.plan_id,
        is_archived=kept.chosen.is_archived,
        status=status.status,
        condition=actual.condition,
        may_spend=actual.may_spend,
        steering=steering_of(stored, kept.piloted),
        notices=list(notices_of(stored, status, kept, actual, failed, waiting, now)),
        waiting=waiting,
        period_name=period_name(state.terms),
        period=min(status.period, status.horizon) - first + 1,
        periods=status.horizon - first + 1,
        currency=status.currency,
        objective=objective,
        spend=status.spend,
        budget=status.budget,
        pace=status.pace,
        projected_spend=status.projected_spend,
        result=decision["totals"][objective],
        projected_result=decision["projection"].get(objective),
        measure="ROAS" if is_roas else "CPA",
        achieved=achieved,
        expected=expected,
        projected=projected,
        assumptions=assumptions_of(status, actual),
        target=target,
        is_on_target=(expected >= target) == is_roas if expected and target else None,
    )
