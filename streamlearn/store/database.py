"""Opening the store, in a state file or in PostgreSQL, and using it one transaction at a time."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Event, Lock
from typing import Any, NamedTuple, Self
from zlib import crc32

from sqlalchemy import (
    Connection,
    Engine,
    QueuePool,
    StaticPool,
    create_engine,
    func,
    inspect,
    make_url,
    select,
    text,
)
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from streamlearn.errors import StateError, StreamlearnError, missing_extra
from streamlearn.runtimes.backend import PlanKey
from streamlearn.runtimes.embedded.database import BUSY_SECONDS, require_state_file
from streamlearn.store import schema
from streamlearn.store.actions import Actions
from streamlearn.store.alerts import Alerts
from streamlearn.store.book import Book
from streamlearn.store.changes import Changes
from streamlearn.store.choices import Choices
from streamlearn.store.proposals import Proposals
from streamlearn.store.rows import is_postgresql
from streamlearn.store.setups import Setups
from streamlearn.store.steering import SteeringRecord

CONNECT_SECONDS = 5
POOL_SIZE = 20  # a connection for each of the autopilot's turns, and a few to spare
MIGRATIONS = Path(__file__).with_name("migrations")

_migrating = Lock()  # Alembic keeps its context in a global


class StoreError(StreamlearnError):
    """The store cannot be used just now, or is damaged."""

    def __init__(self, store: str, cause: str) -> None:
        super().__init__(f"cannot use {store}: {cause}")
        self.store = store


class Records(NamedTuple):
    """One plan's part of the store, within a transaction."""

    setups: Setups
    book: Book
    steering: SteeringRecord
    changes: Changes
    proposals: Proposals
    alerts: Alerts
    actions: Actions
    choices: Choices

    @classmethod
    def of(cls, connection: Connection, plan: PlanKey) -> Self:
        return cls._make(kind(connection, plan) for kind in cls.__annotations__.values())


@dataclass(frozen=True)
class Store:
    """Its tables are made or brought up to date on first use. Threads may share it."""

    engine: Engine
    name: str  # with no password in it
    path: Path | None = None
    fence: Callable[[Connection], None] | None = None  # called as each write begins
    admit: Callable[[str], None] | None = None  # called with the advertiser of each plan opened
    _is_current: Event = field(default_factory=Event, repr=False)
    _users: list[None] = field(default_factory=list, repr=False)  # one for each `kept_open`

    @classmethod
    def in_file(cls, path: Path) -> Self:
        def connect() -> sqlite3.Connection:
            address = f"{path.resolve().as_uri()}?mode=rw"
            return sqlite3.connect(
                address, BUSY_SECONDS, isolation_level=None, check_same_thread=False, uri=True
            )

        engine = create_engine("sqlite://", creator=connect, poolclass=QueuePool, max_overflow=-1)
        return cls(engine, str(path), path)

    @classmethod
    def in_memory(cls) -> Self:
        """Make one that keeps nothing, for one thread at a time."""
        options = {"isolation_level": None, "check_same_thread": False}
        engine = create_engine("sqlite://", poolclass=StaticPool, connect_args=options)
        return cls(engine, "a store in memory")

    @classmethod
    def at(cls, address: str) -> Self:
        """Open the store at a `postgresql://` or `sqlite:///` URL."""
        # The address is never repeated, since it may hold a password.
        expected = "--database: expected postgresql://USER@HOST/NAME or sqlite:///FILE"
        try:
            url = make_url(address)
        except (ArgumentError, ValueError):
            raise StreamlearnError(expected) from None
        if url.get_backend_name() == "sqlite" and url.database:
            return cls.in_file(Path(url.database))
        if url.get_backend_name() not in ("postgres", "postgresql"):
            raise StreamlearnError(expected)
        name = url.set(query={}).render_as_string(hide_password=True)
        defaults = {"connect_timeout": CONNECT_SECONDS, "tcp_user_timeout": 1000 * BUSY_SECONDS}
        options: dict[str, Any] = {"pool_size": POOL_SIZE, "pool_pre_ping": True}
        options["connect_args"] = {k: x for k, x in defaults.items() if k not in url.query}
        try:
            return cls(create_engine(url.set(drivername="postgresql+psycopg"), **options), name)
        except ArgumentError:
            raise StreamlearnError("--database: an option after the ? is not valid") from None
        except ImportError:
            raise missing_extra("PostgreSQL", "postgres") from None

    def __str__(self) -> str:
        return self.name

    def close(self) -> None:
        self.engine.dispose()

    def is_same(self, other: "Store") -> bool:
        if self.path and other.path:
            return self.path.resolve() == other.path.resolve()
        return self.name == other.name

    def fenced(self, fence: Callable[[Connection], None]) -> Self:
        """Return the same store, with a check that can refuse each write."""
        return replace(self, fence=fence)

    def admitting(self, admit: Callable[[str], None]) -> Self:
        """Return the same store, with a check that can refuse an advertiser's records."""
        return replace(self, admit=admit)

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """Reuse connections within this block.

        A file's are closed when no one needs them, so that it alone then holds everything.
        """
        self._users.append(None)
        try:
            yield
        finally:
            self._users.pop()
            if self.path and not self._users:
                self.engine.pool.dispose()

    def exists(self) -> bool:
        """Tell whether the store's tables have been made, without making them."""
        if self.path and not self.path.exists():
            return False
        with self._transaction(writes=False) as connection:
            return _revision(connection) is not None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Open a transaction that sees one moment's data, and waits for no writer."""
        self._prepare()
        with self._transaction(writes=False) as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """Open a transaction that an exception undoes."""
        self._prepare()
        with self._transaction(writes=True) as connection:
            if self.fence:
                self.fence(connection)
            yield connection

    @contextmanager
    def read(self, plan: PlanKey) -> Iterator[Records]:
        if self.admit:
            self.admit(plan[0])
        with self.reading() as connection:
            yield Records.of(connection, plan)

    @contextmanager
    def write(self, plan: PlanKey) -> Iterator[Records]:
        """Change one plan's records. Those who write to the same plan take turns."""
        if self.admit:
            self.admit(plan[0])
        with self.writing() as connection:
            take_lock(connection, ascii(plan))
            yield Records.of(connection, plan)

    @contextmanager
    def _transaction(self, writes: bool) -> Iterator[Connection]:
        try:
            with self.kept_open(), self.engine.begin() as connection:
                if not is_postgresql(connection):
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
                elif writes:
                    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{BUSY_SECONDS}s'")
                else:
                    connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                yield connection
        except SQLAlchemyError as error:
            cause = str(error.orig if isinstance(error, DBAPIError) else error).partition("\n")[0]
            raise StoreError(self.name, cause) from error

    def _prepare(self) -> None:
        if self._is_current.is_set():
            return
        if self.path:
            require_state_file(self.path)
        with self._transaction(writes=False) as connection:
            revision = _revision(connection)
        if revision != schema.REVISION:
            with _migrating, self._transaction(writes=True) as connection:
                take_lock(connection, "migrations")
                self._migrate(connection)
        self._is_current.set()

    def _migrate(self, connection: Connection) -> None:
        from alembic import command, config, util  # slow to import, and seldom needed

        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        try:
            command.upgrade(settings, "head")
        except util.CommandError as error:
            cause = f"{self} was written by a newer streamlearn; upgrade streamlearn"
            raise StateError(cause) from error


def take_lock(connection: Connection, name: str) -> None:
    """Wait for any other transaction that has taken this name. SQLite has one writer anyway."""
    if is_postgresql(connection):
        connection.execute(select(func.pg_advisory_xact_lock(crc32(name.encode()))))


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision
