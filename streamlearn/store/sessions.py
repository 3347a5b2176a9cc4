"""Who is signed in. A session is kept under a hash of its cookie, so the store holds no cookie."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from streamlearn.store.schema import sessions


class Session(NamedTuple):
    digest: str
    name: str | None  # None if it was begun with a token
    proof: str  # of the token or password that began it
    expires: datetime


def add_session(connection: Connection, session: Session) -> None:
    connection.execute(sessions.insert(), session._asdict())


def find_session(connection: Connection, digest: str, now: datetime) -> Session | None:
    query = select(sessions).where(sessions.c.digest == digest, sessions.c.expires > now)
    row = connection.execute(query).first()
    return Session(*row) if row else None


def end_sessions(connection: Connection, digests: Collection[str], now: datetime) -> None:
    """Delete these sessions, and those that have expired."""
    is_over = sessions.c.digest.in_(digests) | (sessions.c.expires <= now)
    connection.execute(sessions.delete().where(is_over))
