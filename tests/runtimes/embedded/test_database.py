import sqlite3
from contextlib import closing

import pytest

from streamlearn.errors import StateError, StreamlearnError
from streamlearn.runtimes.embedded import database
from streamlearn.runtimes.embedded.state_file import open_store


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "state.db"
    with open_store(path) as store:
        store.queue_output(b"kept")
        store.commit()
    return path


def execute(path, sql):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(sql).fetchall()


def assert_refused_untouched(path, cause):
    before = path.read_bytes()
    with pytest.raises(StateError, match=cause), open_store(path):
        pass
    assert path.read_bytes() == before


def test_a_newer_schema_is_refused(path):
    execute(path, f"PRAGMA user_version = {len(database.MIGRATIONS) + 1}")
    assert_refused_untouched(path, "newer streamlearn")


def test_other_files_are_refused(tmp_path):
    (tmp_path / "notes").write_text("not a database")
    execute(tmp_path / "shop", "CREATE TABLE orders (id)")
    for name in "notes", "shop":
        assert_refused_untouched(tmp_path / name, "not a streamlearn state file")
    assert {file.name for file in tmp_path.iterdir()} == {"notes", "shop"}


@pytest.mark.parametrize("ending", [b"", b"\xff" * 4096], ids=["cut short", "overwritten"])
def test_a_damaged_file_is_refused(path, ending):
    path.write_bytes(path.read_bytes()[:-4096] + ending)
    assert_refused_untouched(path, "is damaged")


def test_a_damaged_state_names_its_advertiser(path):
    execute(path, "INSERT INTO advertisers VALUES ('acme', x'00')")
    with pytest.raises(StateError, match="advertiser 'acme'"), open_store(path) as store:
        store.state("acme")


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(StreamlearnError, match="no folder"), open_store(tmp_path / "a" / "b"):
        pass


def test_an_older_schema_is_upgraded(path, monkeypatch):
    migrations = (*database.MIGRATIONS, "CREATE TABLE added (id);")
    monkeypatch.setattr(database, "MIGRATIONS", migrations)
    with open_store(path) as store:
        assert store.queued_outputs() == [b"kept"]
    assert execute(path, "PRAGMA user_version") == [(len(migrations),)]
    assert execute(path, "SELECT * FROM added") == []


def test_a_run_admits_readers_but_no_second_writer(path):
    alias = path.with_name("alias.db")
    alias.symlink_to(path)
    with open_store(path) as store:
        store.clear_outputs()
        assert execute(path, "SELECT output FROM outbox") == [(b"kept",)]
        with pytest.raises(StreamlearnError, match="in use"), open_store(alias, lock_wait=0):
            pass
