"""A command whose reader has left, as `head` does."""

import os
import sys
from contextlib import suppress

import pytest

from streamlearn.cli import app


def run_unread(*arguments):
    """The exit code."""
    reading, writing = os.pipe()
    os.close(reading)
    with (
        suppress(BrokenPipeError),  # closing flushes once more
        open(writing, "w", encoding="utf-8") as pipe,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "stderr", sys.stderr)  # Typer wraps it after a broken pipe
        with pytest.raises(SystemExit) as ending:
            app([*map(str, arguments)])
    return ending.value.code
