"""The log of what people have done."""

import pytest

from streamlearn.console.views import log
from streamlearn.service import edits, files
from tests.autopilot.rig import KEY
from tests.console.desk import page_of


@pytest.fixture(autouse=True)
def _plan(rig):
    files.submit(rig.service, files.GivenFile.read(rig.plan(budget=3100)))


def test_it_has_every_action_with_its_person_its_values_and_its_time_zone(desk, rig, monkeypatch):
    monkeypatch.setattr(log, "PAGE_SIZE", 2)
    edits.set_limit(rig.service, KEY, "budget", 4000)
    desk.post("/plan/pause")
    first, last = (desk.page("/log", page=number).text for number in (1, 9))
    assert "Paused: from no →to yes By someone with the token" in first
    assert "Budget: from 3,100.00 USD →to 4,000.00 USD By ann" in first
    assert f"Mar 01, 2031, 00:00 {rig.account.time_zone.replace('_', ' ')}" in first
    assert ("Start the plan" in first, "Start the plan" in last) == (False, True)
    assert desk.url("/log") in page_of(desk.client.get("/log")).links()
