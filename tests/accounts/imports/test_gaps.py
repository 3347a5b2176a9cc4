import pytest

from streamlearn.accounts.plans.file import parse_plan
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.accounts.proposals.propose import propose
from streamlearn.accounts.proposals.toml import to_toml
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.status import plan_status
from tests.accounts.advertiser import RunningPlan, day, export, noon


def weekdays(first, stop):
    return [number for number in range(first, stop) if day(number).weekday() < 5]


def after(past, folder):
    options = ProposalOptions(start=day(3))
    return RunningPlan(folder, parse_plan(to_toml(propose([export(past)], options, noon(3)))))


def unreported(running):
    return plan_status(running.held, noon(3)).unreported


def test_missing_days_stay_reserved_and_named_until_they_are_called_idle(running):
    given = export([4, 6], span=(3, 7))
    assert running.take(given) == [("04", 0), ("06", 0)]
    assert "--idle 2025-03-03 --idle 2025-03-05 --idle 2025-03-07" in running.notes
    assert running.held.decision["constraints"]["budget"]["reserved"] == 400
    running.take(export([7]))
    assert "2025-03-03, 2025-03-05" in running.notes
    assert unreported(running) == ["2025-03-03", "2025-03-05"]
    running.take(export([7]), idle=[day(3), day(5)])
    assert (running.totals, unreported(running)) == ((150, 15), [])


@pytest.mark.parametrize(("number", "cause"), [(3, "money was spent"), (5, "had not ended")])
def test_a_day_that_cannot_have_been_idle_is_refused(running, number, cause):
    with pytest.raises(StreamlearnError, match=cause):
        running.take(export([3, 4]), idle=[day(number)])


def test_an_account_that_rests_at_weekends_needs_no_word(tmp_path):
    running = after(weekdays(-30, 1), tmp_path)
    running.take(export(weekdays(3, 10), at=noon(10)), now=noon(10))
    assert unreported(running) == []
    running.take(export([n for n in weekdays(10, 19) if n != 12]), now=noon(19))
    assert unreported(running) == ["2025-03-12"]


def test_without_a_history_three_dark_weekends_make_a_habit(running):
    running.take(export(weekdays(3, 18)))
    assert len(unreported(running)) == 2
    running.take(export(weekdays(3, 25)))
    assert unreported(running) == []


@pytest.mark.parametrize(
    "past", [range(-30, 3), [*range(-60, -25), 0, 1, 2]], ids=["daily", "after a long pause"]
)
def test_missing_weekends_are_no_habit_of_an_account_that_ran_on_them(tmp_path, past):
    running = after(past, tmp_path)
    running.take(export(weekdays(3, 25)))
    assert len(unreported(running)) == 3


def test_days_for_which_the_plan_was_paused_need_no_word(running):
    running.take(export([3]), now=noon(4))
    running.set_paused(True, noon(4))
    running.set_paused(False, noon(8))
    running.take(export([3, 4, 8]), now=noon(9))
    assert unreported(running) == []


def test_paused_days_after_the_last_row_free_their_reserves(running):
    running.set_paused(True, noon(4))
    running.take(export([3], at=noon(12)), now=noon(12))
    assert unreported(running) == ["2025-03-04"]  # ads ran until the pause
    assert "--idle 2025-03-04." in running.notes
