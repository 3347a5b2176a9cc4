"""Submitting, amending and exporting: a file is input and output, and the engine owns the terms."""

import pytest

from streamlearn.accounts.plans.file import parse_plan
from streamlearn.errors import StreamlearnError
from streamlearn.service import edits, files
from streamlearn.service.files import GivenFile
from tests.accounts.advertiser import RunningPlan, day, export, noon, plan_file, plan_text

KEY = "acme", "spring"
TOPPED_UP = parse_plan(plan_text().replace("2800", "3500"))
SALE = {"name": "sale", "first": day(10), "last": day(12), "lift": 2}


@pytest.fixture
def running(tmp_path):
    return RunningPlan(tmp_path, plan_file())


def submit(running, plan):
    return files.submit(running.at(noon(3)), GivenFile(plan))


def position(running):
    decision = running.held.decision
    return decision["period"], decision["constraints"]["budget"]["reserved"]


def total(running):
    return running.held.state.cycle.total_budget


def test_submitting_never_replaces_a_plan(running):
    assert not submit(running, plan_file())
    with pytest.raises(StreamlearnError, match="plan amend"):
        submit(running, TOPPED_UP)


def test_an_amendment_does_not_lift_a_pause(running):
    assert running.set_paused(True, noon(3))
    assert not running.amend(plan_file(), noon(3))
    assert running.amend(TOPPED_UP, noon(3))
    assert running.held.decision["status"] == "paused"
    assert running.set_paused(False, noon(3))
    decision = running.held.decision
    assert (decision["status"], decision["constraints"]["budget"]["balance"]) == ("learning", 3500)


def test_a_refused_amendment_gives_the_engines_reason_and_can_be_tried_again(running):
    renamed = parse_plan(plan_text().replace("social budget", "video budget"))
    for _ in range(2):
        with pytest.raises(StreamlearnError, match="plan was rejected: levers: 'social budget'"):
            running.amend(renamed, noon(3))


def test_one_of_several_plans_must_be_named(running):
    submit(running, parse_plan(plan_text().replace("spring", "summer")))
    with pytest.raises(StreamlearnError, match="--plan-id"):
        running.at(noon(3)).choose(None, None)
    assert running.at(noon(3)).choose(None, "summer") == ("acme", "summer")


def test_a_pause_leaves_the_days_that_have_run_reserved(running):
    running.set_paused(True, noon(6))
    assert position(running) == (4, 3 * 200)
    running.set_paused(False, noon(12))
    assert position(running) == (10, 9 * 200)  # no tick tells on which day the pause came


def test_an_amendment_applies_from_today(running):
    running.amend(TOPPED_UP, noon(6))
    assert position(running) == (4, 3 * 200)


def test_what_a_command_has_added_outlasts_an_amendment_from_the_file(running):
    edits.add_span(running.at(noon(6)), KEY, "adjustments", SALE)
    assert position(running) == (4, 3 * 200)
    assert not running.amend(plan_file(), noon(6))
    assert not submit(running, plan_file())
    assert running.amend(TOPPED_UP, noon(6))
    (sale,) = running.held.state.terms.adjustments
    assert (sale.first, sale.last, sale.lift) == (8, 10, 2)


def test_a_top_up_outlasts_an_amendment_of_another_field_and_gives_way_to_its_own(running):
    edits.set_limit(running.at(noon(3)), KEY, "budget", 3000)
    wider = parse_plan(plan_text().replace("max = 150", "max = 170", 1))
    (change,) = running.amend(wider, noon(3))
    assert (str(change), total(running)) == ("levers / search budget / max: 150.0 -> 170", 3000)
    assert [x.field for x in files.overruled(GivenFile(wider), running.held)] == [
        "constraints / budget / total"
    ]
    running.amend(TOPPED_UP, noon(3))
    assert total(running) == 3500


def test_an_exported_file_has_all_that_was_done_and_sends_only_its_own_edits(running):
    running.take(export([3], {"Brand": (50, 5), "Launch": (30, 2, {"budget": 30})}), noon(4))
    edits.add_span(running.at(noon(4)), KEY, "adjustments", SALE)
    exported = parse_plan(text := files.export(running.at(noon(4)), KEY))
    assert exported.terms == running.held.state.terms
    assert exported.campaigns.accounts == running.plan.campaigns.accounts
    assert not running.amend(exported, noon(4))
    edits.set_limit(running.at(noon(4)), KEY, "budget", 3000)
    (change,) = running.amend(parse_plan(text.replace("lift = 2", "lift = 3")), noon(4))
    assert (change.field, total(running)) == ("adjustments / sale / lift", 3000)


def test_a_span_is_replaced_and_removed_by_its_name(running):
    service = running.at(noon(8))
    for last in 5, 7:
        tag = {"name": "tag", "first": day(1), "last": day(last)}
        assert edits.add_span(service, KEY, "exclusions", tag)[1] == day(3)
    assert [(x.first, x.last) for x in running.held.state.terms.exclusions] == [(1, 5)]
    edits.remove_span(service, KEY, "exclusions", "tag")
    assert running.held.state.terms.exclusions == ()
    with pytest.raises(StreamlearnError, match="not among the plan's exclusions"):
        edits.remove_span(service, KEY, "exclusions", "tag")


def test_a_span_of_the_plan_file_is_changed_only_there(running):
    listed = 'adjustments = [{name = "sale", first = 2, last = 3, lift = 3}]'
    running.amend(plan_file(listed), noon(3))
    with pytest.raises(StreamlearnError, match="in the plan file"):
        edits.add_span(running.at(noon(3)), KEY, "adjustments", SALE)


def test_each_action_is_recorded_with_who_did_it_and_both_values(running):
    running.amend(TOPPED_UP, noon(3))
    with pytest.raises(StreamlearnError):
        edits.set_limit(running.at(noon(4)), KEY, "cpa", 10)
    with running.store.read(KEY) as records:
        refused, amended, started = records.actions.latest(10)
    assert (started.what, started.actor, started.result) == ("Start the plan", "ann", "done")
    assert [(x.path[-1], x.old, x.new) for x in amended.changes] == [("total", 2800, 3500)]
    assert (refused.result, refused.changes) == ("refused", [])
    assert "not among the plan's limits" in refused.notes[0]


def test_two_copies_of_an_export_and_the_plan_s_own_file_do_not_undo_each_other(running, tmp_path):
    service = running.at(noon(3))
    exported = files.export(service, KEY)

    def amend(name, text):
        (tmp_path / name).write_text(text)
        return [x.field for x in files.amend(service, GivenFile.read(tmp_path / name)).changes]

    cut = exported.replace("total = 2800", "total = 2000").replace('"Jobs" = false', "Jobs = true")
    assert amend("a.toml", cut) == ["constraints / budget / total", "campaigns / google / Jobs"]
    assert amend("b.toml", exported.replace("max = 150", "max = 170", 1)) == [
        "levers / search budget / max"
    ]
    assert amend("plan.toml", plan_text().replace('Video = "social"', 'Clips = "social"')) == [
        "campaigns / google / Video",
        "campaigns / google / Clips",
    ]
    assert total(running) == 2000
    assert amend("a.toml", exported) == [
        "constraints / budget / total",
        "campaigns / google / Jobs",
    ]


def test_an_earlier_version_of_the_file_takes_the_plan_back(running):
    running.amend(TOPPED_UP, noon(3))
    running.amend(plan_file(), noon(3))
    assert total(running) == 2800
