"""The limit on attempts to sign in. It takes no notice of whether a name is anyone's."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, func, select

from streamlearn.errors import StreamlearnError
from streamlearn.store.database import Store, take_lock
from streamlearn.store.schema import attempts

WINDOW = timedelta(minutes=15)
FOR_NAME_FROM_ADDRESS, FROM_ADDRESS, FOR_NAME = 5, 30, 50  # wrong attempts, within the window
FAMILIAR_FOR = timedelta(days=90)  # an address, after a person has signed in from it


class TooManyAttemptsError(StreamlearnError):
    def __init__(self) -> None:
        super().__init__(
            f"too many attempts have failed. Try again in {WINDOW.seconds // 60} minutes"
        )


@contextmanager
def attempt(store: Store, name: str, address: str, now: datetime) -> Iterator[None]:
    """Count an attempt as wrong unless its block ends well, or refuse it if it is one too many.

    It is counted first, so that many at once cannot pass the limit. The limit for a name spares
    the addresses that its person has signed in from, so that strangers cannot keep them out.
    """
    # Hashed, since people type their passwords into the wrong field.
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()
    row = {"name_digest": digest, "address": address, "time": now}
    is_name, is_address = attempts.c.name_digest == digest, attempts.c.address == address
    is_wrong = ~attempts.c.is_right
    with store.writing() as connection:

        def count(*conditions: ColumnElement[bool]) -> int:
            return connection.scalar(select(func.count(attempts.c.id)).where(*conditions)) or 0

        take_lock(connection, "attempts")
        is_old = is_wrong & (attempts.c.time <= now - WINDOW)
        connection.execute(
            attempts.delete().where(is_old | (attempts.c.time <= now - FAMILIAR_FOR))
        )
        is_familiar = count(is_name, is_address, attempts.c.is_right)
        if (
            count(is_wrong, is_name, is_address) >= FOR_NAME_FROM_ADDRESS
            or count(is_wrong, is_address) >= FROM_ADDRESS
            or (count(is_wrong, is_name) >= FOR_NAME and not is_familiar)
        ):
            raise TooManyAttemptsError
        connection.execute(attempts.insert(), row | {"is_right": False})
    yield
    with store.writing() as connection:
        take_lock(connection, "attempts")
        connection.execute(attempts.delete().where(is_name, is_address))
        connection.execute(attempts.insert(), row | {"is_right": True})
