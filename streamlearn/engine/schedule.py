"""When a plan with a calendar is due a tick. The caller has the clock; the engine has none."""

from datetime import datetime
from typing import Any

from streamlearn.engine.state import PlanState


def next_tick(plan: PlanState) -> datetime | None:
    """Return when the next period begins. None without a calendar, or once the plan is over."""
    calendar = plan.terms.calendar
    if calendar is None or plan.period > plan.terms.horizon:
        return None
    return calendar.start_of(plan.period + 1)


def due_period(plan: PlanState, now: datetime) -> int:
    """Return the period that the plan should be in, which is never earlier than its current one."""
    calendar, due = plan.terms.calendar, next_tick(plan)
    if calendar is None or due is None or now < due:
        return plan.period
    return min(calendar.period_of(now), plan.terms.horizon + 1)


def ticks_to(
    advertiser_id: str, plan_id: str, plan: PlanState, period: int
) -> list[dict[str, Any]]:
    """Return the ticks that bring the plan up to a period: one, unless it is a long way behind."""
    leap = plan.terms.longest_leap
    periods = [*range(plan.period + leap, period, leap), period] if period > plan.period else []
    head = {"type": "tick", "advertiser_id": advertiser_id, "plan_id": plan_id}
    return [head | {"period": number} for number in periods]
