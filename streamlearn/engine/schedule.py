"""When a plan with a calendar is due a tick. The caller has the clock; the engine has none."""

from datetime import datetime
from typing import Any

from streamlearn.engine.state import PlanState


def next_tick(plan: PlanState) -> datetime | None:
    """When the next period begins; None without a calendar, or once the plan is completed."""
    calendar = plan.terms.calendar
    if calendar is None or plan.period > plan.terms.horizon:
        return None
    return calendar.start_of(plan.period + 1)


def due_tick(
    advertiser_id: str, plan_id: str, plan: PlanState, now: datetime
) -> dict[str, Any] | None:
    """The event that brings the plan up to `now`, if it is behind."""
    calendar, due = plan.terms.calendar, next_tick(plan)
    if calendar is None or due is None or now < due:
        return None
    period = min(calendar.period_of(now), plan.terms.horizon + 1)
    return {"type": "tick", "advertiser_id": advertiser_id, "plan_id": plan_id, "period": period}
