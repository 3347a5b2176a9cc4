"""`streamlearn users`, and what becomes of people when the store moves."""

from contextlib import closing

import pytest
from sqlalchemy import select
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.console.sessions import NotRecognisedError, Sessions
from streamlearn.errors import StreamlearnError
from streamlearn.service.backups import back_up, restore
from streamlearn.store import schema
from streamlearn.store.location import Location
from tests.console.team import PASSWORD, hash_cheaply


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    hash_cheaply(monkeypatch)
    monkeypatch.chdir(tmp_path)


def users(words, *more, database=None, password=PASSWORD):
    place = ["--state", "state.db", *(["--database", database] if database else [])]
    arguments = ["users", *words.split(), *more, *place]
    return CliRunner().invoke(app, arguments, f"{password}\n", catch_exceptions=False).stdout


def test_people_are_added_listed_and_removed():
    users("add Ann --role owner --all-advertisers")
    users("add bo --role viewer --advertiser shop --advertiser cafe")
    users("add bo --role editor --advertiser shop", password="")
    users("remove bo --advertiser cafe")
    assert users("list") == "ann  owner   (all advertisers)\nbo   editor  shop\n"
    users("remove bo")
    assert "bo" not in users("list")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["add bo --role owner"], "give --role, with"),
        (["add bo --new-password"], "give --role, with"),
        (["add bo --role owner --advertiser", ""], "expected an advertiser"),
        (["add b/o --role owner --all-advertisers"], "one word"),
        (["remove bo"], "no one here"),
        (["remove ann --advertiser shop"], "no such role"),
    ],
)
def test_a_mistake_is_refused(words, cause):
    users("add ann --role owner --all-advertisers")
    with pytest.raises(StreamlearnError, match=cause):
        users(*words)
    assert users("list") == "ann  owner   (all advertisers)\n"


@pytest.mark.faults
def test_a_backup_carries_people_and_no_session(tmp_path, database, request):
    def opened(database, name):
        return closing(Location(database, tmp_path / name, tmp_path / "log.db").open())

    users("add ann --role owner --all-advertisers", database=database, password="x" * 12)
    users("add ann --new-password", database=database)
    with opened(database, "state.db") as store:
        sessions = Sessions(store, "write", "read")
        with pytest.raises(NotRecognisedError):
            sessions.check_password("ann", "x" * 12, "")
        cookie = sessions.begin("ann", sessions.check_password("ann", PASSWORD, ""))
        assert sessions.find(cookie).name == "ann"
        back_up(store.path, store, tmp_path / "backup")
    with opened(database and request.getfixturevalue("postgres").new_database(), "new.db") as store:
        restore(tmp_path / "backup", store.path, store)
        with store.reading() as connection:
            assert connection.execute(select(schema.roles)).all() == [("ann", "", "owner")]
        sessions = Sessions(store, "write", "read")
        assert sessions.find(cookie) is None
        assert sessions.check_password("ann", PASSWORD, "")


@pytest.mark.faults
def test_a_new_database_takes_people_once_so_the_removed_do_not_come_back(postgres_url):
    users("add ann --role owner --all-advertisers")
    assert "ann" in users("list", database=postgres_url)
    users("remove ann", database=postgres_url)
    assert users("list", database=postgres_url) == ""
