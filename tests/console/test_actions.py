"""What can be done to a running plan."""

from datetime import timedelta

import pytest

from streamlearn import Engine
from streamlearn.store.database import Store
from tests.autopilot.rig import START
from tests.console.desk import Desk, adopt


@pytest.fixture(autouse=True)
def _running(rig):
    rig.plan(recurs="month")
    rig.start(every=timedelta(days=1)).run_to(5)


def test_a_pause_and_a_resume_reach_the_platform(desk, rig):
    before = rig.budgets()
    assert "Resume the plan" in desk.post("/plan/pause").text
    rig.turn()
    assert not any(rig.budgets().values())
    assert "already paused" in desk.post("/plan/pause").text
    desk.post("/plan/resume")
    rig.turn()
    assert rig.budgets() == before


@pytest.mark.parametrize("onward", [0, 1])
def test_a_top_up_shows_its_worst_case_first_and_lasts_as_long_as_it_said(desk, rig, onward):
    total, events = rig.total, rig.events()
    assert (
        f"{total + 500:,.0f}"
        in desk.page("/what-if/adopt", more=500).text.partition("after this")[2]
    )
    assert rig.events() == events
    adopt(desk, more=500, onward=onward)
    assert rig.total == total + 500
    rig.sleep_to(33).turn()
    assert rig.total == total + 500 * onward


def test_a_target_is_adopted_and_the_plan_s_file_neither_changes_nor_undoes_it(desk, rig):
    text = rig.plans[0].read_text()
    adopt(desk, constraint="roas", limit=5.5)
    assert rig.plans[0].read_text() == text
    rig.amend(str)
    assert desk.data("/plan")["summary"]["target"] == 5.5


def test_a_confirmation_counts_once_and_only_for_the_plan_as_it_was_shown(desk, rig):
    fields = adopt(desk, more=500).fields()
    assert "look again" in desk.post("/what-if/adopt", 409, **fields).text


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"limit": "nan"}, "finite"),
        ({"limit": -1}, "greater than 0"),
        ({}, "an amount"),
        ({"limit": 1, "constraint": "other"}, "no such budget"),
    ],
)
def test_a_limit_that_cannot_be_had_is_refused_with_its_cause(desk, query, cause):
    assert cause in desk.page("/what-if/adopt", 422, **query).text


def test_a_sale_may_announce_demand_alone_but_must_announce_something(desk, rig):
    sale = {"field": "adjustments", "name": "Rush", "first": "2031-03-09", "lift": ""}
    assert "rate or demand" in desk.post("/plan/mark", 422, **sale).text
    assert "should see 4 times the usual demand" in desk.post("/plan/mark", **sale, demand=4).text
    (adjustment,) = rig.stored().state.terms.adjustments
    assert (adjustment.lift, adjustment.demand) == (1, 4)


def test_a_sale_and_broken_tracking_are_marked_and_removed(desk, rig):
    desk.post("/plan/mark", field="adjustments", name="Spring", first="2031-03-09", lift=1.5)
    desk.post("/plan/mark", field="exclusions", name="Tag", first=START, last="2031-03-02")
    spans = [tuple(each.values()) for each in desk.data("/plan")["spans"]]
    assert spans == [
        ("adjustments", "Spring", "2031-03-09", "2031-03-09", 1.5, 1),
        ("exclusions", "Tag", "2031-03-01", "2031-03-02", None, None),
    ]
    assert (
        "marked already"
        in desk.post("/plan/mark", 422, field="exclusions", name="Tag", first="2031-03-04").text
    )
    desk.post("/plan/unmark", field="adjustments", name="Spring")
    assert not rig.stored().state.terms.adjustments
    assert (
        "conversion rate"
        in desk.post("/plan/mark", 422, field="adjustments", name="x", first=START).text
    )


def test_every_action_is_recorded_and_its_events_replay_exactly(desk, rig):
    desk.post("/plan/mark", field="exclusions", name="Tag", first=START)
    adopt(desk, more=500)
    desk.post("/plan/pause")
    desk.post("/plan/unmark", 422, field="exclusions", name="Other")
    desk.post("/plan/resume")
    actions = [(x["what"].split()[0], x["result"]) for x in reversed(desk.data("/actions"))]
    assert actions == [
        *((verb, "done") for verb in ("Mark", "Set", "Pause")),
        ("Remove", "refused"),
        ("Resume", "done"),
    ]
    engine = Engine()
    *_, last = (output for event in rig.events() for output in engine.handle(event))
    assert last == rig.stored().decision


def test_what_cannot_be_recorded_is_not_done_unless_it_is_a_pause(rig):
    (path := rig.folder / "store.db").write_text("not a database")
    desk = Desk(rig, Store.in_file(path))
    desk.post("/plan/mark", 422, field="exclusions", name="Tag", first=START)
    assert not rig.stored().state.terms.exclusions
    assert "store.db" in desk.page("/").text
    assert "Resume the plan" in desk.post("/plan/pause").text
    assert rig.stored().state.terms.paused
