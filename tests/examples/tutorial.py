"""The tutorial's steps, as its page gives them."""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
STEP = re.compile(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)


def steps():
    """Each block of commands, with the output shown for it."""
    return STEP.findall((ROOT / "docs/tutorial.md").read_text())


def copy_files(folder):
    return shutil.copytree(ROOT / "examples/tutorial", folder / "tutorial")
