from datetime import UTC, datetime

import pytest

from streamlearn.accounts.imports.importer import ImportChoices
from streamlearn.accounts.plans.file import parse_plan
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.requests import with_tick
from streamlearn.service.files import GivenFile
from streamlearn.service.imports import record_results
from streamlearn.store.database import Store
from tests.accounts.advertiser import (
    ONE_ACCOUNT,
    TWO_ACCOUNTS,
    RunningPlan,
    day,
    export,
    noon,
    plan_file,
    plan_text,
)


def test_campaigns_add_up_in_their_channels(running):
    given = export([3], {"Brand": (10.1, 1), "Generic": (20.2, 2), "Jobs": (99, 9)})
    (outcome,), notes, *_ = running.record(given)
    assert outcome["metrics"] == outcome["channels"]["search"] == {"spend": 30.3, "conversions": 3}
    assert outcome["channels"]["social"] == {"spend": 0, "conversions": 0}
    assert "99.00 USD spent in 'Jobs'" in " ".join(notes)


def test_an_overlap_is_a_restatement(running):
    assert running.take(export([3, 4])) == [("03", 0), ("04", 0)]
    assert running.take(export([4, 5], {"Brand": (50, 7)})) == [("04", 1), ("05", 0)]
    assert running.totals == (150, 19)
    assert "conversions +2" in running.notes


def test_the_same_export_again_changes_nothing(running):
    running.take(export([3, 4]))
    sequence = running.held.state.sequence
    assert running.take(export([3, 4], at=noon(9))) == []
    assert running.held.state.sequence == sequence


@pytest.mark.parametrize("newer_days", [[3, 4], [3, 4, 5]])
def test_an_older_export_stands_only_on_request_even_if_copied_since(running, newer_days):
    running.take(export([3, 4]))
    running.take(export(newer_days, {"Brand": (50, 7)}, at=noon(6)))
    copied = export([3, 4], at=noon(9))
    assert running.take(copied) == []
    assert "2025-03-03 to 2025-03-04: a newer export" in running.notes
    assert running.take(copied, overwrite=True) == [("03", 2), ("04", 2)]


def test_days_outside_the_plan_are_skipped_with_a_note(running):
    assert len(running.take(export(range(1, 33)))) == 28
    assert "2025-03-01 to 2025-03-02: before" in running.notes
    assert "2025-03-31 to 2025-04-01: after" in running.notes
    assert running.held.decision["status"] == "completed"


def test_closed_days_are_skipped_with_a_note(tmp_path):
    running = RunningPlan(tmp_path, plan_file("restatement_window = 2"))
    running.take(export([3, 4, 5]))
    later = export([3, 4, 5], {"Brand": (50, 6)}, at=noon(7))
    assert running.take(later) == [("04", 1), ("05", 1)]
    assert "2025-03-03: closed" in running.notes
    printed, notes, *_ = running.record(later)
    assert [outcome["period"] for outcome in printed] == [2, 3]
    assert "2025-03-03: closed" in " ".join(notes)


def test_a_span_that_is_not_over_invents_no_zeros(running):
    assert running.take(export([3], span=(1, 31), at=noon(6))) == [("03", 0)]


def test_a_day_ends_at_midnight_in_the_plans_zone(running):
    evening_in_new_york = datetime(2025, 3, 5, 3, tzinfo=UTC)
    assert running.take(export([3, 4], at=evening_in_new_york)) == [("03", 0)]
    assert "2025-03-04: still in progress" in running.notes


def test_a_partial_day_stays_partial_when_its_file_is_copied_later(running):
    running.take(export([3, 4], at=noon(4)))
    assert running.take(export([3, 4], at=noon(5))) == []
    assert running.take(export([3, 4], at=noon(5), stated=True)) == [("04", 0)]


def test_a_day_waits_for_every_account_and_stays_reserved(tmp_path):
    running = RunningPlan(tmp_path, plan_file(campaigns=TWO_ACCOUNTS))
    assert running.take(export([3]), now=noon(4)) == []
    assert "Waiting for 'meta' to report 2025-03-03" in running.notes
    assert running.held.decision["constraints"]["budget"]["reserved"] == 200
    assert running.take(export([3], {"Reels": (30, 1)}, platform="meta"), now=noon(4)) == [
        ("03", 0)
    ]
    assert running.totals == (80, 6)
    assert running.held.decision["constraints"]["budget"]["reserved"] == 0


def test_a_weekly_plan_adds_up_whole_weeks(tmp_path):
    running = RunningPlan(tmp_path, plan_file('period_length = "week"'))
    assert running.take(export(range(3, 8))) == []
    assert running.take(export(range(6, 12))) == [("03", 0)]
    assert running.totals == (350, 35)
    assert "2025-03-12 to 2025-03-16" in running.notes


def test_a_gap_in_an_export_does_not_erase_known_spend(running):
    running.take(export([3, 4]))
    running.take(export([3, 5]))
    assert running.totals == (150, 15)


def test_a_campaign_hidden_by_a_filter_keeps_its_spend(running):
    running.take(export([3], {"Brand": (50, 5), "Generic": (20, 1)}))
    running.take(export([3, 4]))
    assert running.totals == (120, 11)
    assert "has no row for 'Generic'" in running.notes


