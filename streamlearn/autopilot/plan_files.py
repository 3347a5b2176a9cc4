"""The plan files to steer, read again as they change."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.file import errors_in
from streamlearn.accounts.plans.setup import PlanSetup
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.files import GivenFile, book_beside, files_among


class FilesRead(NamedTuple):
    files: dict[PlanKey, GivenFile]
    unreadable: list[Path]
    problems: list[str]


class PlanFiles:
    """Some plan files and folders. An earlier release's import books are in `books`, or beside."""

    def __init__(self, paths: Sequence[Path], books: Path | None = None) -> None:
        self._paths, self._books = paths, books
        self._read: dict[Path, tuple[int, GivenFile]] = {}  # with the time of the file

    def read(self) -> FilesRead:
        """Read the files that have changed. One that has gone bad stands as it last was."""
        found = FilesRead({}, [], [])
        for path in files_among(self._paths):
            try:
                changed = path.stat().st_mtime_ns
                if path not in self._read or self._read[path][0] != changed:
                    self._read[path] = changed, self._checked(path)
            except OSError as error:
                found.problems.append(f"{path}: {error.strerror}")
            except StreamlearnError as error:
                found.problems.append(str(error))
            if path not in self._read:
                found.unreadable.append(path)
            elif found.files.setdefault((file := self._read[path][1]).key, file) is not file:
                found.problems.append(f"{path}: another file has its advertiser_id and plan_id")
        return found

    def _checked(self, path: Path) -> GivenFile:
        file = GivenFile.read(path, book_beside(path, self._books))
        with errors_in(path):
            Periods.of(file.plan.terms)
            PlanSetup.of_file(file.plan).require_addresses()
        return file
