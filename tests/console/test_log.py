"""The log of what people have done."""

import pytest
from streamlearn.console.views.log_values import PlanWords

from streamlearn.console.views import log
from streamlearn.service import edits, files
from streamlearn.store.actions import Difference
from tests.autopilot.rig import KEY, START
from tests.console.desk import page_of


@pytest.fixture(autouse=True)
def _plan(rig):
    files.submit(rig.service, files.GivenFile.read(rig.plan(budget=3100)))


def test_it_has_every_action_with_its_person_its_values_and_its_time_zone(desk, rig, monkeypatch):
    monkeypatch.setattr(log, "PAGE_SIZE", 2)
    edits.set_limit(rig.service, KEY, "budget", 4000)
    desk.post("/plan/pause")
    first, last = (desk.page("/log", page=number).text for number in (1, 9))
    assert "Paused: from no →to yes By Someone with the token" in first
    assert "total: from 3,100.00 USD →to 4,000.00 USD By ann" in first
    assert f"Mar 01, 2031, 00:00 {rig.account.time_zone.replace('_', ' ')}" in first
    assert ("Start the plan" in first, "Start the plan" in last) == (False, True)
    assert desk.url("/log") in page_of(desk.client.get("/log")).links()


def test_values_of_each_kind_are_in_plain_words(rig):
    words, lever = PlanWords(rig.stored()), next(iter(rig.budgets()))
    sale = {"name": "Rush", "first": str(START), "lift": 1.5, "reserve": 20, "added": True}
    share = {"name": "brand", "kind": "share", "channels": ["A", "B"], "max": 0.25}
    for path, value, label, shown in (
        (["levers", lever], 12.345678, lever, "12.35 USD"),
        (["levers", lever, "max_change_share"], 0.15, f"{lever}, largest move", "15%"),
        (["constraints", "roas", "min"], 3.333333, "ROAS target, at least", "3.33"),
        (
            ["constraints", "brand"],
            share,
            "Share of spend “brand”",
            "kind: share of spend, campaigns: A; B, at most: 25%",
        ),
        (
            ["adjustments", "Rush"],
            sale,
            "Sale “Rush”",
            "first day: 2031-03-01, times the usual conversion rate: 1.50, set aside: 20.00 USD",
        ),
        (["quiet_days"], ["sunday"], "Quiet days", "sunday"),
    ):
        reworded = words.reword(Difference(path=path, new=value))
        assert (reworded.label, reworded.old, reworded.new) == (label, "not set", shown)
    amounts = [{"date": "2031-04-01", "total": 5, "onward": True}]
    reworded = words.reword(Difference(path=["constraints", "budget", "scheduled"], new=amounts))
    assert (reworded.old, reworded.new) == ("the usual amount", "5.00 USD from 2031-04-01 on")
