"""The options that say where the store is, and opening it together with the engine."""

import getpass
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.flags import flag
from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.runtimes.backend import Backend
    from streamlearn.service.service import Service
    from streamlearn.store.database import Store
    from streamlearn.store.location import Location

DEFAULT_LOG = Path("autopilot.db")

Database = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        envvar="STREAMLEARN_DATABASE",
        help="The store, such as postgresql://user@host/name.",
        show_default="in the state file",
    ),
]
Log = Annotated[
    Path,
    typer.Option(
        metavar="FILE",
        envvar="STREAMLEARN_AUTOPILOT_LOG",
        help="An earlier release's log, to take in. The autopilot keeps a cache beside it.",
    ),
]
Book = Annotated[
    Path | None,
    flag("FILE", "beside the plan, ending in .book.db", "An earlier release's book, to take in."),
]
Books = Annotated[
    Path | None, flag("FOLDER", "beside each plan", "Where an earlier release's books are.")
]


def locate(
    backend: "Backend | None", database: str | None, beside: Path, is_strict: bool = False
) -> "Location":
    """Find the store. If `--database` seems forgotten, say so, or refuse if that `is_strict`."""
    from streamlearn.runtimes.embedded.backend import FileBackend
    from streamlearn.store.location import Location

    location = Location(
        database, backend.path if isinstance(backend, FileBackend) else None, beside
    )
    if location.has_left_state_file:
        advice = (
            f"the store for {backend} has been in a database. Give --database, or remove "
            f"{backend}.cache to use the one in the file"
        )
        if is_strict:
            raise StreamlearnError(advice)
        tell(advice)
    return location


def take_in(location: "Location", store: "Store", log: Path | None = None) -> None:
    """Give the store what was kept elsewhere, and have a log that it took in point to it."""
    for problem in location.take_in(store, log):
        tell(problem)
    if log and log.exists():
        location.remember(store)


def open_service(
    backend: "Backend",
    database: str | None,
    beside: Path | None = None,
    is_urgent: bool = False,
    is_strict: bool = False,
) -> "Service":
    """Act as the user who is logged in. What `is_urgent` goes ahead even with no store."""
    from streamlearn.store.database import Store

    location, store = locate(backend, database, beside or DEFAULT_LOG, is_strict), Store.in_memory()
    try:
        take_in(location, store := location.open())
    except StreamlearnError:
        if not is_urgent:
            raise
    return as_user(backend, store)


def as_user(backend: "Backend", store: "Store") -> "Service":
    from streamlearn.service.service import Service
    from streamlearn.store.actions import Actor

    name = "the command line"
    with suppress(KeyError, OSError):  # a container's user may have no name
        name = getpass.getuser()
    return Service(backend, store, Actor(name))
