import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from streamlearn.errors import StateError
from streamlearn.store.database import Store
from streamlearn.store.earlier_files import take_in_book
from tests.formats.stored import FIXTURES


@pytest.mark.parametrize("book", sorted(FIXTURES.glob("*/book")), ids=lambda path: path.parent.name)
def test_a_stored_book_and_plan_file_still_turn_an_overlap_into_a_restatement(book, tmp_path):
    copy = shutil.copytree(book, tmp_path / "book", copy_function=shutil.copy)
    arguments = ["import", "next.csv", "--plan", "plan.toml", "--book", "book.sqlite"]
    printed = subprocess.check_output([sys.executable, "-m", "streamlearn", *arguments], cwd=copy)
    outcomes = map(json.loads, printed.splitlines())
    assert [(each["date"], each["revision"]) for each in outcomes] == [
        ("2025-03-03", 1),
        ("2025-03-04", 0),
    ]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("PRAGMA user_version = 99", "newer"),
        ("PRAGMA application_id = 7", "book.db is not an import book"),
        (None, "is damaged or is not an import book"),
    ],
)
def test_a_newer_book_or_another_file_is_refused_and_left_alone(tmp_path, damage, cause):
    path = shutil.copy(FIXTURES / "2/book/book.sqlite", tmp_path / "book.db")
    if damage:
        with closing(sqlite3.connect(path)) as database:
            database.execute(damage)
    else:
        path.write_text("Not a database. " * 20)
    before = path.read_bytes()
    with pytest.raises(StateError, match=cause):
        take_in_book(Store.in_memory(), path, ("bakery", "march"))
    assert path.read_bytes() == before
