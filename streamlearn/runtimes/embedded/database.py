"""The state file: its schema, the checks before it is used, and one writer at a time."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from streamlearn.errors import StateError, StreamlearnError

APPLICATION_ID = b"SLRN"
# Outlasts an ordinary run that overlaps this one, and soon reports one that holds a pipe open.
LOCK_WAIT_SECONDS = 10.0
BUSY_SECONDS = 30  # that a write waits for another, such as a large import's

# Script N takes a file from version N to N + 1. Add to the end; never edit a released one.
MIGRATIONS = (
    """
    CREATE TABLE advertisers (advertiser_id TEXT PRIMARY KEY, state BLOB NOT NULL);
    CREATE TABLE lines (
        line_id INTEGER PRIMARY KEY,     -- in order of first arrival
        digest BLOB NOT NULL UNIQUE,     -- of the input, up to and including this line
        rejected_after INTEGER           -- if rejected: the last position in events by then
    );
    CREATE TABLE events (
        position INTEGER PRIMARY KEY,    -- in order of application
        advertiser_id TEXT NOT NULL,
        event TEXT NOT NULL,
        line_id INTEGER NOT NULL,
        first_line_id INTEGER NOT NULL,  -- of the input that held the line
        snapshot TEXT                    -- if an outcome: its plan, period and revision
    );
    CREATE INDEX events_by_advertiser ON events (advertiser_id);
    CREATE INDEX events_by_snapshot ON events (advertiser_id, snapshot);
    CREATE TABLE outbox (position INTEGER PRIMARY KEY, output BLOB NOT NULL);
    """,
)


class InUseError(StreamlearnError):
    """Another process is the file's writer."""


@contextmanager
def open_database(
    path: Path, lock_wait: float, checks_all: bool = True
) -> Iterator[sqlite3.Connection]:
    """Open the file as the engine's only writer, creating or upgrading it.

    Others may read meanwhile. `checks_all` looks for damage anywhere in it, which takes longer the
    larger it is; without that, only what is read is checked.
    """
    if not path.parent.is_dir():
        raise StreamlearnError(f"cannot create {path}: there is no folder {path.parent}")
    with read_database(path) as readable:  # before a lock is left beside another program's file
        if readable and checks_all:
            _check_all(path, readable)
    with (
        _explained(path),
        sole_writer(path, lock_wait),
        closing(sqlite3.connect(path.resolve(), BUSY_SECONDS)) as database,
    ):
        version = _checked_version(path, database)
        database.execute("PRAGMA synchronous = FULL")
        _migrate(database, version)
        # Only now, so that the application id is in the file itself and not in its log.
        database.execute("PRAGMA journal_mode = WAL")
        yield database


@contextmanager
def read_database(path: Path) -> Iterator[sqlite3.Connection | None]:
    """Give one commit's view of the file, whatever a writer does meanwhile; None if it has none."""
    if not path.exists():
        yield None
        return
    if not path.is_file():
        raise _foreign(path)
    address = f"{path.resolve().as_uri()}?{_reading_mode(path.resolve())}"
    with _explained(path), closing(sqlite3.connect(address, BUSY_SECONDS, uri=True)) as database:
        database.execute("PRAGMA query_only = ON")
        database.execute("BEGIN")
        yield database if _checked_version(path, database) else None


def require_state_file(path: Path) -> None:
    """Create the state file if there is none, and refuse any other kind of file."""
    for _ in range(round(LOCK_WAIT_SECONDS)):
        with read_database(path) as database:
            if database:
                return
        # A run that has the lock is about to create the file, and may keep the lock for long.
        with suppress(InUseError), open_database(path, lock_wait=1):
            return
    raise InUseError(f"{path} is in use by another run; try again when that has ended")


def copy_state_file(path: Path, target: Path) -> None:
    """Copy one commit's view of the file, and refuse one that is damaged anywhere."""
    with read_database(path) as database:
        if database is None:
            raise StreamlearnError(f"there is no state file {path}")
        _check_all(path, database)
        with closing(sqlite3.connect(target)) as copy:
            database.backup(copy)


def _reading_mode(path: Path) -> str:
    if Path(f"{path}-wal").exists():
        return "mode=ro"  # so that closing does not fold a killed run's log into the file
    # A reader needs a log as well, and only one that may write removes it on closing.
    if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        return "mode=rw"
    return "mode=ro" if os.access(path.parent, os.W_OK) else "immutable=1"


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise StreamlearnError(f"cannot use {path}: {error}") from error
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_NOTADB:
            raise _foreign(path) from error
        raise _damaged(path, str(error)) from error


@contextmanager
def sole_writer(path: Path, wait: float) -> Iterator[None]:
    """Lock an empty database beside the file: portable, and released however the process ends."""
    with _explained(path), closing(sqlite3.connect(f"{path.resolve()}-lock", wait)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InUseError(
                f"{path} is in use by another run; try again when that has ended"
            ) from error
        yield


def _checked_version(path: Path, database: sqlite3.Connection) -> int:
    # Asked of SQLite: a process that opens and closes the file itself loses its locks on it.
    (owner,) = database.execute("PRAGMA application_id").fetchone()
    if owner != int.from_bytes(APPLICATION_ID):
        if owner or database.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise _foreign(path)
        return 0
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > len(MIGRATIONS):
        raise StateError(
            f"{path} was written by a newer streamlearn (schema {version}; this one reads up to "
            f"{len(MIGRATIONS)}); upgrade streamlearn"
        )
    return version


def _check_all(path: Path, database: sqlite3.Connection) -> None:
    verdict: str = database.execute("PRAGMA quick_check(1)").fetchone()[0]
    if verdict != "ok":
        raise _damaged(path, verdict.splitlines()[-1])


def _migrate(database: sqlite3.Connection, version: int) -> None:
    for reached, script in enumerate(MIGRATIONS[version:], start=version + 1):
        database.executescript(
            f"""
            BEGIN;
            PRAGMA application_id = {int.from_bytes(APPLICATION_ID)};
            PRAGMA user_version = {reached};
            {script}
            COMMIT;
            """
        )


def _foreign(path: Path) -> StateError:
    return StateError(f"{path} is not a streamlearn state file; give --state another name")


def _damaged(path: Path, cause: str) -> StateError:
    return StateError(
        f"{path} is damaged ({cause}); restore a backup, or feed the events to a new state file"
    )
