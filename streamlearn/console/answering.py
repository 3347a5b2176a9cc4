"""Reading a plan's changes, and answering those that a page has shown."""

from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta

from streamlearn.accounts.wording import counted
from streamlearn.console.views.base import paged
from streamlearn.console.views.changes import (
    Change,
    Changes,
    PastChange,
    changes_of,
    mark_of,
    steering_of,
)
from streamlearn.console.views.in_force import down_since
from streamlearn.console.views.platform import OnPlatform, writes_by_lever
from streamlearn.console.workspace import Kept, UnavailableError, Workspace
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.service import answers, own_values
from streamlearn.service.found_levers import exported_levers, present_levers, record_present_levers
from streamlearn.service.service import Deed, OutdatedError, Service
from streamlearn.store.changes import SettingChange
from streamlearn.store.database import StoreError

PAGE_SIZE, PAST_SHOWN, PAST = 50, 30, timedelta(days=30)
SUPERSEDED = (
    "a newer decision has superseded that change, or it has been answered already. Nothing was "
    "changed: look at today's changes again"
)
TOO_LATE = (
    "that answer can no longer be taken back: the autopilot has sent it to the platform, or a "
    "newer decision has superseded it. Nothing was changed"
)


def changes_view(workspace: Workspace, stored: StoredPlan, page: int = 1) -> Changes:
    (kept, platform), now = read_records(workspace, stored), workspace.clock()
    changes = sorted(changes_of(stored, kept, now, platform), key=_prominence)
    with workspace.store.read(stored.key) as records:
        actions = records.actions.latest(PAST_SHOWN)
    shown, paging = paged(changes, page, PAGE_SIZE)
    return Changes(
        steering=steering_of(stored, kept.piloted),
        is_autopilot_down=bool(down_since(kept.piloted, now)),
        changes=list(shown),
        waiting=sum(change.standing == "waiting" for change in changes),
        mark=mark_of(changes),
        paging=paging,
        past=[PastChange.of(change) for change in made_lately(workspace, stored)[:PAST_SHOWN]],
        actions=actions,
    )


def made_lately(workspace: Workspace, stored: StoredPlan) -> list[SettingChange]:
    """Return the last month's changes on the platform, newest first."""
    with workspace.store.read(stored.key) as records:
        return records.changes.since(workspace.clock() - PAST)[::-1]


def read_records(workspace: Workspace, stored: StoredPlan) -> tuple[Kept, OnPlatform]:
    """Read what the store has on a plan's levers.

    Where a person sets them, it also records what they are found to be. A change that is skipped
    then stays listed, here and in the overview's count, whatever the plan decides later.
    """
    (kept,) = workspace.kept([stored])
    if kept.fault:
        raise UnavailableError(kept.fault)
    with workspace.store.read(stored.key) as records:
        if kept.piloted:
            return kept, OnPlatform(writes=writes_by_lever(records, stored))
        exported = exported_levers(records, stored) if kept.has_setup else {}
    if kept.has_setup and not stored.state.terms.shadow:
        found = present_levers(stored, kept.found_levers, exported)
        if found != kept.found_levers:
            with suppress(StoreError), workspace.store.write(stored.key) as records:
                records.actions.put_found_levers(found)
        kept = kept._replace(found_levers=found)
    return kept, OnPlatform(exported)


def present_changes(workspace: Workspace, stored: StoredPlan) -> dict[str, Change]:
    """Return all of a plan's changes, by their ids."""
    kept, platform = read_records(workspace, stored)
    return {change.id: change for change in changes_of(stored, kept, workspace.clock(), platform)}


def answer(
    workspace: Workspace,
    service: Service,
    key: PlanKey,
    ids: Collection[str],
    given: answers.Verdict,
) -> Deed:
    """Answer the changes with those ids, or all that wait if that is their mark. All or none."""
    with service.recording(key, answers.TITLES[given]) as deed:
        stored = service.plan(key)
        current = present_changes(workspace, stored)
        waiting = {x.id: x for x in current.values() if x.standing == "waiting"}
        if waiting and list(ids) == [mark_of([*waiting.values()])]:
            ids = [x.id for x in waiting.values() if given == "approved" or x.can_reject]
        if not ids:
            raise StreamlearnError("no change was chosen that can be answered so. Tick one first")
        repeated = {x.id for x in current.values() if x.standing == given}.intersection(ids)
        if not waiting.keys() >= set(ids) - repeated:
            raise OutdatedError(SUPERSEDED)
        chosen = [waiting[each] for each in dict.fromkeys(ids) if each in waiting]
        if given == "rejected" and (needed := [x.lever for x in chosen if not x.can_reject]):
            raise StreamlearnError(f"the change to {list_names(needed)} cannot be rejected")
        if chosen:
            _keep_skipped(workspace, service, stored)
            answers.answer(service, key, stored.state.period, [*map(_seen, chosen)], given)
        if repeated:
            deed.notes.append(f"{counted(len(repeated), 'change')} had been {given} already.")
    return deed


def answer_with_number(
    workspace: Workspace, service: Service, key: PlanKey, change_id: str, value: float
) -> Deed:
    """Put a person's own number in place of a change that waits."""
    with service.recording(key, answers.TITLES["replaced"]):
        stored = service.plan(key)
        change = present_changes(workspace, stored).get(change_id)
        if not (change and change.can_replace):
            raise OutdatedError(SUPERSEDED)
        if not own_values.is_allowed(stored, change.lever, value):
            allowed = own_values.what_is_allowed(stored, change.lever)
            raise StreamlearnError(f"that number is not allowed. {allowed}")
        _keep_skipped(workspace, service, stored)
        return answers.replace(service, key, stored.state.period, _seen(change), value)


def take_back(workspace: Workspace, service: Service, key: PlanKey, change_id: str) -> Deed:
    """Take an answer back, so that its change waits again."""
    with (
        service.recording(key, answers.TITLES["withdrawn"]) as deed,
        answers.between_turns(service, key),
    ):
        stored = service.plan(key)
        change = present_changes(workspace, stored).get(change_id)
        if change and change.standing == "waiting":
            deed.notes.append(f"{change.lever} waits for an answer already.")
        elif change and change.can_take_back:
            answers.withdraw(service, stored, change.lever)
        else:
            raise OutdatedError(TOO_LATE)
    return deed


def _keep_skipped(workspace: Workspace, service: Service, stored: StoredPlan) -> None:
    """Record the present values of a plan with no file, now that a person is seen to set them."""
    if not workspace.kept([stored])[0].has_setup:
        record_present_levers(service.store, stored)


def _seen(change: Change) -> answers.SeenChange:
    return answers.SeenChange(change.lever, change.old, change.new, change.currency, change.reason)


def _prominence(change: Change) -> tuple[bool, bool, bool, float]:
    """Sort refused ones first, then those that wait: budgets by the money, targets by the share."""
    move = abs(change.new - (change.old or 0))
    size = move / (change.old or change.new or 1) if change.measure else move
    return change.progress != "refused", change.standing != "waiting", bool(change.measure), -size
