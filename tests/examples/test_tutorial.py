import json

from tests.examples.tutorial import STATE, copy_files, run, steps, wording


def test_the_commands_run_and_print_what_the_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_files(tmp_path))
    for commands, shown in steps():
        printed = "".join(map(run, commands)).splitlines()
        assert {*map(wording, shown)} <= {"", *map(wording, printed)}, commands
    (plan,) = json.loads(run(f"streamlearn status --json {STATE}"))["plans"]
    assert (plan["status"], plan["period"], plan["budget"]) == ("learning", 3, 5000)
    assert (plan["spend"], plan["conversions"]) == (316.33, 28)
