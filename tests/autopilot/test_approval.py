"""Approve mode, and the dry run."""

import pytest

from streamlearn.errors import StreamlearnError
from tests.autopilot.rig import make_greedy


@pytest.fixture
def rig(rig):
    """Its budget is higher than the account's pace, so there is always something to propose."""
    rig.plan(days=20, budget=1.15 * 20 * sum(rig.budgets().values()))
    return rig


def test_nothing_changes_until_it_is_approved(rig):
    found = rig.budgets()
    rig.start("approve").run_to(3)
    (first, one), (second, other), *rest = rig.waiting().items()
    assert rig.budgets() == found
    assert one.old == found[one.lever]
    assert one.reason
    assert len(rig.alerts("approval waiting")) == 3  # one a day
    rig.answer([first])
    rig.answer([second], "rejected")
    rig.turn()
    assert rig.budgets() == found | {one.lever: one.new}
    assert list(rig.waiting().items()) == rest
    assert rig.changes()[-1].reason == one.reason
    assert other.lever in {each.lever for each in rig.run_to(4).waiting().values()}


def test_a_superseded_change_cannot_be_approved(rig):
    old = list(rig.start("approve").run_to(2).waiting())
    new = list(rig.run_to(3).waiting())
    with pytest.raises(StreamlearnError, match=f"change {old[0]} is not waiting"):
        rig.answer([new[0], old[0]])
    assert list(rig.waiting()) == new
    rig.sleep_to(4, 0.5)
    with pytest.raises(StreamlearnError, match="superseded"):
        rig.answer(new)


def test_the_ledger_and_the_learner_follow_what_was_in_force(rig):
    found = rig.budgets()
    state = rig.start("approve").run_to(8).stored().state
    assert state.terms.by_name(state.previous) == found
    outcomes = [e for e in rig.events() if e["type"] == "outcome" and not e["revision"]]
    assert len(outcomes) == 7
    assert all(each["levers"] == found for each in outcomes)


def test_an_unapproved_cut_leaves_the_higher_budget_reserved(make_rig):
    rig = make_rig()
    found = sum(rig.budgets().values())
    rig.plan(days=20, budget=0.5 * 20 * found)
    decision = rig.start("approve").run_to(3, 1).stored().decision
    assert sum(decision["levers"].values()) < 0.8 * found
    assert decision["constraints"]["budget"]["reserved"] >= 2 * found


def test_a_stop_waits_for_no_one_and_neither_does_its_end(rig):
    found = rig.start("approve").run_to(2).budgets()
    rig.set_paused(True)
    rig.turn()
    assert not any(rig.budgets().values())
    assert not rig.waiting()
    rig.set_paused(False)
    rig.turn()
    assert rig.budgets() == found


@pytest.mark.parametrize("approves", ["raises", "all", "late"])
@pytest.mark.faults
def test_no_choice_of_approvals_overspends(rig, approves):
    make_greedy(rig.account)
    rig.start("approve")
    for day in range(1, 23):
        waiting = rig.run_to(day, 23.4 if approves == "late" else 4).waiting()
        rig.answer(
            [n for n, each in waiting.items() if approves != "raises" or each.new > each.old]
        )
        rig.turn()
    assert 0.9 * rig.total < rig.spent() <= rig.total


def test_a_dry_run_shows_the_changes_and_writes_nothing_anywhere(rig):
    rig.start("approve").run_to(2).sleep_to(4).start("dry-run")
    files = {path: path.read_bytes() for path in rig.folder.rglob("*") if path.is_file()}
    shown = rig.turn().changes
    assert shown
    assert not rig.connector.written
    assert {path: path.read_bytes() for path in rig.folder.rglob("*") if path.is_file()} == files
    assert rig.start("automatic").turn().changes == shown


def test_a_first_dry_run_needs_no_state_and_leaves_none(rig):
    assert rig.start("dry-run").turn().changes
    assert list(rig.folder.iterdir()) == rig.plans


def test_an_approval_after_a_period_s_last_turn_is_made_at_the_next(rig):
    approved = {x.lever: x.new for x in rig.start("approve").run_to(2, 23).waiting().values()}
    rig.answer()
    rig.sleep_to(3, 0).turn()
    assert approved
    assert approved.items() <= rig.budgets().items()
