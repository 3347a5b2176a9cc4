"""Exports that would spoil the ledger, and taking an import back."""

import pytest

from streamlearn.engine.periods import advance
from streamlearn.errors import StreamlearnError
from streamlearn.service.imports import undo_import
from tests.accounts.advertiser import (
    ONE_ACCOUNT,
    TWO_ACCOUNTS,
    RunningPlan,
    export,
    noon,
    plan_file,
    spliced,
)

WEEK = range(3, 10)
OWN = {"Brand": (50, 5, {"budget": 60}), "Video": (30, 2, {"budget": 40})}
FOREIGN = {"Roofs": (90, 2, {"budget": 90}), "Gutters": (40, 1, {"budget": 50})}
AD_SETS = {
    f"{name} / {ad_set}": (spend / 2, 1, {"name": name, "ad_set": ad_set, "budget": 30})
    for name, (spend, *_) in OWN.items()
    for ad_set in "AB"
}


def undo(running):
    return " ".join(undo_import(running.at(noon(100)), running.plan.key).notes)


def book_of(running):
    with running.store.read(running.plan.key) as records:
        return records.book.days("google"), records.book.rosters()


@pytest.mark.parametrize(
    ("days", "campaigns", "cause"),
    [
        (WEEK, FOREIGN, "it has 'Roofs', 'Gutters', and lacks 'Brand', 'Video'"),
        ([10], FOREIGN, "does not look like"),
        ([9], FOREIGN | {"Brand": (50, 5)}, "from 80.00 USD to 210.00 USD"),
        (WEEK, {"Brand": (200, 5), "Video": (90, 2)}, "from 560.00 USD to 1,820.00 USD"),
        ([9, 10], {"Video": OWN["Video"]}, "lacks 'Brand', which had most of the spend"),
        (WEEK, {"": (80, 7)}, "names no campaigns"),
        (WEEK, AD_SETS, "budgets are by ad set, but the plan's are by campaign"),
    ],
)
def test_an_export_unlike_the_accounts_needs_force(running, days, campaigns, cause):
    running.take(export(WEEK, OWN))
    before = running.held.decision, book_of(running)
    with pytest.raises(StreamlearnError, match=f"{cause}.*give --force"):
        running.take(export(days, campaigns))
    assert (running.held.decision, book_of(running)) == before
    running.take(export(days, campaigns), force=True)
    assert book_of(running) != before[1]


def test_an_accounts_total_never_adds_to_its_campaigns(running):
    running.take(export(WEEK, OWN))
    running.take(export(WEEK, {"": (80, 7)}), force=True)
    assert running.totals == (560, 49)


def test_a_filtered_export_of_new_days_is_noted_and_the_whole_one_repairs_it(running):
    running.take(export(WEEK[:1], OWN))
    running.take(export(WEEK[1:], {"Video": OWN["Video"]}))
    assert "Counted 'Brand' as having spent nothing" in running.notes
    running.take(export(range(4, 11), OWN))
    assert running.totals[0] == 8 * 80


def test_zeros_for_yesterday_are_unknown_until_a_later_export(running):
    nothing = {"Brand": (0, 0), "Video": (0, 0)}
    running.take(spliced(export(WEEK, OWN), export([10], nothing)))
    assert running.held.state.ledger.reported == len(WEEK)
    running.take(spliced(export([10], nothing), export([11], OWN)))
    assert running.held.state.ledger.reported == len(WEEK) + 2


def test_one_sale_after_another_is_no_other_account(running):
    running.take(spliced(export(WEEK, OWN), export([8, 9], {"Sale": (900, 9)})))
    assert running.take(export([10], OWN | {"Next sale": (100, 1)}))


def test_a_large_launch_is_no_other_account(running):
    running.take(export(WEEK, OWN))
    running.take(spliced(export(WEEK, OWN), export([10], {"Sale": (900, 9)})))
    assert running.totals[0] == 560 + 900


def test_a_pulled_report_is_known_by_its_account_id_alone(tmp_path):
    listing = f'{ONE_ACCOUNT}\n[accounts]\ngoogle = "google:1"'
    running = RunningPlan(tmp_path, plan_file(campaigns=listing))
    running.take(export(WEEK, OWN))
    with pytest.raises(StreamlearnError, match="is of google:2, but"):
        running.take(export(WEEK, OWN, address="google:2"))
    assert running.take(export(WEEK, FOREIGN, address="google:1"))


@pytest.mark.parametrize(
    ("days", "brand", "is_held"),
    [(WEEK, 30, True), ([9], 30, True), (WEEK, 43, True), (WEEK, 48, False)],
)
def test_a_large_fall_in_spend_waits_for_replace(running, days, brand, is_held):
    running.take(export(WEEK, OWN))
    lower, fall = export([*days, 10], OWN | {"Brand": (brand, 5)}), len(days) * (50 - brand)
    running.take(lower)
    assert running.totals[0] == 560 + brand + 30 - (0 if is_held else fall)
    assert (f"shows {fall}.00 USD less spend" in running.notes) == is_held
    running.take(lower, overwrite=True)
    assert running.totals[0] == 560 + brand + 30 - fall


@pytest.mark.parametrize("fields", ["", "shadow = true", 'recurs = "week"'])
def test_undo_leaves_the_plan_as_if_the_days_had_only_passed(tmp_path, fields):
    running = RunningPlan(tmp_path, plan_file(fields))
    running.take(export(WEEK[:5], OWN))
    twin = running.held.state
    book = book_of(running)
    running.take(export(range(3, 12), FOREIGN), force=True)
    assert "Roofs budget" in running.levers
    assert "2025-03-08 to 2025-03-11" in undo(running)

    state, expected = running.held.state, advance(twin, 10)
    assert (state.terms, book_of(running)) == (twin.terms, book)
    for period in range(1, 10):
        ledger, wanted = state.ledger_of(period), expected.ledger_of(period)
        assert ledger.totals().get("spend", 0) == wanted.totals().get("spend", 0)
        if run := wanted.awaited(period):
            assert ledger.awaited(period).worst_spend == run.worst_spend
    assert len(running.take(export(range(3, 12), OWN))) == 4
    assert running.held.state.ledger_of(1).entry(1).metrics["spend"] == 80


def test_undo_goes_back_one_import_at_a_time_and_passes_over_repeats(running):
    paused = OWN | {"Video": (30, 2, {"status": "paused"})}
    for given in export([3], OWN), export([3, 4], paused), export([3, 4], paused):
        running.take(given)
    assert running.levers["social budget"] == 0
    undo(running)
    assert running.totals == (80, 7)
    assert running.levers["social budget"] > 0
    undo(running)
    assert (running.totals, book_of(running)) == ((0, 0), ({}, {}))
    with pytest.raises(StreamlearnError, match="no import to take back"):
        undo(running)


def test_undo_keeps_the_other_accounts_days(tmp_path):
    running = RunningPlan(tmp_path, plan_file(campaigns=TWO_ACCOUNTS))
    running.take(export([3]))
    running.take(export([3], {"Wrong": (500, 1)}, platform="meta"))
    undo(running)
    running.take(export([3], {"Feed": (20, 1)}, platform="meta"))
    assert running.totals == (70, 6)


def test_an_import_that_was_only_printed_is_final(running):
    running.take(export([3]))
    running.record(export([4]))
    with pytest.raises(StreamlearnError, match="no import to take back"):
        undo(running)
