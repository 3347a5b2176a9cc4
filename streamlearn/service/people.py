"""Adding and removing people, and setting their roles and passwords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from streamlearn.errors import StreamlearnError
from streamlearn.service import passwords
from streamlearn.service.service import Deed, NotFoundError, Service
from streamlearn.store.actions import Difference
from streamlearn.store.database import Store, take_lock
from streamlearn.store.people import ALL, NO_PLAN, OWNER_OF_ALL, People, Rights, Role

# With no space, so that no one can pass for "the console" or "the autopilot" in the log.
NAME = re.compile(r"[a-z0-9][a-z0-9._@+-]{0,99}")


def plain_name(typed: str) -> str:
    """Return a name as it is kept: capitals make no difference."""
    return typed.strip().lower()


def add_person(service: Service, name: str, password: str, advertiser_id: str, role: Role) -> Deed:
    """Add someone new, with their first role."""
    if not NAME.fullmatch(name):
        raise StreamlearnError(
            "a name is one word of up to 100 letters from a to z and digits, or an email address"
        )
    with service.recording((advertiser_id, NO_PLAN), f"Add {name}") as deed:
        password_hash = passwords.hash_of(password)
        with _changing(service.store) as people:
            if people.password_hash(name):
                raise StreamlearnError(
                    "that name is taken. Choose another, or have an owner of all advertisers give "
                    "that person a role"
                )
            people.put(name, password_hash)
            people.put_role(name, advertiser_id, role)
        deed.changes.append(Difference(path=["people", name, "role"], new=role))
    return deed


def set_role(
    service: Service, name: str, advertiser_id: str, role: Role | None, by: Rights = OWNER_OF_ALL
) -> Deed:
    """Set a person's role, or with None take it away. With their last role they are removed.

    Someone who has no role on an advertiser that `by` owns is treated as unknown.
    """
    what = f"Set the role of {name}" if role else f"Remove {name}"
    with (
        service.recording((advertiser_id, NO_PLAN), what) as deed,
        _changing(service.store) as people,
    ):
        held = people.rights(name).roles
        if not any(by.allow("owner", each) for each in held):
            raise _unknown(name)
        if not role and advertiser_id not in held:
            raise NotFoundError(f"there is no such role of {name!r}")
        people.put_role(name, advertiser_id, role)
        old = held.get(advertiser_id)
        deed.changes.append(Difference(path=["people", name, "role"], old=old, new=role))
    return deed


def remove_person(service: Service, name: str) -> None:
    """Take away each of a person's roles, and so the person."""
    with service.store.reading() as connection:
        held = People(connection).rights(name).roles
    if not held:
        raise _unknown(name)
    for advertiser_id in held:
        set_role(service, name, advertiser_id, None)


def set_password(service: Service, name: str, password: str) -> Deed:
    """Replace a person's password, which ends their sessions."""
    with service.recording((ALL, NO_PLAN), f"Set a new password for {name}") as deed:
        password_hash = passwords.hash_of(password)
        with _changing(service.store) as people:
            if not people.password_hash(name):
                raise _unknown(name)
            people.put(name, password_hash)
    return deed


@contextmanager
def _changing(store: Store) -> Iterator[People]:
    with store.writing() as connection:
        take_lock(connection, "people")
        yield People(connection)


def _unknown(name: str) -> NotFoundError:
    return NotFoundError(f"no one here is called {name!r}")
