"""What has been done to a plan and by whom, and what still waits to reach the engine."""

import json
from collections.abc import Collection, Mapping
from datetime import datetime
from textwrap import shorten
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict
from sqlalchemy import ColumnElement, Connection, func, select

from streamlearn.runtimes.backend import PlanKey
from streamlearn.store.rows import PlanRows
from streamlearn.store.schema import actions, file_pauses, found_levers, queued_events

Result = Literal["begun", "done", "refused", "sent"]
VALUE_SHOWN = 120  # characters


class Actor(NamedTuple):
    name: str
    client: str = ""  # the address that a request came from


AUTOPILOT = Actor("the autopilot")
CONSOLE = "the console"


class Difference(BaseModel):
    """One field or lever that an action has changed. Null stands for none, or for its default."""

    path: list[str]
    old: Any = None
    new: Any = None
    reason: str | None = None
    """The plan's, for a change that a person has answered."""

    @property
    def field(self) -> str:
        return " / ".join(self.path)

    def __str__(self) -> str:
        old, new = (
            shorten(_shown(x), VALUE_SHOWN, placeholder="...") for x in (self.old, self.new)
        )
        return f"{self.field}: {old} -> {new}"


class Action(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, from_attributes=True)

    id: int
    time: datetime
    actor: str
    """Who did it: a person by their name in the console, or their login name on the command line;
    `the console` for whoever holds its token; or `the autopilot`."""
    client: str
    """The address that it came from."""
    advertiser_id: str
    plan_id: str
    """Empty for a change to people."""
    what: str
    result: str
    """`done`, `refused`, `sent` while no worker has answered, or `begun` if it was cut off."""
    notes: list[str]
    changes: list[Difference]

    @property
    def key(self) -> PlanKey:
        return self.advertiser_id, self.plan_id

    @property
    def details(self) -> list[str]:
        """Its notes, or else its changes, a line for each."""
        return self.notes or [str(change) for change in self.changes]


class QueuedEvent(NamedTuple):
    id: int
    event: dict[str, Any]
    action: int | None


class Actions(PlanRows):
    def begin(self, actor: Actor, what: str, now: datetime) -> int:
        """Record that an action has begun, and return its number."""
        row = {"time": now, "actor": actor.name, "client": actor.client, "what": what}
        row |= {"result": "begun", "notes": [], "changes": [], **self._plan_columns}
        number: int = self._connection.scalar(actions.insert().returning(actions.c.id), row)
        return number

    def finish(
        self, number: int, result: Result, notes: list[str], changes: list[Difference]
    ) -> None:
        listed = [change.model_dump() for change in changes]
        self._update(actions, actions.c.id == number, result=result, notes=notes, changes=listed)

    def latest(self, count: int, of_people: bool = True) -> list[Action]:
        return latest_actions(self._connection, count, self._is_own(actions), of_people=of_people)

    def queue(self, event: dict[str, Any], action: int | None) -> None:
        """Keep an event until someone who can reach the engine has sent it."""
        self._insert(queued_events, [{"event": event, "action": action}])

    def queued(self) -> list[QueuedEvent]:
        return [QueuedEvent(*x) for x in self._select(queued_events, columns=QueuedEvent._fields)]

    def dequeue(self, queued: QueuedEvent, refusal: str | None) -> None:
        """Remove an event that the engine has answered, and record the answer with its action."""
        self._delete(queued_events, queued_events.c.id == queued.id)
        is_it = actions.c.id == queued.action
        if refusal is None:
            self._update(actions, is_it, result="done")
        else:
            self._update(actions, is_it, result="refused", notes=[refusal])

    def found_levers(self) -> dict[str, float | None]:
        """Return what the platform had before any answer, where a person sets the levers."""
        return {row.lever: row.value for row in self._select(found_levers)}

    def put_found_levers(self, values: Mapping[str, float | None]) -> None:
        self._upsert(found_levers, ({"lever": name, "value": x} for name, x in values.items()))

    def file_pauses(self) -> frozenset[str]:
        """Return the levers that a bulk file has paused, and that no one has answered since."""
        return frozenset(row.lever for row in self._select(file_pauses))

    def set_file_pauses(self, levers: Collection[str], is_paused: bool) -> None:
        self._delete(file_pauses, file_pauses.c.lever.in_(levers))
        self._insert(file_pauses, ({"lever": name} for name in levers if is_paused))


def _shown(value: Any) -> str:
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)


def latest_actions(
    connection: Connection,
    count: int,
    *conditions: ColumnElement[bool],
    of_people: bool = True,
    skip: int = 0,
) -> list[Action]:
    """Return the latest actions that meet the conditions, newest first."""
    if of_people:
        conditions += (actions.c.actor != AUTOPILOT.name,)
    query = select(actions).where(*conditions).order_by(actions.c.time.desc(), actions.c.id.desc())
    rows = connection.execute(query.limit(count).offset(skip))
    return [Action.model_validate(row) for row in rows]


def count_actions(connection: Connection, condition: ColumnElement[bool]) -> int:
    """Count the actions of people that meet a condition."""
    query = select(func.count(actions.c.id)).where(condition, actions.c.actor != AUTOPILOT.name)
    return connection.scalar(query) or 0
