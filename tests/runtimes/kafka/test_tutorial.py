import json
import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.examples.tutorial import STATE, copy_files, run, steps

pytestmark = pytest.mark.kafka


@pytest.mark.faults
def test_the_tutorials_commands_feed_kafka(deployment, tmp_path, monkeypatch):
    deployment.start_worker().wait_ready()
    broker = f"--broker {deployment.address} --prefix {deployment.prefix}"
    follow_the_tutorial(broker, tmp_path, monkeypatch)


def follow_the_tutorial(broker, tmp_path, monkeypatch):
    # A worker ticks by the clock, so the tutorial's last morning must be today's.
    shift = datetime.now(ZoneInfo("Europe/Berlin")).date() - date(2025, 3, 5)

    def moved(text):
        return re.sub(r"2025-\d\d-\d\d", lambda day: str(date.fromisoformat(day[0]) + shift), text)

    monkeypatch.chdir(folder := copy_files(tmp_path))
    for report in folder / "history.csv", *folder.glob("march-*.csv"):
        text = report.read_text()
        report.write_text(moved(text[text.index("Day,") :]))
    for commands, _ in steps():
        for command in commands:
            if "backtest" not in command:  # it needs no runtime
                run(moved(command).replace(STATE, broker))
    (plan,) = json.loads(run(f"streamlearn status --json --advertiser bakery {broker}"))["plans"]
    assert (plan["spend"], plan["conversions"], plan["reported_periods"]) == (316.33, 28, 2)
    assert plan["budget"] == 5000
    assert all(plan["levers"].values())
    assert not (folder / "bakery.db").exists()
