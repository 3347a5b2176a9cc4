import json
import shutil
import subprocess
import sys

import pytest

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
