"""Exports that have been dropped in, and the plans proposed from them."""

import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from tempfile import mkdtemp
from threading import Lock
from typing import IO, Any, NamedTuple
from weakref import finalize

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.plans.check import PlanCheck, check_plan
from streamlearn.accounts.plans.file import PlanFile, parse_plan, terms_of
from streamlearn.accounts.plans.reading import to_remember
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.accounts.proposals.propose import propose
from streamlearn.accounts.proposals.toml import to_toml
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports import Export, ReadOptions, read_export
from streamlearn.platforms.exports.options import FLAGS, SWITCHES
from streamlearn.service.service import NotFoundError

KEPT = 4  # uploads, which bounds the disk and the memory that they take


@dataclass
class Upload:
    name: str
    path: Path
    time: datetime
    _read: tuple[ReadOptions, Export] | None = field(default=None, repr=False)

    def read(self, options: ReadOptions, exported: datetime | None = None) -> DatedExport:
        """Read the export. It is dated by its upload, unless it or its sender gives a time."""
        if self._read is None or self._read[0] != options:
            try:
                self._read = options, read_export(self.path, options)
            except StreamlearnError as error:
                raise StreamlearnError(str(error).replace(str(self.path), self.name)) from None
        export = self._read[1]
        if exported and exported > self.time:
            raise StreamlearnError("an export cannot have been made in the future")
        stated = exported or (export.settled_at and min(export.settled_at, self.time))
        return DatedExport(export, stated or self.time, bool(stated))


class Uploads:
    """The latest uploads, under random names in a folder that goes when the console does."""

    def __init__(self) -> None:
        self._folder, self._lock = mkdtemp(prefix="streamlearn-uploads-"), Lock()
        finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._kept: dict[str, Upload] = {}

    def keep(self, name: str | None, content: IO[bytes], now: datetime) -> str:
        upload = self._save(name, content, now)
        with self._lock:
            self._kept[upload.path.name] = upload
            while len(self._kept) > KEPT:
                self._kept.pop(next(iter(self._kept))).path.unlink()
        return upload.path.name

    @contextmanager
    def briefly(self, name: str | None, content: IO[bytes], now: datetime) -> Iterator[Upload]:
        upload = self._save(name, content, now)
        try:
            yield upload
        finally:
            upload.path.unlink()

    def find(self, upload_id: str) -> Upload:
        if upload := self._kept.get(upload_id):
            return upload
        raise NotFoundError("that export is no longer here; drop it in again")

    def _save(self, name: str | None, content: IO[bytes], now: datetime) -> Upload:
        if not name:
            raise StreamlearnError("choose a file first")
        with (path := Path(self._folder, secrets.token_hex(16))).open("xb") as file:
            shutil.copyfileobj(content, file)
        return Upload(name, path, now)


class Draft(NamedTuple):
    text: str  # the plan file
    plan: PlanFile
    check: PlanCheck
    notes: list[str]


def reading_from(fields: Mapping[str, Any]) -> ReadOptions:
    """Read the options from a form that has a field for each of the import's flags."""
    given: dict[str, Any] = {name: str(fields[name]) for name in FLAGS if fields.get(name)}
    return ReadOptions(**given | {name: given[name] == "yes" for name in SWITCHES if name in given})


def draft_of(
    export: DatedExport, reading: ReadOptions, options: ProposalOptions, now: datetime
) -> Draft:
    proposed = propose([export], options, now)
    needs_revenue = "revenue" in terms_of(proposed.event).metrics
    text = to_toml(proposed, to_remember(reading, [export.content], needs_revenue))
    plan = parse_plan(text)
    check = check_plan(plan, now)
    return Draft(text, plan, check, [*proposed.notes, *check.warnings])
