"""The plan files that the console has been given, and those that it writes for new plans."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from threading import Lock

from streamlearn.accounts.plans.file import plan_key_of
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.files import GivenFile, book_beside, files_among

LONGEST_STEM = 80


class PlanFolder:
    """Paths are as the autopilot takes them. New plans go in the first folder among them."""

    def __init__(self, paths: Sequence[Path], books: Path | None = None) -> None:
        self._paths, self._books, self._lock = paths, books, Lock()
        self._keys: dict[Path, tuple[int, PlanKey | None]] = {}  # with the time of the file

    def files(self) -> dict[PlanKey, Path]:
        """Find each plan's file. A file that is no plan is passed over."""
        files: dict[PlanKey, Path] = {}
        for path in files_among(self._paths):
            with suppress(OSError):
                changed = path.stat().st_mtime_ns
                if self._keys.get(path, (None,))[0] != changed:
                    self._keys[path] = changed, plan_key_of(path)
                if key := self._keys[path][1]:
                    files.setdefault(key, path)
        return files

    def read(self, path: Path) -> GivenFile:
        return GivenFile.read(path, book_beside(path, self._books))

    def add(self, key: PlanKey, text: str) -> Path | None:
        """Write a new plan's file for an autopilot to find, if there is a folder to write to."""
        folder = next((x for x in self._paths if x.is_dir() and os.access(x, os.W_OK)), None)
        if folder is None:
            return None
        stem = re.sub(r"\W+", "-", "-".join(key)).strip("-")[:LONGEST_STEM] or "plan"
        with self._lock:
            if known := self.files().get(key):
                raise StreamlearnError(
                    f"{known.name} is already a plan by that name; choose another"
                )
            while (path := folder / f"{stem}.toml").exists():
                stem += "+"
            path.write_text(text, encoding="utf-8")
        return path
