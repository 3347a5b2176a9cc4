"""Where the console finds plans, and what the store has on them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from streamlearn.accounts.plans.listing import former_channels
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.console.plan_folder import PlanFolder
from streamlearn.console.reach import LimitedBackend, LimitedFolder, LimitedService, Reach, no_plan
from streamlearn.errors import StreamlearnError
from streamlearn.events import Output
from streamlearn.runtimes.backend import Backend, PlanKey, StoredPlan
from streamlearn.service import files
from streamlearn.service.found_levers import is_handed_back_unseen
from streamlearn.service.service import Service
from streamlearn.store.actions import CONSOLE, Actor
from streamlearn.store.alerts import Alert
from streamlearn.store.choices import Chosen
from streamlearn.store.database import Records, Store
from streamlearn.store.earlier_files import take_in_actions
from streamlearn.store.proposals import ProposedChange
from streamlearn.store.steering import SteeringState


class UnavailableError(StreamlearnError):
    """The plans cannot be read just now."""


class Piloted(NamedTuple):
    """What the store has on a plan that an autopilot steers."""

    state: SteeringState
    proposals: list[ProposedChange]
    alerts: list[Alert]


class Kept(NamedTuple):
    """What the store has on a plan, or the `fault` for which that is not known."""

    has_setup: bool = False  # or else some program of the user's applies its decisions
    piloted: Piloted | None = None
    found_levers: Mapping[str, float | None] = {}
    fault: str | None = None
    chosen: Chosen = Chosen()
    left_out: frozenset[str] = frozenset()  # channels whose levers are at 0, yet are not to be set
    file_pauses: frozenset[str] = frozenset()
    is_unseen: bool = False  # the account was handed back, and no export has shown it since


@dataclass
class Workspace:
    backend: Backend
    store: Store
    folder: PlanFolder
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    _reaching: Backend = field(init=False)
    _reach: Reach | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self._reaching = _Reaching(self.backend)

    def within(self, reach: Reach) -> "Workspace":
        """Return the workspace of one request, which has only the plans within its reach."""
        limited = copy(self)
        limited.backend = limited._reaching = LimitedBackend(self._reaching, reach)
        limited.store = self.store.admitting(reach.require)
        limited.folder, limited._reach = LimitedFolder(self.folder, reach), reach
        return limited

    def take_in_actions(self, actions: Path) -> None:
        """Take in an earlier release's record, and send the engine the answers that wait."""
        take_in_actions(self.store, actions)
        self.service().send_all_queued()

    def service(self, client: str = "") -> Service:
        if reach := self._reach:
            actor = Actor(reach.visitor.name, client)
            return LimitedService(self._reaching, self.store, actor, self.clock, reach=reach)
        return Service(self._reaching, self.store, Actor(CONSOLE, client), self.clock)

    def plans(self, advertiser_id: str | None = None) -> list[StoredPlan]:
        return self._reaching.plans(advertiser_id)

    def plan(self, key: PlanKey) -> StoredPlan:
        if stored := next((plan for plan in self.plans(key[0]) if plan.key == key), None):
            return stored
        raise no_plan(key)

    def kept(self, plans: Sequence[StoredPlan]) -> list[Kept]:
        """Read the store. If that fails the pages still show, so that a plan can be paused."""
        if not plans:
            return []
        try:
            with self.store.reading() as connection:
                kept = [kept_of(Records.of(connection, plan.key), plan) for plan in plans]
        except StreamlearnError as error:
            return [Kept(fault=str(error))] * len(plans)
        paths = {} if all(x.has_setup for x in kept) else self.folder.files()
        for at, plan in enumerate(plans):
            if plan.key in paths and not kept[at].has_setup:
                with suppress(OSError, StreamlearnError):
                    files.take_setup(self.store, self.folder.read(paths[plan.key]), plan)
                    kept[at] = kept[at]._replace(has_setup=True)
        return kept

    def take_file(self, stored: StoredPlan) -> None:
        """Store what the plan's file and its old book bring, if the console has been given it."""
        if path := self.folder.files().get(stored.key):
            files.take_setup(self.store, file := self.folder.read(path), stored)
            files.take_book(self.store, file)

    def setup(self, stored: StoredPlan) -> PlanSetup:
        self.take_file(stored)
        with self.store.read(stored.key) as records:
            if not records.setups.exists():
                raise StreamlearnError(
                    "this needs the plan's file, which lists its campaigns. Without it, results "
                    "come only from the program that sent the plan. Whoever runs the console can "
                    "start it with that file"
                )
            return files.load_setup(records, stored)


def kept_of(records: Records, stored: StoredPlan) -> Kept:
    kept = Kept(chosen=records.choices.load(), left_out=_left_out(records, stored))
    if (state := records.steering.load()).is_piloted:
        piloted = Piloted(state, list(records.proposals.all().values()), records.alerts.standing())
        return kept._replace(has_setup=True, piloted=piloted)
    is_unseen = is_handed_back_unseen(records, state)
    found = dict.fromkeys(stored.state.terms.names) if is_unseen else records.actions.found_levers()
    return kept._replace(
        has_setup=records.setups.exists(),
        found_levers=found,
        file_pauses=records.actions.file_pauses(),
        is_unseen=is_unseen,
    )


def _left_out(records: Records, stored: StoredPlan) -> frozenset[str]:
    if all(lever.high for lever in stored.state.terms.levers):  # so most plans need no reading
        return frozenset()
    return frozenset(former_channels((records.setups.tables() or {}).get("campaigns", {})).values())


@dataclass(frozen=True)
class _Reaching:
    """A backend whose failures to read are told apart from a request's own faults."""

    backend: Backend

    def __str__(self) -> str:
        return str(self.backend)

    def plans(self, advertiser_id: str | None = None) -> list[StoredPlan]:
        with _as_unavailable():
            return self.backend.plans(advertiser_id)

    def await_backlog(self, advertiser_id: str | None = None) -> None:
        with _as_unavailable():
            self.backend.await_backlog(advertiser_id)

    def submit(self, events: Iterable[Mapping[str, Any]]) -> list[Output]:
        return self.backend.submit(events)


@contextmanager
def _as_unavailable() -> Iterator[None]:
    try:
        yield
    except StreamlearnError as error:
        raise UnavailableError(str(error)) from error
