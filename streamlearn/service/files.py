"""Plan files as input and output: submitting, amending and exporting a plan, and its setup."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import orjson

from streamlearn.accounts.adoption import covers, fits
from streamlearn.accounts.plans.differences import (
    changed_entries,
    differences,
    edits_between,
    effective,
    original_event,
    superseded_totals,
    with_changes,
)
from streamlearn.accounts.plans.file import PlanFile, read_plan_file
from streamlearn.accounts.plans.listing import former_channels, parse_listing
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
from streamlearn.store.setups import OWN_FILE, AppliedFile, Json

NO_SETUP = (
    "this needs the plan's campaigns, which its file lists. Run `streamlearn plan amend` with that "
    "file once"
)


@dataclass(frozen=True)
class GivenFile:
    """A plan file, with where it is and where an earlier release kept its imports."""

    plan: PlanFile
    path: Path | None = None
    book: Path | None = None

    @classmethod
    def read(cls, path: Path, book: Path | None = None) -> "GivenFile":
        return cls(read_plan_file(path), path, book or book_beside(path))

    @property
    def key(self) -> PlanKey:
        return self.plan.key

    @cached_property
    def terms(self) -> Event:
        return {field: value for field, value in self.plan.event.items() if field != "history"}

    @cached_property
    def setup(self) -> Json:
        return setup_tables(self.plan)

    @cached_property
    def setup_digest(self) -> str:
        setup = self.setup, self.plan.history, self.plan.history_from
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
        if is_edited(service.store, file, stored):
            raise StreamlearnError(
                f"{service.backend} already holds another version of {file.key[1]!r}; change it "
                "with `streamlearn plan amend`, or give this one a new plan_id"
            )
        take_setup(service.store, file, stored)
        return False
    with service.recording(file.key, "Start the plan"):
        with service.store.write(file.key) as records:  # first, so that no plan lacks its setup
            records.setups.put_applied(OWN_FILE, AppliedFile(file.terms, file.setup))
            _put_setup(records, file, file.setup)
        service.send([file.plan.event])
    return True


def amend(service: Service, file: GivenFile) -> Deed:
    """Send what has changed in the file since it was last applied, and store its setup."""
    with service.recording(file.key, "Amend the plan") as deed:
        stored = service.plan(file.key)
        if edits := unsent_edits(service.store, file, stored):
            edit(service, stored, edits)
        with service.store.write(file.key) as records:
            old, new = records.setups.tables() or {}, _merged_setup(records, file)
            slot, _ = _last_applied(records, file)
            records.setups.put_applied(slot, AppliedFile(file.terms, file.setup))
            _put_setup(records, file, new)
        deed.changes += changed_entries(old, new)
    return deed


def unsent_edits(store: Store, file: GivenFile, stored: StoredPlan) -> Edits:
    """Return what `amend` would change in the running plan."""
    with store.read(file.key) as records:
        _, applied = _last_applied(records, file)
    before = applied.terms if applied else original_event(stored.state)
    edits = edits_between(before, file.terms)
    return effective(stored.state, dict(superseded_totals(stored.state, before, edits)) | edits)


def is_edited(store: Store, file: GivenFile, stored: StoredPlan) -> bool:
    """Tell whether a file has edits that were never sent."""
    paths = set(unsent_edits(store, file, stored))
    if file.plan.terms.overdelivery < stored.state.terms.overdelivery:
        paths.discard(("overdelivery",))  # the autopilot raises it to what the platform says
    return bool(paths)


def overruled(file: GivenFile, stored: StoredPlan) -> list[Difference]:
    """Return the fields in which the running plan differs from a file that has been applied."""
    edits = edits_between(original_event(stored.state), file.terms)
    edits.pop(("overdelivery",), None)
    return differences(stored.state, effective(stored.state, edits))


def export(service: Service, key: PlanKey) -> str:
    """Return the running plan as a file, which `amend` takes once it has been edited."""
    stored = service.plan(key)
    event = orjson.loads(stored.state.source) | {"revision": stored.state.revision}
    with service.store.write(key) as records:
        tables, slot = records.setups.tables() or {}, f"export {stored.state.revision}"
        if records.setups.applied(slot) is None:
            records.setups.put_applied(slot, AppliedFile(event, tables))
    return plan_toml({field: event[field] for field in _in_model_order(event)} | tables)


def take_setup(store: Store, file: GivenFile, stored: StoredPlan) -> bool:
    """Store what has changed in the setup of a file that is given to a command.

    Returns False if it must wait for `amend`, since its channels are not the running plan's.
    """
    with store.read(file.key) as records:
        if records.setups.digest_of(_name_of(file)) == file.setup_digest:
            return True
    with store.write(file.key) as records:
        setup = _merged_setup(records, file)
        accounts, _ = parse_listing(setup.get("campaigns", {}))
        for (account, key), channel in former_channels(setup.get("campaigns", {})).items():
            if channel in stored.state.terms.channels:  # it waits for its campaign to come back
                accounts[account][key] = channel
        # With none stored yet, one that only lists too much is better than nothing.
        if not (fits if records.setups.exists() else covers)(accounts, stored.state):
            return False
        slot, applied = _last_applied(records, file)
        if applied:
            records.setups.put_applied(slot, applied._replace(setup=file.setup))
        _put_setup(records, file, setup)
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


def _last_applied(records: Records, file: GivenFile) -> tuple[str, AppliedFile | None]:
    """Return the slot in which a file is recorded, and the version to compare it with.

    Each copy of an export starts from that export. All other files are versions of one.
    """
    export = f"export {file.terms.get('revision')}"
    own = f"{export} at {_name_of(file)}"
    if applied := records.setups.applied(own, export):
        return own, applied
    return OWN_FILE, records.setups.applied(OWN_FILE)


def _merged_setup(records: Records, file: GivenFile) -> Json:
    """Return the stored setup, with what has changed in the file since it was last applied."""
    stored, (_, applied) = records.setups.tables(), _last_applied(records, file)
    if stored is None or applied is None:
        return file.setup
    merged: Json = with_changes(stored, applied.setup, file.setup)
    return merged


def _put_setup(records: Records, file: GivenFile, setup: Json) -> None:
    records.setups.put(setup, file.plan.past_days)
    if file.path:
        records.setups.put_digest(_name_of(file), file.setup_digest)


def _name_of(file: GivenFile) -> str:
    return path_name(file.path) if file.path else ""


def path_name(path: Path) -> str:
    """Name a file for the store. Links are not followed, since a mounted file's target changes."""
    return ascii(str(path.absolute()))


def _in_model_order(event: Mapping[str, Any]) -> list[str]:
    return [field for field in Plan.model_fields if field in event and field != "type"]
