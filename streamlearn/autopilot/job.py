"""What a turn is given, and what it reports."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from streamlearn.autopilot.accounts import ConnectorOf
from streamlearn.autopilot.notifier import Channel
from streamlearn.autopilot.options import Options
from streamlearn.autopilot.safety import SafetyNotes
from streamlearn.runtimes.backend import Backend, PlanKey
from streamlearn.service.files import GivenFile
from streamlearn.store.alerts import Alert
from streamlearn.store.changes import SettingChange
from streamlearn.store.database import Store


class Setup(NamedTuple):
    """What all of an autopilot's turns share."""

    backend: Backend
    store: Store
    connectors: ConnectorOf
    options: Options
    notes: SafetyNotes
    channels: Mapping[str, Channel] = {}
    take_in: Callable[[Store], list[str]] = lambda store: []
    """Gives a store what was kept elsewhere before, and says what of that is damaged."""


class Job(NamedTuple):
    """A plan that is to have a turn."""

    key: PlanKey
    given: Container[PlanKey] = ()
    """The plans that this autopilot steers. It only watches over any other."""
    file: GivenFile | None = None
    is_urgent: bool = True  # or else it is passed over if another autopilot has just had it
    sequence: int = 0  # of the latest decision that has been published
    failures: int = 0  # of its latest turns, in a row

    @property
    def is_given(self) -> bool:
        return self.key in self.given


@dataclass
class Report:
    """What a turn did."""

    plan: PlanKey | None  # None for faults that are no one plan's
    sequence: int = 0  # of the latest decision that it saw
    changes: list[SettingChange] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)  # those that are new
    problems: list[str] = field(default_factory=list)  # after which it is soon tried again
    next_turn: datetime | None = None
    is_postponed: bool = False  # since another autopilot holds its lease
    undelivered: list[Alert] = field(default_factory=list)  # for want of the store
