"""A plan's earlier terms, found by undoing the changes in its log."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import orjson
from msgspec.structs import replace

from streamlearn.accounts.plans.differences import Path, edits_between, effective
from streamlearn.core.defaults import resolve_terms
from streamlearn.core.terms import Terms
from streamlearn.engine import PlanState
from streamlearn.engine.edits import edited
from streamlearn.engine.plans import source_of
from streamlearn.errors import EventError
from streamlearn.events import Plan, receive
from streamlearn.events.requests import FieldChange
from streamlearn.runtimes.requests import Event
from streamlearn.store.actions import Action, Difference
from streamlearn.store.steering import LONG_AGO

LIMITS = "constraints", "worth"  # the fields that a cycle keeps as they were at its end


class Version(NamedTuple):
    since: datetime
    terms: Terms


def versions_of(plan: PlanState, actions: Sequence[Action], filed: Event | None) -> list[Version]:
    """Return the plan under each of the limits that it has had, newest first as `actions` are.

    An event can amend a plan and leave nothing in the log. So there are no versions unless each
    change leads to the next, and each limit in the `filed` plan is among those found.
    """
    if filed is None:
        return [] if plan.revision else [Version(LONG_AGO, plan.terms)]
    try:
        versions, never_held = [], _unlike(plan, filed)
        for action in actions:
            if changes := [change for change in action.changes if change.path[0] in LIMITS]:
                if effective(plan, {tuple(change.path): change.new for change in changes}):
                    return []
                versions.append(Version(action.time, plan.terms))
                plan = _before(plan, changes)
                never_held &= _unlike(plan, filed)
    except EventError:
        return []
    return [] if never_held else [*versions, Version(LONG_AGO, plan.terms)]


def steered_periods(terms: Terms, actions: Sequence[Action]) -> Callable[[int], bool]:
    """Return a function that tells whether the plan was out of shadow mode as a period began."""
    switches = [
        (terms.calendar.period_of(action.time), bool(change.old))
        for action in reversed(actions)
        for change in action.changes
        if change.path == ["shadow"] and terms.calendar
    ]
    return lambda period: not next((was for at, was in switches if at >= period), terms.shadow)


def _before(plan: PlanState, changes: Sequence[Difference]) -> PlanState:
    undone = [FieldChange(path=change.path, value=change.old) for change in reversed(changes)]
    earlier = receive(edited(orjson.loads(plan.source), undone)).event
    if isinstance(earlier, EventError):
        raise earlier
    assert isinstance(earlier, Plan)
    return replace(plan, source=source_of(earlier), terms=resolve_terms(earlier))


def _unlike(plan: PlanState, filed: Event) -> set[Path]:
    """Return the limits in which the plan differs from its file."""
    edits = edits_between(orjson.loads(plan.source), filed)
    return set(effective(plan, {path: x for path, x in edits.items() if path[0] in LIMITS}))
