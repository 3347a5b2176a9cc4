"""Files that people have dropped in, kept for a while so that none has to be sent twice."""

import hashlib
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from tempfile import NamedTemporaryFile, mkdtemp
from threading import Lock
from typing import IO
from weakref import finalize
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from streamlearn.accounts.exports import DatedExport
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports import Export, ReadOptions, read_export
from streamlearn.platforms.exports.files.table import MAX_BYTES, MEGABYTE
from streamlearn.platforms.exports.own.reader import read_own
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.service import NotFoundError

KEPT_FILES, KEPT_BYTES = 200, 4 * MAX_BYTES  # of everyone's, on the disk
KEPT_READINGS = 4  # in memory; any other is read from its file again
EARLIEST_YEAR = 2000
GONE = "that export is no longer here; drop it in again"


@dataclass
class Upload:
    """A file on the disk. It holds none of the file's figures, so an offer may keep it."""

    id: str
    name: str
    owner: str
    path: Path
    size: int
    time: datetime
    started: PlanKey | None = None  # the latest plan that was started from it

    def read(self, options: ReadOptions, exported: str = "", zone: str = "UTC") -> DatedExport:
        """Read an export. It is dated by its upload, unless it or its sender gives a time."""
        return self._dated(lambda: _read_export(self.path, options), exported, zone)

    def read_own(self, options: ReadOptions, exported: str, zone: str, force: bool) -> DatedExport:
        """Read it as the advertiser's own results."""
        return self._dated(lambda: read_own(self.path, options, zone, force), exported, zone)

    def _dated(self, read: Callable[[], Export], exported: str, zone: str) -> DatedExport:
        stated = _moment(exported, zone) if exported else None
        if stated and stated > self.time:
            raise StreamlearnError("an export cannot have been made in the future")
        if not self.path.exists():
            raise NotFoundError(GONE)
        try:
            export = read()
        except StreamlearnError as error:
            raise StreamlearnError(str(error).replace(str(self.path), self.name)) from None
        stated = stated or (export.settled_at and min(export.settled_at, self.time))
        return DatedExport(export, stated or self.time, bool(stated))


class Uploads:
    """The latest uploads, each for its owner alone, in a folder that goes when the console does."""

    def __init__(self) -> None:
        self._folder, self._lock = mkdtemp(prefix="streamlearn-uploads-"), Lock()
        finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._kept: dict[str, Upload] = {}

    def keep(self, owner: str, name: str, content: IO[bytes], now: datetime) -> Upload:
        """Keep a file. Its id follows from its content, so one that is sent twice is kept once."""
        digest = hashlib.sha256(ascii([owner, name]).encode())
        with NamedTemporaryFile(dir=self._folder, delete=False) as file:
            while chunk := content.read(MEGABYTE):
                digest.update(chunk)
                file.write(chunk)
            size = file.tell()
        path = Path(self._folder, digest.hexdigest()[:32])
        upload = Upload(path.name, name, owner, path, size, now)
        with self._lock:
            os.replace(file.name, path)
            self._kept.pop(upload.id, None)
            self._kept[upload.id] = upload
            kept = self._kept.values()
            while len(kept) > KEPT_FILES or sum(each.size for each in kept) > KEPT_BYTES:
                self._kept.pop(next(iter(self._kept))).path.unlink()
        return upload

    def find(self, owner: str, upload_id: str) -> Upload:
        if (upload := self._kept.get(upload_id)) and upload.owner == owner:
            return upload
        raise NotFoundError(GONE)


_read_export = lru_cache(KEPT_READINGS)(read_export)


def _moment(text: str, zone: str) -> datetime:
    try:
        moment = TypeAdapter(datetime).validate_python(text)
    except ValidationError:
        raise StreamlearnError("--exported: expected a date and a time") from None
    if moment.year < EARLIEST_YEAR:
        raise StreamlearnError(f"--exported: check the year {moment.year}")
    return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(zone))
