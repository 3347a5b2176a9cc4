"""Leases, by which autopilots that share a store take turns at a plan and its ad accounts."""

import secrets
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from threading import Event, Thread
from typing import Any

from sqlalchemy import Connection, Double, Executable, cast, extract, func
from sqlalchemy.exc import OperationalError

from streamlearn.store.database import Store, StoreError
from streamlearn.store.rows import insert_into, is_postgresql
from streamlearn.store.schema import leases

RENEWALS = 4  # in a lease's length, so that a slow one or two lose nothing
LOCK_NOT_AVAILABLE = "55P03"  # PostgreSQL's code


class LeaseError(Exception):
    """Another holds the lease. It is no `StreamlearnError`, so no step carries on past it."""


def plan_lease(key: tuple[str, str]) -> str:
    """Name the lease that whoever steers a plan must hold."""
    return f"plan {key!a}"


@contextmanager
def leased(store: Store, names: Collection[str], length: timedelta) -> Iterator[Store]:
    """Hold all of these names, or raise `LeaseError`.

    The store that this gives renews the lease in each write, and refuses once another has taken
    it. A thread renews it meanwhile, so it runs out only if the process dies or freezes.
    """
    lease, ended = _Lease(names, length.total_seconds()), Event()
    with store.writing() as connection:
        lease.acquire(connection)
    fenced = store.fenced(lease.renew)

    def keep_alive() -> None:
        while not ended.wait(length.total_seconds() / RENEWALS):
            with suppress(StoreError, LeaseError):  # the holder learns of it at its next write
                confirm(fenced)

    (renewing := Thread(target=keep_alive, daemon=True)).start()
    try:
        yield fenced
    finally:
        ended.set()
        renewing.join()
        with suppress(StoreError), store.writing() as connection:  # it runs out by itself
            lease.release(connection)


def confirm(fenced: Store) -> None:
    """Renew the lease behind a store that `leased` gave, or raise `LeaseError` if it is lost."""
    with fenced.writing():
        pass


class _Lease:
    def __init__(self, names: Collection[str], seconds: float) -> None:
        self._names, self._seconds = sorted(set(names)), seconds  # in order, against deadlocks
        self._holder = secrets.token_hex(16)
        self._is_own = leases.c.name.in_(self._names) & (leases.c.holder == self._holder)

    def acquire(self, connection: Connection) -> None:
        self._limit_idleness(connection)
        now = _now(connection)
        terms = {"holder": self._holder, "until": now + self._seconds}
        for name in self._names:
            claim = insert_into(connection, leases).values(name=name, **terms)
            claim = claim.on_conflict_do_update(
                index_elements=["name"], set_=terms, where=leases.c.until < now
            )
            if not _is_granted(connection, claim.returning(leases.c.name)):
                raise LeaseError(f"another autopilot is at work on {name}")

    def renew(self, connection: Connection) -> None:
        self._limit_idleness(connection)
        renewal = leases.update().where(self._is_own).values(until=_now(connection) + self._seconds)
        if connection.execute(renewal).rowcount < len(self._names):
            raise LeaseError("another autopilot has taken its turn over")

    def release(self, connection: Connection) -> None:
        self._limit_idleness(connection)
        connection.execute(leases.delete().where(self._is_own))

    def _limit_idleness(self, connection: Connection) -> None:
        """Have the server end this transaction if its process freezes, and so free its locks."""
        if is_postgresql(connection):
            limit = round(1000 * self._seconds)
            connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = {limit}")


def _is_granted(connection: Connection, claim: Executable) -> bool:
    """Try a claim. A row that stays locked has a holder in the middle of a transaction."""
    if is_postgresql(connection):
        connection.exec_driver_sql("SET LOCAL lock_timeout = '1s'")
    try:
        return connection.scalar(claim) is not None
    except OperationalError as error:
        if getattr(error.orig, "sqlstate", None) != LOCK_NOT_AVAILABLE:
            raise
        return False


def _now(connection: Connection) -> Any:
    """Return seconds since 1970. Hosts' clocks may differ, so a shared server uses its own."""
    if is_postgresql(connection):
        return cast(extract("epoch", func.clock_timestamp()), Double)
    return time.time()
