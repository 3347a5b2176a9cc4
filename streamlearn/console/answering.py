"""Reading a plan's changes, and approving or rejecting those that a page has shown."""

from collections.abc import Collection
from datetime import timedelta

from streamlearn.console.views.base import paged
from streamlearn.console.views.changes import (
    Change,
    Changes,
    PastChange,
    changes_of,
    mark_of,
    steering_of,
)
from streamlearn.console.workspace import Kept, UnavailableError, Workspace
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.service import answers
from streamlearn.service.service import Deed, OutdatedError, Service

PAGE_SIZE, PAST_SHOWN, PAST = 50, 30, timedelta(days=30)
SUPERSEDED = (
    "a newer decision has superseded that change, or it has been answered already. Nothing was "
    "changed: look at today's changes again"
)


def changes_view(workspace: Workspace, stored: StoredPlan, page: int = 1) -> Changes:
    kept, now = _kept(workspace, stored), workspace.clock()
    changes = sorted(changes_of(stored, kept, now), key=_prominence)
    with workspace.store.read(stored.key) as records:
        past = records.changes.since(now - PAST)[-PAST_SHOWN:]
        actions = records.actions.latest(PAST_SHOWN)
    shown, paging = paged(changes, page, PAGE_SIZE)
    return Changes(
        steering=steering_of(stored, kept.piloted),
        changes=list(shown),
        waiting=sum(change.standing == "waiting" for change in changes),
        mark=mark_of(changes),
        paging=paging,
        past=[PastChange.of(change) for change in reversed(past)],
        actions=actions,
    )


def answer(
    workspace: Workspace,
    service: Service,
    key: PlanKey,
    ids: Collection[str],
    given: answers.Verdict,
) -> Deed:
    """Answer the changes with those ids, or all that wait if that is their mark. All or none."""
    with service.recording(key, answers.TITLES[given]):
        stored = service.plan(key)
        current = changes_of(stored, _kept(workspace, stored), workspace.clock())
        waiting = {change.id: change for change in current if change.standing == "waiting"}
        if waiting and list(ids) == [mark_of(current)]:
            ids = [x.id for x in waiting.values() if given == "approved" or x.can_reject]
        if not waiting.keys() >= set(ids):
            raise OutdatedError(SUPERSEDED)
        chosen = [waiting[change_id] for change_id in dict.fromkeys(ids)]
        if not chosen:
            raise StreamlearnError("no change was chosen that can be answered so")
        if given == "rejected" and (needed := [x.lever for x in chosen if not x.can_reject]):
            raise StreamlearnError(f"the change to {list_names(needed)} cannot be rejected")
        seen = [answers.SeenChange(change.lever, change.old, change.new) for change in chosen]
        return answers.answer(service, key, stored.state.period, seen, given)


def _kept(workspace: Workspace, stored: StoredPlan) -> Kept:
    (kept,) = workspace.kept([stored])
    if kept.fault:
        raise UnavailableError(kept.fault)
    return kept


def _prominence(change: Change) -> tuple[bool, bool, float]:
    """Sort those that wait first: budgets by the money moved, then targets by the share."""
    move = abs(change.new - (change.old or 0))
    size = move / (change.old or change.new) if change.measure else move
    return change.standing != "waiting", bool(change.measure), -size
