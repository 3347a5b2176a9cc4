import io
import sys
from itertools import count

import pytest

from streamlearn.backtests import progress
from streamlearn.backtests.parallel import run_all


@pytest.fixture
def slow(monkeypatch):
    """Each item takes four seconds."""
    monkeypatch.setattr(progress, "monotonic", count(step=4).__next__)


def test_a_quick_task_prints_nothing(capsys):
    assert run_all(abs, [-1, -2], "Counting", workers=1) == [1, 2]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_slow_task_prints_a_line_every_ten_seconds_at_most(slow, capsys, workers):
    assert run_all(abs, range(8), "Counting", workers) == [*range(8)]
    lines = "streamlearn: Counting: 3 of 8\nstreamlearn: Counting: 6 of 8\n"
    assert capsys.readouterr() == ("", lines)


def test_a_terminal_gets_a_live_count_and_no_lines(slow, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal)
    assert [*progress.track((each for each in "abcd"), "Counting")] == [*"abcd"]
    assert "4/?" in terminal.getvalue()
    assert "streamlearn:" not in terminal.getvalue()


class Unread(io.StringIO):
    def write(self, text):
        raise BrokenPipeError


@pytest.mark.parametrize("stream", [None, Unread()])
def test_a_task_goes_on_without_standard_error(slow, capsys, stream):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert [*progress.track("abcd", "Counting")] == [*"abcd"]
    assert capsys.readouterr() == ("", "")
