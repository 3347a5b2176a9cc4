"""Which plans an autopilot steers, and which others it must watch over."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from datetime import datetime

from streamlearn.autopilot.job import Setup
from streamlearn.autopilot.plan_files import PlanFiles
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.registry import Address
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.files import GivenFile, path_name
from streamlearn.store import directory


@dataclass
class Roll:
    given: Set[PlanKey] = frozenset()  # to be steered
    files: Mapping[PlanKey, GivenFile] = field(default_factory=dict)
    accounts: dict[PlanKey, Set[Address]] = field(default_factory=dict)
    """Of the given plans, and of those that it has a note on or that no autopilot attends to."""
    problems: list[str] = field(default_factory=list)
    is_whole: bool = False  # the store has been given all that was kept elsewhere


def call_roll(setup: Setup, plan_files: PlanFiles, before: Roll, now: datetime) -> Roll:
    """Read the plan files and ask the store, or failing that the last roll and the notes."""
    files, unreadable, problems = plan_files.read()
    roll = Roll(files=files, problems=problems, is_whole=before.is_whole)
    given: dict[PlanKey, Set[Address]] = {k: {*x.plan.addresses.values()} for k, x in files.items()}
    store, is_dry = setup.store, setup.options.mode == "dry-run"
    noted = {} if is_dry else setup.notes.plans()
    try:
        if not (roll.is_whole or is_dry):
            roll.problems += setup.take_in(store)
        roll.is_whole = True
        if is_dry and not store.exists():
            roll.given, roll.accounts = given.keys(), given
            return roll
        known = directory.connected_plans(store) if setup.options.steers_all else {}
        # The store has a plan's setup, so a file that has gone bad stops nothing.
        known |= directory.plans_last_at(store, [path_name(path) for path in unreadable])
        unattended = {} if is_dry else directory.unattended_plans(store, now)
        roll.given = known.keys() | given.keys()
        roll.accounts = {**noted, **unattended, **known, **given}
    except StreamlearnError as error:
        roll.problems.append(str(error))
        roll.accounts = {**noted, **before.accounts, **given}
        roll.given = before.given | given.keys() if roll.is_whole or is_dry else frozenset()
    return roll
