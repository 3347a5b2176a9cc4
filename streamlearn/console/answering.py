"""Reading a plan's changes, and approving or rejecting them."""

from collections.abc import Collection
from contextlib import suppress
from datetime import timedelta

from streamlearn.accounts.adoption import as_running
from streamlearn.accounts.imports.book import open_book
from streamlearn.accounts.plans import commands
from streamlearn.accounts.plans.file import read_plan_file
from streamlearn.autopilot import requests
from streamlearn.autopilot.records.log import open_log
from streamlearn.autopilot.records.proposals import Answer
from streamlearn.autopilot.records.table import PlanKey
from streamlearn.console.actions import Answered
from streamlearn.console.views.base import paged
from streamlearn.console.views.changes import (
    Change,
    Changes,
    PastChange,
    changes_of,
    mark_of,
    presumed,
    steering_of,
)
from streamlearn.console.workspace import OutdatedError, Piloted, Workspace
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import StoredPlan

PAGE_SIZE, PAST_SHOWN, PAST = 50, 30, timedelta(days=30)
SUPERSEDED = (
    "a newer decision has superseded that change, or it has been answered already. Nothing was "
    "changed: look at today's changes again"
)


def changes_view(workspace: Workspace, stored: StoredPlan, page: int = 1) -> Changes:
    piloted = workspace.piloted([stored.key]).get(stored.key)
    changes, past = _current(workspace, stored, piloted), []
    if workspace.log.exists():
        with open_log(workspace.log, stored.key) as log:
            past = log.changes.since(workspace.clock() - PAST)[-PAST_SHOWN:]
    changes.sort(key=_prominence)
    shown, paging = paged(changes, page, PAGE_SIZE)
    return Changes(
        steering=steering_of(stored, piloted),
        changes=list(shown),
        waiting=sum(each.standing == "waiting" for each in changes),
        mark=mark_of(sorted(changes, key=lambda each: each.id)),
        paging=paging,
        past=[PastChange.of(each) for each in reversed(past)],
        actions=workspace.actions.latest(stored.key, PAST_SHOWN),
    )


def _prominence(change: Change) -> tuple[bool, bool, float]:
    """Sort those that wait first: budgets by the money moved, then targets by the share."""
    move = abs(change.new - (change.old or 0))
    size = move / (change.old or change.new) if change.measure else move
    return change.standing != "waiting", bool(change.measure), -size


def answer(
    workspace: Workspace, stored: StoredPlan, ids: Collection[str], given: Answer
) -> list[Change]:
    """The changes with those ids, or all that wait if that is their mark. All or none."""
    piloted = workspace.piloted([stored.key]).get(stored.key)
    current = sorted(_current(workspace, stored, piloted), key=lambda each: each.id)
    waiting = {each.id: each for each in current if each.standing == "waiting"}
    if waiting and list(ids) == [mark_of(current)]:
        ids = [key for key, each in waiting.items() if given == "approved" or each.can_reject]
    if not waiting.keys() >= set(ids):
        raise OutdatedError(SUPERSEDED)
    chosen = [waiting[key] for key in dict.fromkeys(ids)]
    if not chosen:
        raise StreamlearnError("no change was chosen that can be answered so")
    if given == "rejected" and (needed := [each.lever for each in chosen if not each.can_reject]):
        raise StreamlearnError(f"the change to {list_names(needed)} cannot be rejected")
    if piloted:
        numbers = {each.lever: number for number, each in piloted.proposals.items()}
        chosen_numbers = [numbers[each.lever] for each in chosen]
        requests.answer(workspace.log, [stored.key], chosen_numbers, given, workspace.clock())
        return chosen
    if given == "rejected":
        commands.override(workspace.backend, stored, {x.lever: x.old or 0.0 for x in chosen})
    answers = {x.lever: Answered(stored.state.period, x.old, x.new, given) for x in chosen}
    workspace.actions.put_answers(stored.key, answers)
    return chosen


def keep_rejections(workspace: Workspace, key: PlanKey) -> None:
    """An amendment asks the learner again, which may repeat what has been rejected."""
    rejected = {
        k: x for k, x in workspace.actions.answers([key])[key].items() if x.answer == "rejected"
    }
    if not rejected or workspace.piloted([key]):
        return
    stored = workspace.plan(key)
    again = {
        each.lever: each.old or 0.0
        for each in _current(workspace, stored, None)
        if each.standing == "waiting"
        and each.can_reject
        and rejected.get(each.lever) == (stored.state.period, each.old, each.new, "rejected")
    }
    if again:
        commands.override(workspace.backend, stored, again)


def note_as_they_are(workspace: Workspace, stored: StoredPlan) -> None:
    """Before a pause, so that it stays listed until it is answered."""
    known = workspace.actions.answers([stored.key])[stored.key]
    unknown = (name for name in stored.state.terms.names if name not in known)
    workspace.actions.put_answers(stored.key, {name: presumed(stored, name) for name in unknown})


def note_as_exported(workspace: Workspace, stored: StoredPlan) -> None:
    """As a plan goes live: the platform has the settings of the latest export, where it had any."""
    found: dict[str, float] = {}
    if path := workspace.folder.files().get(stored.key):
        with (
            suppress(OSError, StreamlearnError),
            open_book(workspace.folder.book_of(path), *stored.key) as book,
        ):
            campaigns = as_running(read_plan_file(path).campaigns, book.rosters(), stored.state)
            found = campaigns.levers_in_force(campaigns.rosters)
    answers = {name: Answered(0, found.get(name)) for name in stored.state.terms.names}
    workspace.actions.put_answers(stored.key, answers)


def _current(workspace: Workspace, stored: StoredPlan, piloted: Piloted | None) -> list[Change]:
    answers = workspace.actions.answers([stored.key])[stored.key]
    return changes_of(stored, piloted, answers, workspace.clock())
