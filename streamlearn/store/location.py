"""Finding the store from a command's flags.

`--log` and `--book` name files that a command may be given alone. A folder beside such a file, a
cache, says which store was last used with it.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from streamlearn.errors import StreamlearnError
from streamlearn.store.copying import carry_over
from streamlearn.store.database import Store, StoreError
from streamlearn.store.directory import steered_plans
from streamlearn.store.earlier_files import take_in_log

DEFAULT_NAME = "streamlearn.db"
IN_DATABASE = b"--database"  # in place of a path, since a URL may hold a password


@dataclass(frozen=True)
class Location:
    database: str | None
    state: Path | None
    beside: Path
    """The autopilot's log or an import book, which need not exist."""

    @property
    def cache(self) -> Path:
        return Path(f"{self.beside}.cache")

    def open(self) -> Store:
        """Open the database, else the state file, else the store last used, else a default file."""
        if self.database:
            return Store.at(self.database)
        if path := self.state or self._last_file():
            return Store.in_file(path)
        if _pointer(self.cache) == IN_DATABASE:
            raise StreamlearnError(f"the store for {self.beside} is in PostgreSQL; give --database")
        path = self.beside.parent / DEFAULT_NAME
        is_read_only = path.parent.is_dir() and not os.access(path.parent, os.W_OK)
        return Store.in_memory() if is_read_only and not path.exists() else Store.in_file(path)

    @property
    def has_left_state_file(self) -> bool:
        """Whether the state file has been used with a database, and none is given now."""
        is_in_state = self.state and self.state.exists() and not self.database
        return bool(is_in_state) and _pointer(Path(f"{self.state}.cache")) == IN_DATABASE

    def name_in(self, store: Store) -> str:
        """Name the log among others that share the store, in a way that survives a move."""
        folder = store.path.resolve().parent if store.path else None
        return ascii(os.path.relpath(self.beside.resolve(), folder)) if folder else ""

    def take_in(self, store: Store, log: Path | None = None) -> list[str]:
        """Give the store the plans that were kept elsewhere before, in a store or in this log.

        Returns what is wrong with any of those that is damaged, and may still have been needed.
        """
        sources = dict.fromkeys(filter(None, [self._last_file(), self.state]))
        steps = [partial(carry_over, Store.in_file(path), store) for path in sources]
        steps += [partial(take_in_log, store, log, self.name_in(store))] if log else []
        problems = []
        for step in steps:
            try:
                step()
            except StreamlearnError as error:
                if isinstance(error, StoreError) and error.store == store.name:
                    raise
                if not (store.exists() and steered_plans(store)):
                    problems.append(str(error))
        return problems

    def remember(self, store: Store) -> None:
        """Record that this store is the one in use. The path is relative, so a folder can move."""
        if store.path and store.path != self.beside:
            path = os.path.relpath(store.path.resolve(), self.cache.resolve())
            _point(self.cache, os.fsencode(path))
        elif self.database:
            _point(self.cache, IN_DATABASE)
        if self.state and not store.is_same(Store.in_file(self.state)):
            _point(Path(f"{self.state}.cache"), IN_DATABASE)

    def forget_database(self) -> None:
        """Record that the state file holds its own store again."""
        _point(Path(f"{self.state}.cache"), b"")

    def _last_file(self) -> Path | None:
        if (last := _pointer(self.cache)) in (b"", IN_DATABASE):
            return None
        path = Path(os.path.relpath((self.cache / os.fsdecode(last)).resolve()))
        return path if path.exists() else None


def _pointer(cache: Path) -> bytes:
    with suppress(OSError):
        return (cache / "store").read_bytes()
    return b""


def _point(cache: Path, place: bytes) -> None:
    if place != _pointer(cache):
        with suppress(OSError):
            cache.mkdir(exist_ok=True)
            (cache / "store").write_bytes(place)
