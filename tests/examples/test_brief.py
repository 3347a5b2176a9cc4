import re
from pathlib import Path

from typer.testing import CliRunner

from streamlearn.cli import app
from tests.examples.tutorial import ROOT, copy_files, run, steps, wording

PAGE = (ROOT / "docs/guides/brief.md").read_text(encoding="utf-8")
PLAN = "\n".join(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))


def test_the_guide_s_parts_make_a_plan_that_runs_as_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_files(tmp_path))
    Path("brief.toml").write_text(PLAN)
    for commands, shown in steps("guides/brief.md"):
        printed = "".join(map(run, commands)).splitlines()
        assert {*map(wording, shown)} <= {"", *map(wording, printed)}, commands


def test_so_does_its_conflict(tmp_path):
    half = '[[constraints]]\nname = "half"\nkind = "share"\nmin = 0.5\nchannels = ["*kits"]'
    (path := tmp_path / "brief.toml").write_text(f"{PLAN}\n{half}")
    (shown,) = re.findall(r"^> ('half'.*)", PAGE, re.MULTILINE)
    assert shown in CliRunner().invoke(app, ["plan", "check", str(path)]).exception.args[0]
