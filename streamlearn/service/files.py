"""Plan files as input and output: submitting, amending and exporting a plan, and its setup."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import orjson

from streamlearn.accounts.adoption import fits
from streamlearn.accounts.plans.differences import (
    differences,
    edits_between,
    effective,
    original_event,
)
from streamlearn.accounts.plans.file import PlanFile, read_plan_file
from streamlearn.accounts.plans.setup import PlanSetup, setup_tables
from streamlearn.accounts.plans.writing import plan_toml
from streamlearn.errors import StreamlearnError
from streamlearn.events import Plan
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.runtimes.requests import Edits, Event
from streamlearn.service.edits import edit
from streamlearn.service.service import Deed, Service
from streamlearn.store.actions import Difference
from streamlearn.store.database import Records, Store
from streamlearn.store.earlier_files import take_in_book

NO_SETUP = (
    "this needs the plan's campaigns, which its file lists. Run `streamlearn plan amend` with that "
    "file once"
)


@dataclass(frozen=True)
class GivenFile:
    """A plan file, with where it is and where an earlier release kept its import book."""

    plan: PlanFile
    path: Path | None = None
    book: Path | None = None

    @classmethod
    def read(cls, path: Path, book: Path | None = None) -> "GivenFile":
        return cls(read_plan_file(path), path, book or book_beside(path))

    @property
    def key(self) -> PlanKey:
        return self.plan.key

    @property
    def revision(self) -> int:
        """That of the running plan when the file was exported, or else 0."""
        return int(self.plan.event.get("revision", 0))

    @cached_property
    def terms(self) -> Event:
        return {field: value for field, value in self.plan.event.items() if field != "history"}

    @cached_property
    def setup_digest(self) -> str:
        setup = setup_tables(self.plan), self.plan.history, self.plan.history_from
        return hashlib.sha256(orjson.dumps(setup)).hexdigest()


def book_beside(plan_file: Path, folder: Path | None = None) -> Path:
    """Return where an earlier release kept a plan file's import book."""
    return (folder / plan_file.name if folder else plan_file).with_suffix(".book.db")


def files_among(paths: Sequence[Path]) -> list[Path]:
    """List the plan files that these paths name. A folder stands for the TOML files in it."""
    found = (sorted(path.glob("[!.]*.toml")) if path.is_dir() else [path] for path in paths)
    return list(dict.fromkeys(file for files in found for file in files))


def submit(service: Service, file: GivenFile) -> bool:
    """Start a plan, and return whether it is new. No file replaces a running plan by accident."""
    if stored := service.find(file.key):
        if unsent_edits(service.store, file, stored):
            raise StreamlearnError(
                f"{service.backend} already holds another version of {file.key[1]!r}; change it "
                "with `streamlearn plan amend`, or give this one a new plan_id"
            )
        take_setup(service.store, file, stored)
        return False
    with service.recording(file.key, "Start the plan"):
        _record_as_applied(service.store, file)  # first, so that no plan runs without its setup
        service.send([file.plan.event])
    return True


def amend(service: Service, file: GivenFile) -> Deed:
    """Send what has changed in the file since it was last applied, and store its setup."""
    with service.recording(file.key, "Amend the plan") as deed:
        stored = service.plan(file.key)
        if edits := unsent_edits(service.store, file, stored):
            edit(service, stored, edits)
        deed.changes += _record_as_applied(service.store, file)
    return deed


def unsent_edits(store: Store, file: GivenFile, stored: StoredPlan) -> Edits:
    """Return what `amend` would change in the running plan."""
    with store.read(file.key) as records:
        applied = records.setups.applied(file.revision)
    edits = edits_between(applied or original_event(stored.state), file.terms)
    if applied is None and file.plan.terms.overdelivery < stored.state.terms.overdelivery:
        edits.pop(("overdelivery",), None)  # the autopilot raises it to what the platform says
    return effective(stored.state, edits)


def overruled(file: GivenFile, stored: StoredPlan) -> list[Difference]:
    """Return the fields of an applied file that have been changed since, with both values."""
    edits = edits_between(original_event(stored.state), file.terms)
    edits.pop(("overdelivery",), None)
    return differences(stored.state, effective(stored.state, edits))


def export(service: Service, key: PlanKey) -> str:
    """Return the running plan as a file, which `amend` takes once it has been edited."""
    stored = service.plan(key)
    event = orjson.loads(stored.state.source) | {"revision": stored.state.revision}
    with service.store.write(key) as records:
        records.setups.put_applied(stored.state.revision, event)
        tables = records.setups.tables() or {}
    return plan_toml({field: event[field] for field in _in_model_order(event)} | tables)


def take_setup(store: Store, file: GivenFile, stored: StoredPlan) -> bool:
    """Store the setup of a file that is given to a command, if it has changed since last time.

    One whose channels are not the running plan's waits for `amend`, and then this is False.
    """
    with store.read(file.key) as records:
        if records.setups.digest_of(_name_of(file)) == file.setup_digest:
            return True
        is_first = not records.setups.exists()
    if not (is_first or fits(file.plan.campaigns, stored.state)):
        return False
    with store.write(file.key) as records:
        _put_setup(records, file)
    return True


def take_book(store: Store, file: GivenFile) -> None:
    if file.book:
        take_in_book(store, file.book, file.key)


def load_setup(records: Records, stored: StoredPlan, with_past: bool = False) -> PlanSetup:
    """Read a plan's setup from the store. Only an import needs its past days."""
    if (tables := records.setups.tables()) is None:
        raise StreamlearnError(NO_SETUP)
    past_days = records.setups.past_days() if with_past else {}
    return PlanSetup.of_running(stored.state, tables, past_days)


def _record_as_applied(store: Store, file: GivenFile) -> list[Difference]:
    """Store the file's terms and its setup, and return how the setup has changed."""
    with store.write(file.key) as records:
        old, new = records.setups.tables() or {}, setup_tables(file.plan)
        records.setups.put_applied(file.revision, file.terms)
        _put_setup(records, file)
    return list(_changed_entries(old, new, []))


def _changed_entries(old: Any, new: Any, path: list[str]) -> Iterator[Difference]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _changed_entries(old.get(name), new.get(name), [*path, name])
    elif old != new:
        yield Difference(path=path, old=old, new=new)


def _put_setup(records: Records, file: GivenFile) -> None:
    records.setups.put(setup_tables(file.plan), file.plan.past_days)
    if file.path:
        records.setups.put_digest(_name_of(file), file.setup_digest)


def _name_of(file: GivenFile) -> str:
    return path_name(file.path) if file.path else ""


def path_name(path: Path) -> str:
    """Name a file for the store. Links are not followed, since a mounted file's target changes."""
    return ascii(str(path.absolute()))


def _in_model_order(event: Mapping[str, Any]) -> list[str]:
    return [field for field in Plan.model_fields if field in event and field != "type"]
