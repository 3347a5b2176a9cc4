"""Every plan in brief, with those that need a person first."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Literal, get_args

from streamlearn.accounts.plans.statement import period_name
from streamlearn.accounts.wording import counted
from streamlearn.autopilot.alerts import NOT_PAUSED, OVERDUE
from streamlearn.console.views.base import Paging, View, paged
from streamlearn.console.views.changes import Steering, changes_of, steering_of
from streamlearn.console.workspace import Kept, Workspace
from streamlearn.core.standing import valued_totals
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import BROKEN_TRACKING, PlanStatus, plan_status

PAGE_SIZE = 40
Kind = Literal["stop", "warning", "stale", "approval"]  # the most pressing first
RANKS = {kind: rank for rank, kind in enumerate(get_args(Kind))}
# The rest of the autopilot's alerts repeat what the plan itself says, or are only news.
FAULTS = (
    *("account unreachable", "failed write", "import failed", "not steering"),
    *("overdelivery", "cannot steer", "off pace", "paused for the period", "plan edited"),
    *("figures in doubt", "last days"),
)
SILENT_AFTER = timedelta(hours=25)  # longer than any time between the autopilot's turns


class Notice(View):
    kind: Kind
    text: str


class Summary(View):
    """Figures are those of `streamlearn status`."""

    advertiser_id: str
    plan_id: str
    status: str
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
    target: float | None
    is_on_target: bool | None


class Overview(View):
    needing: dict[Kind, int]
    """How many plans have a notice of each kind."""
    plans: list[Summary]
    paging: Paging


def overview(workspace: Workspace, search: str = "", page: int = 1, only: str = "") -> Overview:
    plans = [x for x in workspace.plans() if search.casefold() in " ".join(x.key).casefold()]
    now = workspace.clock()
    found = [summary_of(*pair, now) for pair in zip(plans, workspace.kept(plans), strict=True)]
    found.sort(
        key=lambda each: (
            min((RANKS[notice.kind] for notice in each.notices), default=len(RANKS)),
            each.status == "completed",
        )
    )
    kinds = [{notice.kind for notice in each.notices} for each in found]
    chosen = [each for each, own in zip(found, kinds, strict=True) if not only or only in own]
    shown, paging = paged(chosen, page, PAGE_SIZE)
    needing = {kind: sum(kind in own for own in kinds) for kind in get_args(Kind)}
    return Overview(needing=needing, plans=list(shown), paging=paging)


def summary_of(stored: StoredPlan, kept: Kept, now: datetime) -> Summary:
    changes = changes_of(stored, kept, now) if kept.has_setup else []
    waiting = sum(change.standing == "waiting" for change in changes)
    state, status, decision = stored.state, plan_status(stored, now), stored.decision
    objective, first = state.terms.objective, state.cycle.first
    is_roas = bool(status.roas_target or (objective == "revenue" and not status.cpa_target))
    achieved, target = (
        (status.roas, status.roas_target) if is_roas else (status.cpa, status.cpa_target)
    )
    counted_totals = valued_totals(state.cycle, state.ledger, None, state.terms.excluded)
    metric, spend = "revenue" if is_roas else "conversions", counted_totals.get("spend")
    pending, worth = (decision["why"].get(field, {}) for field in ("pending", "worth_to_come"))
    earned = counted_totals.get(metric, 0.0) + pending.get(metric, 0.0) * worth.get(metric, 1.0)
    expected = (earned / spend if is_roas else spend / earned) if spend and earned else None
    return Summary(
        advertiser_id=stored.advertiser_id,
        plan_id=stored.plan_id,
        status=status.status,
        steering=steering_of(stored, kept.piloted),
        notices=list(_notices(stored, status, kept, waiting, now)),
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
        target=target,
        is_on_target=(expected >= target) == is_roas if expected and target else None,
    )


def _notices(
    stored: StoredPlan, status: PlanStatus, kept: Kept, waiting: int, now: datetime
) -> Iterator[Notice]:
    is_over, calendar = status.status == "completed", stored.state.terms.calendar
    if status.hard_stop["active"] and not is_over:
        yield Notice(
            kind="stop", text=f"The plan has stopped its ads: {status.hard_stop['reason']}."
        )
    if status.expired:
        yield Notice(kind="stop", text="The decision has run out. Pause the ads, or add an export.")
    if kept.fault:
        yield Notice(kind="warning", text=f"What is in force is not known: {kept.fault}.")
    warnings = () if is_over else zip(status.warning_codes, status.warnings, strict=True)
    # Broken tracking explains most other warnings, so it goes first.
    for code, warning in sorted(warnings, key=lambda pair: pair[0] not in BROKEN_TRACKING):
        if code != "behind_calendar":  # which is told below
            text = re.sub(r"\b(cpa|roas)\b", lambda found: found[0].upper(), warning.rstrip("."))
            yield Notice(kind="warning", text=f"{text[0].upper()}{text[1:]}.")
    piloted = kept.piloted
    for alert in piloted.alerts if piloted else ():
        if alert.kind == NOT_PAUSED.kind:
            yield Notice(kind="stop", text=alert.text)
        elif alert.kind in FAULTS:
            yield Notice(kind="warning", text=" ".join(alert.text.removeprefix("- ").splitlines()))
    last_turn = piloted.state.last_turn if piloted and not is_over else None
    if last_turn and now - last_turn > SILENT_AFTER:
        yield Notice(kind="warning", text=f"The autopilot has not run since {last_turn:%Y-%m-%d}.")
    state = stored.state
    first = min([state.period, *(run.first for run in state.awaited)])
    if calendar and first <= state.terms.horizon and now > calendar.start_of(first + 1) + OVERDUE:
        yield Notice(kind="stale", text=f"Results are missing from {calendar.name_of(first)}.")
    elif status.unreported and not calendar:
        yield Notice(kind="stale", text=f"Results are missing for {status.unreported[0]}.")
    if waiting:
        yield Notice(kind="approval", text=f"{counted(waiting, 'change')} to approve.")
