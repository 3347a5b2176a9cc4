"""Edits of single fields, and answers to a decision's changes."""

import json
from itertools import permutations

import pytest

from streamlearn import Engine
from streamlearn.events import receive
from streamlearn.learners.fixed import Fixed
from tests.samples import answer, edit, last, lever, outcome, outputs, plan, tick

PLAN = plan(total=3000, levers=[lever(min=10, max=2000, start=100)], horizon=30)
SALE = {"first": 3, "last": 4, "lift": 2}


PAUSE, RESUME = edit("pause", ("paused", True)), edit("resume", ("paused", None))
TOP_UP = edit("top up", ("constraints", "budget", "total", 4000))
MARK = edit("mark", ("adjustments", "Sale. Big", SALE))


@pytest.mark.parametrize("edits", list(permutations([PAUSE, TOP_UP, MARK])))
def test_edits_of_different_fields_all_stand_in_any_order(edits):
    engine = Engine()
    decisions = outputs(PLAN, *edits, engine=engine)[1:]
    assert [each["request_id"] for each in decisions] == [each["request_id"] for each in edits]
    assert decisions[-1]["status"] == "paused"
    assert decisions[-1]["constraints"]["budget"]["balance"] == 4000
    whole = PLAN | {"revision": 3, "paused": True, "adjustments": [SALE | {"name": "Sale. Big"}]}
    whole["constraints"] = [PLAN["constraints"][0] | {"total": 4000}]
    assert engine.handle(whole) == []


def test_a_request_that_is_sent_again_undoes_nothing_even_after_a_restore():
    engine = Engine()
    outputs(PLAN, PAUSE, RESUME, engine=engine)
    restored = Engine.restore(engine.save())
    assert restored.handle(PAUSE) == []
    assert last(tick(2), engine=restored)["status"] == "learning"


def test_an_edit_that_changes_nothing_is_answered_and_only_its_answer_names_it():
    first, answered, later = outputs(PLAN, RESUME, outcome(1, 90))
    assert (answered["request_id"], answered["levers"]) == ("resume", first["levers"])
    assert "request_id" not in first | later


def test_an_item_is_added_changed_and_removed_by_its_name():
    added = edit("a", ("levers", "other", lever(start=20)), ("levers", "other", "start", 30))
    assert last(PLAN, added)["levers"] == {"daily": 100, "other": 30}
    engine = Engine()
    outputs(PLAN, MARK, edit("b", ("adjustments", "Sale. Big", None)), engine=engine)
    assert engine.handle(PLAN | {"revision": 2}) == []


@pytest.mark.parametrize(
    ("change", "code", "cause"),
    [
        (("plan_id", "q2"), "invalid_event", "cannot be edited"),
        (("pasued", None), "invalid_event", "no field 'pasued'"),
        (("paused", "x", True), "invalid_event", "as a whole"),
        (("levers", []), "invalid_event", "name one"),
        (("levers", "daily", 5), "invalid_event", "must be an object"),
        (("levers", "daily", "name", "x"), "invalid_event", "to rename"),
        (("levers", "gone", "max", 5), "plan_conflict", "have no 'gone'"),
        (("levers", "daily", "max", "much"), "invalid_event", "levers.0.max"),
        (("constraints", "budget", "total", 50), "unsafe_plan", "already spent"),
    ],
)
def test_one_bad_change_rejects_the_whole_edit(change, code, cause):
    top_up = "constraints", "budget", "total", 4000
    *_, rejection, later = outputs(PLAN, outcome(1, 90), edit("x", top_up, change), tick(3))
    assert (rejection["code"], cause in rejection["message"]) == (code, True)
    assert later["constraints"]["budget"]["balance"] == 2910


def test_items_that_share_a_name_all_stay_and_each_can_be_edited():
    sales = [SALE | {"name": "sale", "lift": lift} for lift in (2, 3, 4)]
    changes = [("adjustments", "sale #2", "lift", 5), ("adjustments", "sale #4", sales[0])]
    engine = Engine()
    outputs(PLAN | {"adjustments": sales}, edit("x", *changes), engine=engine)
    expected = [sales[0], sales[1] | {"lift": 5}, sales[2], sales[0]]
    assert engine.handle(PLAN | {"revision": 1, "adjustments": expected}) == []


