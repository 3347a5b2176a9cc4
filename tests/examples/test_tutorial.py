import json
import re

from tests.examples.tutorial import STATE, copy_files, run, steps


def wording(line):
    """Without its figures, since a learner's can differ between processors."""
    return " ".join(re.sub(r"\d[\d,.]*", "0", line).split())


def test_the_commands_run_and_print_what_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_files(tmp_path))
    for commands, shown in steps():
        printed = "".join(map(run, commands)).splitlines()
        assert {*map(wording, shown)} <= {"", *map(wording, printed)}, commands
    (plan,) = json.loads(run(f"streamlearn status --json {STATE}"))["plans"]
    assert (plan["status"], plan["period"], plan["budget"]) == ("learning", 3, 5000)
    assert (plan["spend"], plan["conversions"]) == (316.33, 28)
