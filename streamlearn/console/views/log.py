"""A page of what people have done, with each old and new value in plain words."""

from datetime import UTC
from zoneinfo import ZoneInfo

from streamlearn.console.views.base import Paging, View, paged
from streamlearn.console.wording.changes import Edited, changes_in_words
from streamlearn.console.workspace import Workspace
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.store.actions import CONSOLE, Action, count_actions, latest_actions
from streamlearn.store.choices import Choices
from streamlearn.store.directory import actions_seen
from streamlearn.store.people import Rights

PAGE_SIZE = 30


class Entry(View):
    action: Action
    person: str
    plan_name: str | None
    """None if the action is on no plan that exists."""
    time: str
    zone: str
    notes: list[str]
    changes: list[Edited]


class Log(View):
    entries: list[Entry]
    paging: Paging


def log_of(workspace: Workspace, rights: Rights, only: StoredPlan | None, page: int) -> Log:
    is_shown = actions_seen(rights, only.key if only else None)
    plans = {plan.key: plan for plan in ([only] if only else workspace.plans())}
    with workspace.store.reading() as connection:
        _, paging = paged(range(count_actions(connection, is_shown)), page, PAGE_SIZE)
        actions = latest_actions(
            connection, PAGE_SIZE, is_shown, skip=(paging.page - 1) * PAGE_SIZE
        )
        keys = {action.key for action in actions}
        names = {
            key: Choices(connection, key).load().title or key[1] for key in keys & plans.keys()
        }
    entries = [_entry(x, plans.get(x.key), names.get(x.key)) for x in actions]
    return Log(entries=entries, paging=paging)


def _entry(action: Action, stored: StoredPlan | None, name: str | None) -> Entry:
    calendar = stored.state.terms.calendar if stored else None
    zone = ZoneInfo(calendar.time_zone) if calendar else UTC
    repeats = tuple(f"{change.path[-1]}: " for change in action.changes if change.path)
    return Entry(
        action=action,
        person="someone with the token" if action.actor == CONSOLE else action.actor,
        plan_name=name,
        time=f"{action.time.astimezone(zone):%b %d, %Y, %H:%M}",
        zone=str(zone).replace("_", " "),
        notes=[note for note in action.notes if not note.startswith(repeats)],
        changes=changes_in_words(action.changes, stored.state.terms if stored else None),
    )
