"""The tutorial's steps, as its page gives them."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

from typer.testing import CliRunner

from streamlearn.cli import app

ROOT = Path(__file__).parents[2]
STATE = "--state bakery.db"
STEP = re.compile(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def steps(page="tutorial.md"):
    """Each block's commands, with the lines of output shown for them."""
    blocks = STEP.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))
    return [(typed.replace("\\\n", "").splitlines(), shown.splitlines()) for typed, shown in blocks]


def wording(line):
    """Without its figures, since a learner's can differ between processors."""
    return " ".join(re.sub(r"\d[\d,.]*", "0", line).split())


def copy_files(folder):
    return shutil.copytree(ROOT / "examples/tutorial", folder / "tutorial")


def run(command):
    """What it prints, notes first. streamlearn runs in this process, to save its start-up."""
    program, *arguments = shlex.split(command)
    if program != "streamlearn":
        return subprocess.check_output([program, *arguments], text=True)
    result = CliRunner().invoke(app, arguments, env={"COLUMNS": "100"}, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stderr + result.stdout
