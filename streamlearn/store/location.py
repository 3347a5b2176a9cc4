"""Finding the store from a command's flags.

`--log` and `--book` name files that a command may be given alone. A folder beside such a file, a
cache, says which store was last used with it.
"""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from streamlearn.errors import StreamlearnError
from streamlearn.store.copying import carry_over
from streamlearn.store.database import Store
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
        if self._last() == IN_DATABASE:
            raise StreamlearnError(f"the store for {self.beside} is in PostgreSQL; give --database")
        path = self.beside.parent / DEFAULT_NAME
        is_read_only = path.parent.is_dir() and not os.access(path.parent, os.W_OK)
        return Store.in_memory() if is_read_only and not path.exists() else Store.in_file(path)

    def take_in(self, store: Store, log: Path | None = None) -> None:
        """Give the store the plans that were kept elsewhere before, in a store or in this log."""
        try:
            for path in dict.fromkeys(filter(None, [self._last_file(), self.state])):
                carry_over(Store.in_file(path), store)
            if log:
                take_in_log(store, log)
        except StreamlearnError:
            # Damage to what has been taken in already must stop nothing.
            if not (store.exists() and steered_plans(store)):
                raise

    def remember(self, store: Store) -> None:
        """Record that this store is the one in use. The path is relative, so a folder can move."""
        place = IN_DATABASE if self.database else None
        if store.path and store.path != self.beside:
            place = os.fsencode(os.path.relpath(store.path.resolve(), self.cache.resolve()))
        if place and place != self._last():
            with suppress(OSError):
                self.cache.mkdir(exist_ok=True)
                (self.cache / "store").write_bytes(place)

    def _last(self) -> bytes | None:
        with suppress(OSError):
            return (self.cache / "store").read_bytes()
        return None

    def _last_file(self) -> Path | None:
        if not (last := self._last()) or last == IN_DATABASE:
            return None
        path = Path(os.path.relpath((self.cache / os.fsdecode(last)).resolve()))
        return path if path.exists() else None