@pytest.mark.parametrize("old_name", ['Brand = "search"', ""])
def test_a_renamed_campaign_is_not_counted_twice(running, old_name):
    running.take(export([3]))
    renamed = ONE_ACCOUNT.replace('Brand = "search"', f'{old_name}\nBranded = "search"')
    running.plan = plan_file(campaigns=renamed)
    running.take(export([3, 4], {"Branded": (50, 5)}))
    assert running.totals == (100, 10)
    assert "Treated 'Brand' as renamed" in running.notes


def test_another_campaign_that_costs_alike_on_one_day_is_no_renaming(running):
    running.take(export([3]))
    running.take(export([4], {"Brand": (90, 5)}))
    running.take(export([3, 4], {"Generic": (52, 1)}))
    assert running.totals == (244, 12)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (export([3], currency="EUR"), "in EUR, but the plan is in USD"),
        (export([3], metrics=("spend",)), "--conversions-column"),
        (export([3], platform="meta"), r"\[campaigns.meta\]"),
    ],
)
def test_an_export_that_does_not_fit_is_refused_whole(running, given, cause):
    with pytest.raises(StreamlearnError, match=cause):
        running.take(given)
    assert running.take(export([4])) == [("04", 0)]


def test_without_a_table_an_export_must_name_every_channel(tmp_path):
    running = RunningPlan(tmp_path, plan_file(campaigns=""))
    with pytest.raises(StreamlearnError, match="no campaign named 'social'"):
        running.take(export([3], {"search": (50, 5)}))
    assert running.take(export([3], {"search": (50, 5), "social": (9, 1)})) == [("03", 0)]


def test_a_plan_of_hours_is_refused():
    file = GivenFile(parse_plan(plan_text('period_length = "6h"')))
    with pytest.raises(StreamlearnError, match="period_length"):
        record_results(Store.in_memory(), file, export([3]), ImportChoices())


def test_outcomes_that_never_arrived_go_with_the_next_import(running):
    running.record(export([3]))
    assert running.take(export([4])) == [("03", 0), ("04", 0)]


def test_a_lost_book_neither_undoes_figures_nor_makes_restatements_stale(running):
    running.take(export([3, 4]))
    running.take(export([3, 4], {"Brand": (50, 7)}, at=noon(6)))
    running.lose_book()
    assert running.take(export([3])) == []
    assert "--replace" in running.notes
    assert running.take(export([3]), overwrite=True) == [("03", 2)]
    running.take(export([4], {"Brand": (50, 7)}))
    assert running.take(export([4], {"Brand": (50, 8)}, at=noon(7))) == [("04", 2)]
    assert running.totals == (100, 13)


def test_days_imported_together_ran_on_the_levers_that_were_set(running):
    outcomes, *_ = running.record(export([3, 4, 5]))
    outputs = running.backend.submit(with_tick(outcomes, running.held, noon(6)))
    assert {output["period"] for output in outputs} == {4}


def test_a_late_export_leaves_the_days_since_reserved(running):
    running.take(export([3]), now=noon(6))
    assert running.held.state.period == 4
    assert running.held.decision["constraints"]["budget"]["reserved"] == 400


def test_a_credit_does_not_block_its_day(running):
    running.take(export([3], {"Brand": (50, 5), "Video": (-8, 0)}))
    assert running.totals == (50, 5)
    assert "below zero on 2025-03-03" in running.notes


def test_refunds_can_exceed_a_days_sales(running):
    given = export([3, 4], metrics=("spend", "conversions", "revenue"))
    for number, conversions, revenue in (3, -1, -70), (4, 2, 30):
        row = {"spend": 50, "conversions": conversions, "revenue": revenue}
        given.content.days[day(number)] = {"Brand": row}
    running.take(given)
    assert running.held.decision["totals"] == {"spend": 100, "conversions": 2, "revenue": -40}


def test_one_impossible_day_holds_up_no_other(running):
    running.take(export([3], {"Brand": (2e15, 5)}))
    assert running.take(export([4])) == [("04", 0)]
    assert "Skipped 2025-03-03: a figure is too large" in running.notes
    assert running.take(export([3, 4], at=noon(6))) == [("03", 0)]


def with_lag(today, length, lag):
    """Each day's ten conversions come in evenly over `lag` days."""
    given = export(range(max(3, today - length), today))
    for when in given.content.days:
        arrived = 10 * min(1, (day(today) - when).days / lag)
        given.content.days[when] = {"Brand": {"spend": 50, "conversions": arrived}}
    return given


@pytest.mark.parametrize(
    ("length", "lag", "every", "is_short"),
    [(7, 14, 1, True), (7, 3, 1, False), (14, 20, 2, True), (30, 14, 1, False), (7, 1, 7, True)],
)
def test_an_export_too_short_for_the_lag_is_told_how_long_to_be(
    running, length, lag, every, is_short
):
    for today in range(10, 25, every):
        running.take(with_lag(today, length, lag))
    assert ("Export the last 30 days" in running.notes) == is_short
