"""Edit events: changing single fields of a plan, so that two people's changes both stand."""

from collections.abc import Iterable
from typing import Any

import orjson

from streamlearn.engine.periods import PlanUpdate
from streamlearn.engine.plans import apply_plan, source_of
from streamlearn.engine.state import AdvertiserState
from streamlearn.errors import EventError
from streamlearn.events import Edit, Plan, receive
from streamlearn.events.requests import FieldChange

NAMED_LISTS = "levers", "constraints", "adjustments", "exclusions"
FIXED_FIELDS = "type", "advertiser_id", "plan_id", "revision", "history"


def apply_edit(state: AdvertiserState, edit: Edit) -> PlanUpdate:
    """Amend the plan as a plan event with these fields, and the next revision, would."""
    running = state.plans[edit.plan_id]
    plan = receive(edited(orjson.loads(running.source), edit.changes)).event
    if isinstance(plan, EventError):
        raise plan
    assert isinstance(plan, Plan)
    if source_of(plan) == running.source:
        return PlanUpdate(running, needs_proposal=False)
    amended = plan.model_copy(update={"revision": running.revision + 1})
    update = apply_plan(state, amended, edit.may_stop)
    assert update
    return update


def edited(plan: dict[str, Any], changes: Iterable[FieldChange]) -> dict[str, Any]:
    """Return a plan event with these changes made. It is not validated."""
    document = by_name(plan)
    for at, change in enumerate(changes):
        _set(document, change, f"changes.{at}.path")
    for field in NAMED_LISTS:
        document[field] = list(document[field].values())
    return document


def by_name(plan: dict[str, Any]) -> dict[str, Any]:
    """Return a plan event with each list of named items as a table, which a path can follow."""
    return plan | {field: _keyed(plan.get(field, ())) for field in NAMED_LISTS}


def _keyed(items: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Key items by name. Adjustments and exclusions may share one: "sale", "sale #2" and so on."""
    table: dict[str, Any] = {}
    for item in items:
        key, number = item["name"], 1
        while key in table:
            number += 1
            key = f"{item['name']} #{number}"
        table[key] = dict(item)
    return table


def _set(document: dict[str, Any], change: FieldChange, place: str) -> None:
    """Make one change to a plan that `by_name` gave. `place` names the change in an error."""
    *parents, last = path = change.path
    field, value = path[0], change.value
    if field in FIXED_FIELDS:
        raise EventError("invalid_event", f"{place}: a plan's {field} cannot be edited")
    if field not in Plan.model_fields:
        raise EventError("invalid_event", f"{place}: a plan has no field {field!r}")
    if field == "worth" and len(path) == 2:
        document[field] = {
            k: x for k, x in (document.get(field, {}) | {last: value}).items() if x is not None
        }
        return
    if field not in NAMED_LISTS and parents:
        raise EventError("invalid_event", f"{place}: {field} is set as a whole")
    if field in NAMED_LISTS:
        if not parents:
            raise EventError("invalid_event", f"{place}: name one of the {field}")
        if len(path) == 2 and not isinstance(value, dict | None):
            raise EventError("invalid_event", f"{place}: one of the {field} must be an object")
        if path[2:] == ["name"]:
            raise EventError("invalid_event", f"{place}: to rename it, remove it and add another")
        if len(path) > 2 and path[1] not in document[field]:
            raise EventError("plan_conflict", f"{place}: the plan's {field} have no {path[1]!r}")
    table = document
    for name in parents:
        table = table[name]
    if value is None:
        table.pop(last, None)
    elif len(path) == 2:  # a whole item, which the path names
        name = value.get("name", last)
        table[last] = value | {"name": name if last.startswith(f"{name} #") else last}
    else:
        table[last] = value