def test_a_value_that_is_nested_too_deep_is_no_event():
    deep = edit("x", ("paused", json.loads("[" * 500 + "]" * 500)))
    assert receive(json.dumps(deep)).event.code == "too_large"


def test_only_the_latest_256_requests_are_remembered():
    engine = Engine()
    outputs(PLAN, PAUSE, *(edit(f"{n}", ("seed", n)) for n in range(255)), engine=engine)
    assert engine.handle(PAUSE) == []
    engine.handle(RESUME)
    assert last(PAUSE, engine=engine)["status"] == "paused"


def test_a_budget_that_the_guard_has_cut_can_be_lowered_but_not_raised():
    throttled = PLAN, answer("replaced", value=2000)
    assert last(*throttled, answer("replaced", 1500, value=900))["levers"] == {"daily": 900}
    assert last(*throttled, answer("rejected", 1500))["levers"] == {"daily": 100}
    assert last(*throttled, answer("replaced", 1500, value=1600))["code"] == "unsafe_plan"


@pytest.mark.parametrize(
    ("given", "expected"), [(answer("approved"), True), (answer("replaced", value=80), False)]
)
def test_the_learner_is_told_whether_its_own_proposal_ran(monkeypatch, given, expected):
    told = []
    monkeypatch.setattr(Fixed, "tell", lambda _, observation: told.append(observation.as_proposed))
    outputs(PLAN, given, outcome(1, 80))
    assert told == [expected]


def test_an_approval_is_recorded_and_moves_nothing():
    decision = last(PLAN, answer("approved"))
    assert decision["levers"] == {"daily": 100}
    assert decision["changes"]["daily"]["answer"] == {"kind": "approved", "value": 100}


@pytest.mark.parametrize("given", [answer("rejected", previous=80), answer("replaced", value=80)])
@pytest.mark.parametrize(
    "later", [[MARK], [TOP_UP], [PAUSE, RESUME], [PAUSE, answer("approved", 0), RESUME]]
)
def test_a_chosen_value_outlasts_every_amendment_of_its_period(given, later):
    engine = Engine()
    assert last(PLAN, given, *later, engine=engine)["levers"] == {"daily": 80}
    following = last(outcome(1, 80), engine=engine)
    assert following["levers"] == {"daily": 100}
    assert "answer" not in following["changes"]["daily"]


@pytest.mark.parametrize("later", [[], [TOP_UP], [PAUSE, RESUME]])
@pytest.mark.parametrize(
    "given", [answer("approved"), answer("rejected", previous=80), answer("replaced", value=80)]
)
def test_a_withdrawn_answer_leaves_the_decision_as_it_was(given, later):
    engine = Engine()
    outputs(PLAN, given, *later, engine=engine)
    after, unanswered = (
        last(answer("withdrawn"), engine=Engine.restore(engine.save())),
        last(PLAN, *later),
    )
    assert (after["levers"], after["changes"]) == (unanswered["levers"], unanswered["changes"])


def test_a_chosen_value_gives_way_to_a_new_range_and_to_the_guard():
    narrowed = edit("x", ("levers", "daily", "min", 90))
    assert last(PLAN, answer("replaced", value=80), narrowed)["levers"] == {"daily": 100}
    assert last(PLAN, answer("replaced", value=2000))["levers"] == {"daily": 1500}


@pytest.mark.parametrize(
    ("events", "code"),
    [
        ([tick(2), answer("approved")], "superseded"),
        ([answer("replaced", value=80), answer("approved")], "superseded"),
        ([answer("withdrawn")], "superseded"),
        ([answer("approved"), answer("withdrawn", 90)], "superseded"),
        ([answer("approved"), tick(2), answer("withdrawn", period=2)], "superseded"),
        ([PAUSE, answer("rejected", 0)], "unsafe_plan"),
        ([tick(31), answer("replaced", 0, 31, value=50)], "unsafe_plan"),
        ([answer("approved") | {"answers": 2 * answer("approved")["answers"]}], "invalid_event"),
        ([answer("replaced", value=5)], "invalid_event"),
        ([answer("replaced")], "invalid_event"),
        ([answer("approved", lever="other")], "invalid_event"),
        ([edit("x", ("shadow", True)), answer("approved")], "plan_conflict"),
    ],
)
def test_an_answer_that_cannot_hold_is_rejected(events, code):
    assert last(PLAN, *events)["code"] == code
