import pytest

from streamlearn.backtests.response_model.log import file_events, read_log
from streamlearn.errors import StreamlearnError
from streamlearn.events import encode, receive
from tests.samples import answer, edit, outcome, plan, tick


def read(*events, **choice):
    return read_log((receive(event).event for event in events), **choice)


def test_the_highest_revision_counts_and_stated_levers_outlast_it():
    log = read(
        plan(),
        outcome(1, 50, 1, levers={"daily": 60}),
        outcome(1, 50, 3, revision=2),
        outcome(1, 50, 2, revision=1),
    )
    assert [(p["metrics"]["conversions"], p["levers"]) for p in log.past] == [(3, {"daily": 60})]


def test_unstated_levers_are_the_recomputed_decisions():
    past = read(plan(total=250), outcome(1, 120), outcome(2, 60)).past
    assert [(p["levers"]["daily"], p["status"]) for p in past] == [
        (100, "learning"),
        (65, "throttled"),
    ]


def test_edits_amend_the_plan_once_and_a_persons_value_is_what_ran():
    past = [{"metrics": {"spend": 5, "conversions": 1}}]
    top_up, cut = (edit(f"{x}", ("constraints", "budget", "total", x)) for x in (9000, 7000))
    dated = edit("dates", ("start", "2026-03-01"))
    second = outcome(None, 90, date="2026-03-02")
    own = answer("replaced", value=80)
    log = read(plan(history=past), top_up, cut, top_up, own, outcome(1, 80), dated, second)
    assert (log.plan["constraints"][0]["total"], log.plan["history"]) == (7000, past)
    assert [period["levers"]["daily"] for period in log.past] == [80, 100]
    assert "amended" in log.notes[0]


def test_an_edit_that_changes_nothing_is_no_amendment():
    assert read(plan(), edit("resume", ("paused", False)), outcome(1, 80)).notes == []


def test_advice_is_not_taken_for_what_was_applied():
    past = read(plan(shadow=True), outcome(1, 40), outcome(2, 50, levers={"daily": 55})).past
    assert [period["levers"] for period in past] == [{}, {"daily": 55}]


def test_gaps_and_rejections_are_told():
    log = read(plan(), outcome(1, 9), tick(3), outcome(3, 9), outcome(99, 9), tick(5))
    assert [bool(period["metrics"]) for period in log.past] == [True, False, True]
    assert "Left out 1 rejected event." in log.notes[0]
    assert "No results came for 1 period." in log.notes[1]


@pytest.mark.parametrize(
    ("field", "option"), [("advertiser_id", "advertiser"), ("plan_id", "plan_id")]
)
def test_one_of_several_must_be_chosen(field, option):
    events = plan(), outcome(1, 5), plan(**{field: "b"}), outcome(1, 7, **{field: "b"})
    with pytest.raises(StreamlearnError, match="choose with --" + option.replace("_", "-")):
        read(*events)
    assert read(*events, **{option: "b"}).past[0]["metrics"]["spend"] == 7


@pytest.mark.parametrize(("events", "cause"), [((), "no plan"), ((plan(),), "no outcomes")])
def test_nothing_to_backtest(events, cause):
    with pytest.raises(StreamlearnError, match=cause):
        read(*events)


def test_a_malformed_line_is_named(tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_bytes(encode(plan()) + b"\n\n{oops\n")
    with pytest.raises(StreamlearnError, match=r"line 3: .*not JSON"):
        list(file_events(path))


@pytest.mark.parametrize(("recurs", "hindsight"), [("week", ["later"]), (None, [])])
def test_a_recurring_plan_did_not_run_under_a_rule_from_before_it_was_added(recurs, hindsight):
    dates = {"start": "2031-03-01", "recurs": recurs}
    later = {"name": "later", "kind": "budget", "total": 900}
    log = read(plan(**dates), outcome(1, 80), plan(also=[later], revision=1, **dates))
    assert log.hindsight == hindsight
