import json
import os
import re
import subprocess
import sysconfig

from tests.examples.tutorial import copy_files, steps


def shell(commands, folder):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return subprocess.check_output(
        ["sh", "-ec", commands],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "100"},
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )


def wording(line):
    """Without its figures, since a learner's can differ between processors."""
    return " ".join(re.sub(r"\d[\d,.]*", "0", line).split())


def test_the_commands_run_and_print_what_the_page_shows(tmp_path):
    folder = copy_files(tmp_path)
    for commands, shown in steps():
        printed = shell(commands, folder).splitlines()
        assert {*map(wording, shown.splitlines())} <= {"", *map(wording, printed)}, commands
    (plan,) = json.loads(shell("streamlearn status --json --state bakery.db", folder))["plans"]
    assert (plan["status"], plan["period"], plan["budget"]) == ("learning", 3, 5000)
    assert (plan["spend"], plan["conversions"]) == (316.33, 28)
