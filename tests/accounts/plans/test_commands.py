import pytest

from streamlearn.accounts.plans.file import parse_plan
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.embedded.backend import FileBackend
from tests.accounts.advertiser import day, noon, plan_file, plan_text

TOPPED_UP = parse_plan(plan_text().replace("2800", "3500"))


@pytest.fixture
def backend(tmp_path):
    backend = FileBackend(tmp_path / "state.db")
    assert commands.submit(backend, plan_file())
    return backend


def only(backend):
    return commands.find(backend, None, None)


def test_submitting_never_replaces_a_plan(backend):
    assert not commands.submit(backend, plan_file())
    with pytest.raises(StreamlearnError, match="plan amend"):
        commands.submit(backend, TOPPED_UP)


def test_an_amendment_does_not_lift_a_pause(backend):
    assert commands.set_paused(backend, only(backend), True, noon(3))
    assert not commands.amend(backend, only(backend), plan_file(), noon(3))
    assert commands.amend(backend, only(backend), TOPPED_UP, noon(3))
    assert only(backend).decision["status"] == "paused"
    assert commands.set_paused(backend, only(backend), False, noon(3))
    decision = only(backend).decision
    assert (decision["status"], decision["constraints"]["budget"]["balance"]) == ("learning", 3500)


def test_a_refused_amendment_gives_the_engines_reason(backend):
    renamed = parse_plan(plan_text().replace("social budget", "video budget"))
    with pytest.raises(StreamlearnError, match="the plan was rejected: levers: 'social budget'"):
        commands.amend(backend, only(backend), renamed, noon(3))


def test_one_of_several_plans_must_be_named(backend):
    commands.submit(backend, parse_plan(plan_text().replace("spring", "summer")))
    with pytest.raises(StreamlearnError, match="--plan-id"):
        only(backend)
    assert commands.find(backend, None, "summer").plan_id == "summer"


def position(backend):
    decision = only(backend).decision
    return decision["period"], decision["constraints"]["budget"]["reserved"]


def test_a_pause_leaves_the_days_that_have_run_reserved(backend):
    commands.set_paused(backend, only(backend), True, noon(6))
    assert position(backend) == (4, 3 * 200)
    commands.set_paused(backend, only(backend), False, noon(12))
    assert position(backend) == (10, 9 * 200)  # no tick tells on which day the pause came


def test_an_amendment_applies_from_today(backend):
    commands.amend(backend, only(backend), TOPPED_UP, noon(6))
    assert position(backend) == (4, 3 * 200)


SALE = {"name": "sale", "first": day(10), "last": day(12), "lift": 2}


def test_what_a_command_has_added_outlasts_an_amendment_from_the_file(backend):
    commands.add_span(backend, only(backend), "adjustments", SALE, noon(6))
    assert position(backend) == (4, 3 * 200)
    assert not commands.amend(backend, only(backend), plan_file(), noon(6))
    assert not commands.submit(backend, plan_file())
    assert commands.amend(backend, only(backend), TOPPED_UP, noon(6))
    (sale,) = only(backend).state.terms.adjustments
    assert (sale.first, sale.last, sale.lift) == (8, 10, 2)


def test_a_span_is_replaced_and_removed_by_its_name(backend):
    for last in 5, 7:
        tag = {"name": "tag", "first": day(1), "last": day(last)}
        assert commands.add_span(backend, only(backend), "exclusions", tag, noon(8))[0] == day(3)
    assert [(x.first, x.last) for x in only(backend).state.terms.exclusions] == [(1, 5)]
    commands.remove_span(backend, only(backend), "exclusions", "tag", noon(8))
    assert only(backend).state.terms.exclusions == ()
    with pytest.raises(StreamlearnError, match="not among the plan's exclusions"):
        commands.remove_span(backend, only(backend), "exclusions", "tag", noon(8))


def test_a_span_of_the_plan_file_is_changed_only_there(backend):
    listed = 'adjustments = [{name = "sale", first = 2, last = 3, lift = 3}]'
    commands.amend(backend, only(backend), plan_file(listed), noon(3))
    with pytest.raises(StreamlearnError, match="in the plan file"):
        commands.add_span(backend, only(backend), "adjustments", SALE, noon(3))
