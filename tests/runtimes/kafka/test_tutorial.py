import json
import re
import shlex
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from streamlearn.cli import app
from tests.examples.tutorial import copy_files, steps

pytestmark = pytest.mark.kafka
STATE = "--state bakery.db"


def test_the_tutorials_commands_feed_kafka(running, tmp_path, monkeypatch):
    # A worker ticks by the clock, so the tutorial's last morning must be today's.
    shift = datetime.now(ZoneInfo("Europe/Berlin")).date() - date(2025, 3, 5)

    def moved(text):
        return re.sub(r"2025-\d\d-\d\d", lambda day: str(date.fromisoformat(day[0]) + shift), text)

    monkeypatch.chdir(folder := copy_files(tmp_path))
    for report in folder.iterdir():
        text = report.read_text()
        report.write_text(moved(text[text.index("Day,") :]))
    lines = moved("".join(commands for commands, _ in steps())).replace("\\\n", "").splitlines()
    for line in (*lines, f"streamlearn status --json --advertiser bakery {STATE}"):
        if STATE in line or "propose" in line:
            line = line.replace(STATE, f"--broker {running.address} --prefix {running.prefix}")
            result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
            assert result.exit_code == 0, result.output
    (plan,) = json.loads(result.stdout)["plans"]
    assert (plan["spend"], plan["conversions"], plan["reported_periods"]) == (316.33, 28, 2)
    assert all(plan["levers"].values())
    assert not (folder / "bakery.db").exists()
