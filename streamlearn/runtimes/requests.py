"""Making the events that a command hands to a backend."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any
from uuid import uuid4

from streamlearn.engine.schedule import due_period, ticks_to
from streamlearn.runtimes.backend import PlanKey, StoredPlan

Event = dict[str, Any]
Edits = Mapping[tuple[str, ...], Any]
"""New values for a plan's fields, by path. None removes one."""


def event_for(plan: PlanKey, kind: str, **fields: Any) -> Event:
    return {"type": kind, "advertiser_id": plan[0], "plan_id": plan[1], **fields}


def edit_event(plan: PlanKey, edits: Edits) -> Event:
    changes = [{"path": list(path), "value": value} for path, value in edits.items()]
    return event_for(plan, "edit", request_id=uuid4().hex, changes=changes)


def answer_event(plan: PlanKey, period: int, answers: Iterable[Mapping[str, Any]]) -> Event:
    return event_for(plan, "answer", request_id=uuid4().hex, period=period, answers=list(answers))


def with_tick(
    outcomes: Sequence[Event], stored: StoredPlan, now: datetime, edit: Event | None = None
) -> list[Event]:
    """Return any edit and the outcomes, after a tick to `now` unless they just close this period.

    The levers in force ran through every period that has passed. Without a tick, the plan would
    decide afresh between them, and learn from and reserve for levers that no one ever set.
    """
    plan = stored.state
    new = [outcome["period"] for outcome in outcomes if outcome["period"] >= plan.period]
    reached = max(new, default=plan.period - 1) + 1
    # Once its end has passed, a plan can be walked through past exports one by one.
    if (due := due_period(plan, now)) <= plan.terms.horizon:
        reached = max(reached, due)
    if not edit and new == [plan.period] and reached == plan.period + 1:
        return list(outcomes)
    return [*ticks_to(*stored.key, plan, reached), *filter(None, [edit]), *outcomes]
