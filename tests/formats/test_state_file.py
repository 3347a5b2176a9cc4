import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from streamlearn.engine.state import FORMAT_VERSION
from streamlearn.runtimes.embedded.database import MIGRATIONS
from tests.formats.continuation import assert_continues


def run(database, stored):
    """Feed the input that made the file, grown by the `after` events."""
    lines = b"".join((stored.directory / f"{n}.jsonl").read_bytes() for n in ("before", "after"))
    command = [sys.executable, "-m", "streamlearn", "run", "--state", database]
    return subprocess.run(command, input=lines, capture_output=True)


def test_it_continues_from_the_first_new_line_and_keeps_its_history(stored, tmp_path):
    database = shutil.copy(stored.database, tmp_path)
    result = run(database, stored)
    assert result.returncode == 0, result.stderr
    assert_continues(stored, map(json.loads, result.stdout.splitlines()))
    with closing(sqlite3.connect(database)) as connection:
        history = connection.execute("SELECT event FROM events ORDER BY position").fetchall()
    before = stored.read("before")
    assert [json.loads(event) for (event,) in history[: len(before)]] == before


@pytest.mark.parametrize(
    "change",
    [
        f"PRAGMA user_version = {len(MIGRATIONS) + 1}",
        f"UPDATE advertisers SET state = x'{FORMAT_VERSION + 1:02x}00'",
    ],
    ids=["schema", "state"],
)
def test_a_newer_file_is_refused_untouched(newest, tmp_path, change):
    database = tmp_path / "state.db"
    shutil.copy(newest.database, database)
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.execute(change)
    before = database.read_bytes()
    result = run(database, newest)
    assert (result.returncode, result.stdout) == (2, b"")
    assert b"upgrade streamlearn" in result.stderr
    assert database.read_bytes() == before


def test_the_newest_set_has_this_schema(newest, tmp_path):
    with closing(sqlite3.connect(shutil.copy(newest.database, tmp_path))) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (len(MIGRATIONS),)
