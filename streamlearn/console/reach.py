"""Keeping a request to the advertisers that its visitor may reach, whatever its route does."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from streamlearn.console.plan_folder import PlanFolder
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.events import Output
from streamlearn.runtimes.backend import Backend, PlanKey, StoredPlan
from streamlearn.service.service import Deed, NotFoundError, Service
from streamlearn.store.actions import CONSOLE
from streamlearn.store.people import ROLES, Rights, Role


class NotAllowedError(StreamlearnError):
    """The visitor's roles do not allow that."""


class Visitor(NamedTuple):
    """A person who has signed in, or whoever holds a token."""

    name: str
    rights: Rights

    @property
    def is_person(self) -> bool:
        return self.name != CONSOLE


class Reach(NamedTuple):
    """The advertisers on which a visitor has the role that a request needs."""

    visitor: Visitor
    least: Role

    @property
    def for_changes(self) -> "Reach":
        return self._replace(least=max(self.least, "editor", key=ROLES.index))

    def has(self, advertiser_id: str) -> bool:
        return self.visitor.rights.allow(self.least, advertiser_id)

    def require(self, advertiser_id: str) -> None:
        """Refuse an advertiser that is out of reach, in the same words whether or not it exists."""
        if not self.has(advertiser_id):
            own = self.visitor.rights.advertisers(self.least)
            raise NotAllowedError(
                f"you can do that only for {list_names(own)}"
                if own
                else "your role does not allow that"
            )


def no_plan(key: PlanKey) -> NotFoundError:
    """Say that a plan does not exist. The same is said of another client's."""
    return NotFoundError(f"there is no plan {key[1]!r} of {key[0]!r}")


@dataclass(frozen=True)
class LimitedBackend:
    backend: Backend
    reach: Reach

    def __str__(self) -> str:
        return str(self.backend)

    def plans(self, advertiser_id: str | None = None) -> list[StoredPlan]:
        if advertiser_id is not None:
            self.reach.require(advertiser_id)
        return [x for x in self.backend.plans(advertiser_id) if self.reach.has(x.advertiser_id)]

    def await_backlog(self, advertiser_id: str | None = None) -> None:
        if advertiser_id is not None:
            self.reach.require(advertiser_id)
        self.backend.await_backlog(advertiser_id)

    def submit(self, events: Iterable[Mapping[str, Any]]) -> list[Output]:
        listed = list(events)
        for advertiser_id in {event["advertiser_id"] for event in listed}:
            self.reach.for_changes.require(advertiser_id)
        return self.backend.submit(listed)


@dataclass
class LimitedService(Service):
    """A service that refuses an action which is out of reach, before anything is recorded."""

    reach: Reach = field(kw_only=True)

    @contextmanager
    def recording(self, key: PlanKey, what: str, is_urgent: bool = False) -> Iterator[Deed]:
        self.reach.for_changes.require(key[0])
        with super().recording(key, what, is_urgent) as deed:
            yield deed

    def send_queued(self, key: PlanKey) -> None:
        if self.reach.for_changes.has(key[0]):
            super().send_queued(key)


class LimitedFolder(PlanFolder):
    def __init__(self, folder: PlanFolder, reach: Reach) -> None:
        vars(self).update(vars(folder))  # so that it shares the folder's lock and what it has read
        self._reach = reach

    def files(self) -> dict[PlanKey, Path]:
        return {key: path for key, path in super().files().items() if self._reach.has(key[0])}

    def add(self, key: PlanKey, text: str) -> Path | None:
        self._reach.for_changes.require(key[0])
        return super().add(key, text)
