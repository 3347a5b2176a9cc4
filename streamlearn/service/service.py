"""The engine and the store together, on behalf of whoever is acting."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

import orjson

from streamlearn.core.text import list_names
from streamlearn.errors import StateError, StreamlearnError
from streamlearn.events import Output
from streamlearn.runtimes.backend import Backend, PlanKey, StoredPlan, UnansweredError
from streamlearn.runtimes.requests import Event
from streamlearn.store.actions import Actions, Actor, Difference, Result
from streamlearn.store.database import Store, StoreError
from streamlearn.store.directory import open_requests, steered_plans


class NotFoundError(StreamlearnError):
    """There is no such plan, or no such part of one."""


class RejectedError(StreamlearnError):
    """The engine has refused an event."""


class OutdatedError(RejectedError):
    """The plan has moved on since the person saw it."""


@dataclass
class Deed:
    """An action in hand. What it is given is recorded when it ends."""

    id: int | None
    notes: list[str] = field(default_factory=list)
    changes: list[Difference] = field(default_factory=list)
    before: StoredPlan | None = None  # the plan as the action found it
    is_queued: bool = False  # its event waits in the store


@dataclass
class Service:
    """It keeps track of the action in hand, so each thread needs its own."""

    backend: Backend
    store: Store
    actor: Actor
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    may_stop: bool = False  # the person has seen a preview, so an edit may stop the ads
    _deed: Deed | None = field(default=None, init=False, repr=False)

    def find(self, key: PlanKey) -> StoredPlan | None:
        """Return the plan with every event so far applied, or None if the engine lacks it."""
        self.send_queued(key)
        self.backend.await_backlog(key[0])
        return next((plan for plan in self.backend.plans(key[0]) if plan.key == key), None)

    def plan(self, key: PlanKey) -> StoredPlan:
        """Return the plan with every event so far applied."""
        if stored := self.find(key):
            return stored
        raise self._no_plan(*key)

    def choose(self, advertiser_id: str | None, plan_id: str | None) -> PlanKey:
        """Return the plan that is meant. A name may be left out where that leaves no doubt."""
        if advertiser_id is not None and plan_id is not None:
            return advertiser_id, plan_id
        try:
            self.backend.await_backlog(advertiser_id)
            plans = [x for x in self.backend.plans(advertiser_id) if plan_id in (None, x.plan_id)]
        except StreamlearnError:  # so that a pause can still be left for the autopilot
            with suppress(StoreError, StateError):
                if steered := named(steered_plans(self.store), advertiser_id, plan_id):
                    return only_plan(steered, self.store)
            raise
        plans = [x for x in plans if x.state.verdict.status != "completed"] or plans
        if not plans:
            raise self._no_plan(advertiser_id, plan_id)
        return only_plan([plan.key for plan in plans], self.backend)

    def send(self, events: Sequence[Event]) -> None:
        """Have the engine apply the events. Raises `RejectedError` if it refuses any."""
        if self.may_stop:
            events = [x | {"may_stop": True} if x["type"] == "edit" else x for x in events]
        if rejections := [x for x in self.backend.submit(events) if x["type"] == "rejection"]:
            raise _rejected(rejections)

    def send_queued(self, key: PlanKey) -> None:
        """Send what people asked for while the engine was out of reach, in their order."""
        queue = []
        with suppress(StreamlearnError), self.store.read(key) as records:  # a pause must go on
            queue = records.actions.queued()
        for queued in queue:
            refusal = None
            try:
                self.send([queued.event])
            except RejectedError as error:
                refusal = str(error)
            with self.store.write(key) as records:
                records.actions.dequeue(queued, refusal)

    def send_all_queued(self) -> None:
        for key in {key for key, _ in open_requests(self.store)}:
            self.send_queued(key)

    @contextmanager
    def recording(self, key: PlanKey, what: str, is_urgent: bool = False) -> Iterator[Deed]:
        """Record an action before it begins, and how it ends. One within another is part of it.

        Nothing is done that cannot be recorded, unless it `is_urgent`.
        """
        if self._deed:
            yield self._deed
            return
        deed = Deed(None)
        result: Result = "begun"
        ignored = [StreamlearnError] if is_urgent else []
        with suppress(*ignored), self.store.writing() as connection:
            deed.id = Actions(connection, key).begin(self.actor, what, self.clock())
        self._deed = deed
        try:
            yield deed
            result = "sent" if deed.is_queued else "done"
        except StreamlearnError as error:
            result = "sent" if isinstance(error, UnansweredError) else "refused"
            deed.notes.append(str(error))
            raise
        finally:
            self._deed = None
            self._finish(key, deed, result)

    def _finish(self, key: PlanKey, deed: Deed, result: Result) -> None:
        """Record how an action ended. If the store fails now, it stays on record as begun."""
        if deed.id is not None:
            changes = [] if result == "refused" else deed.changes
            with suppress(StreamlearnError), self.store.writing() as connection:
                Actions(connection, key).finish(deed.id, result, deed.notes, changes)

    def _no_plan(self, advertiser_id: str | None, plan_id: str | None) -> NotFoundError:
        which = f" {plan_id!r}" if plan_id else ""
        whose = f" of {advertiser_id!r}" if advertiser_id else ""
        advice = "run `streamlearn plan submit`"
        return NotFoundError(f"{self.backend} holds no plan{which}{whose}; {advice}")


def named(keys: Iterable[PlanKey], advertiser_id: str | None, plan_id: str | None) -> list[PlanKey]:
    """Return the plans that have these names, where any are given."""
    return [key for key in keys if advertiser_id in (None, key[0]) and plan_id in (None, key[1])]


def only_plan(keys: Sequence[PlanKey], holder: object) -> PlanKey:
    """Return the one plan among these, or ask the user to choose."""
    if len(keys) > 1:
        names = plan_names(keys)
        raise StreamlearnError(f"{holder} holds {names}; choose with --advertiser and --plan-id")
    return keys[0]


def plan_names(keys: Sequence[PlanKey]) -> str:
    return list_names([" / ".join(key) for key in keys])


def _rejected(rejections: Sequence[Output]) -> RejectedError:
    first, *others = rejections
    event = orjson.loads(first["event"]) if first["event"] and not first["event_truncated"] else {}
    kind = event.get("type", "event")
    which = "plan" if kind == "edit" else f"{kind} of {event['date']}" if "date" in event else kind
    more = f" (and {len(others)} more)" if others else ""
    error = OutdatedError if first["code"] == "superseded" else RejectedError
    return error(f"the {which} was rejected{more}: {first['message']}")
