"""Making a backup while everything runs, and restoring one. A backup is itself a state file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from streamlearn.errors import StateError, StreamlearnError
from streamlearn.runtimes.embedded.database import copy_state_file
from streamlearn.store import schema
from streamlearn.store.copying import copy_plans, has_had_people, plans_in
from streamlearn.store.database import Store

SAVED = (*schema.PLAN_TABLES, *schema.PEOPLE_TABLES)


def back_up(state: Path | None, store: Store, target: Path) -> None:
    """Copy a state file, if the engine has one, and the store into one new file."""
    with _new_file(target) as draft:
        if state:
            copy_state_file(state, draft)
        copy = Store.in_file(draft)
        if not (state and store.is_same(Store.in_file(state))):
            _clear(copy)
            copy_plans(store, copy, tables=SAVED)
        with copy.writing() as connection:
            for table in schema.PASSING_TABLES:
                connection.execute(table.delete())
            # So that even a copy that is put back by hand is known for one.
            connection.execute(schema.steering.update().values(is_restored=True))


def restore(backup: Path, state: Path | None, store: Store) -> None:
    """Restore a backup into a new state file, if the engine has one, and an empty store."""
    is_in_state = state and store.is_same(Store.in_file(state))
    if not is_in_state and store.exists() and (plans_in(store) or has_had_people(store)):
        raise StreamlearnError(f"{store} is not empty; restore into a new database")
    with TemporaryDirectory(prefix="streamlearn-") as folder:
        copy_state_file(backup, copy := Path(folder, "backup"))  # which leaves it as it is
        if not (saved := Store.in_file(copy)).exists():
            raise StateError(f"{backup} was not made by `streamlearn backup`")
        if state:
            with _new_file(state) as draft:
                copy_state_file(copy, draft)
        if not is_in_state:
            copy_plans(saved, store, tables=SAVED)


@contextmanager
def _new_file(path: Path) -> Iterator[Path]:
    """Give a name to write to, which becomes `path` only once it is whole."""
    # SQLite would play a log that an earlier file has left behind into the new one.
    for existing in path, Path(f"{path}-wal"):
        if existing.exists():
            raise StreamlearnError(f"{existing} exists already; move it away, or give another name")
    if not path.parent.is_dir():
        raise StreamlearnError(f"cannot create {path}: there is no folder {path.parent}")
    with TemporaryDirectory(prefix=".streamlearn-", dir=path.parent) as folder:
        yield (draft := Path(folder, path.name))
        draft.rename(path)


def _clear(store: Store) -> None:
    with store.writing() as connection:
        for table in SAVED:
            connection.execute(table.delete())
