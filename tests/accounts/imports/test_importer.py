import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from streamlearn.accounts.imports.importer import import_export, with_tick
from streamlearn.accounts.plans import commands
from streamlearn.accounts.plans.file import parse_plan
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.embedded.backend import FileBackend
from tests.accounts.advertiser import ONE_ACCOUNT, TWO_ACCOUNTS, export, noon, plan_file, plan_text


class Office:
    """A running plan with its book."""

    def __init__(self, folder, plan):
        self.plan, self.book, self.backend = (
            plan,
            folder / "book.db",
            FileBackend(folder / "state.db"),
        )
        commands.submit(self.backend, plan)

    @property
    def held(self):
        return self.backend.plans()[0]

    @property
    def totals(self):
        totals = self.held.decision["totals"]
        return totals["spend"], totals["conversions"]

    def take(self, report, now=None, **options):
        outcomes, notes = import_export(report, self.plan, self.book, self.held, **options)
        commands.send(self.backend, with_tick(outcomes, self.held, now or noon(100)))
        self.notes = " ".join(notes)
        return [(outcome["date"][-2:], outcome["revision"]) for outcome in outcomes]


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path, plan_file())


def test_campaigns_add_up_in_their_channels(tmp_path):
    report = export([3], {"Brand": (10.1, 1), "Generic": (20.2, 2), "Jobs": (99, 9)})
    (outcome,), notes = import_export(report, plan_file(), tmp_path / "book.db")
    assert outcome["metrics"] == outcome["channels"]["search"] == {"spend": 30.3, "conversions": 3}
    assert outcome["channels"]["social"] == {"spend": 0, "conversions": 0}
    assert "99 spent in 'Jobs'" in " ".join(notes)


def test_an_overlap_is_a_restatement(office):
    assert office.take(export([3, 4])) == [("03", 0), ("04", 0)]
    assert office.take(export([4, 5], {"Brand": (50, 7)})) == [("04", 1), ("05", 0)]
    assert office.totals == (150, 19)
    assert "conversions +2" in office.notes


def test_the_same_report_again_changes_nothing(office):
    office.take(export([3, 4]))
    sequence = office.held.state.sequence
    assert office.take(export([3, 4], at=noon(9))) == []
    assert office.held.state.sequence == sequence


@pytest.mark.parametrize("newer_days", [[3, 4], [3, 4, 5]])
def test_an_older_report_stands_only_on_request_even_if_copied_since(office, newer_days):
    office.take(export([3, 4]))
    office.take(export(newer_days, {"Brand": (50, 7)}, at=noon(6)))
    copied = export([3, 4], at=noon(9))
    assert office.take(copied) == []
    assert "2025-03-03 to 2025-03-04: a newer report" in office.notes
    assert office.take(copied, overrule=True) == [("03", 2), ("04", 2)]


def test_days_outside_the_plan_are_skipped_with_a_note(office):
    assert len(office.take(export(range(1, 33)))) == 28
    assert "2025-03-01 to 2025-03-02: before" in office.notes
    assert "2025-03-31 to 2025-04-01: after" in office.notes
    assert office.held.decision["status"] == "completed"


def test_closed_days_are_skipped_with_a_note(tmp_path):
    office = Office(tmp_path, plan_file("restatement_window = 2"))
    office.take(export([3, 4, 5]))
    later = export([3, 4, 5], {"Brand": (50, 6)}, at=noon(7))
    assert office.take(later) == [("04", 1), ("05", 1)]
    assert "2025-03-03: closed" in office.notes
    printed, notes = import_export(later, office.plan, office.book)
    assert [outcome["period"] for outcome in printed] == [2, 3]
    assert "2025-03-03: closed" in " ".join(notes)


def test_idle_days_within_the_span_are_zeros(office):
    assert len(office.take(export([4, 6], span=(3, 7)))) == 5
    assert office.totals == (100, 10)
    assert not office.held.state.ledger.unreported


def test_a_span_that_is_not_over_invents_no_zeros(office):
    assert office.take(export([3], span=(1, 31), at=noon(6))) == [("03", 0)]


def test_a_day_ends_at_midnight_in_the_plans_zone(office):
    evening_in_new_york = datetime(2025, 3, 5, 3, tzinfo=UTC)
    assert office.take(export([3, 4], at=evening_in_new_york)) == [("03", 0)]
    assert "2025-03-04: still in progress" in office.notes


def test_a_partial_day_stays_partial_when_its_file_is_copied_later(office):
    office.take(export([3, 4], at=noon(4)))
    assert office.take(export([3, 4], at=noon(5))) == []
    assert office.take(export([3, 4], at=noon(5), stated=True)) == [("04", 0)]


def test_a_day_waits_for_every_account_and_stays_reserved(tmp_path):
    office = Office(tmp_path, plan_file(campaigns=TWO_ACCOUNTS))
    assert office.take(export([3]), now=noon(4)) == []
    assert "Waiting for 'meta' to report 2025-03-03" in office.notes
    assert office.held.decision["constraints"]["budget"]["reserved"] == 200
    assert office.take(export([3], {"Reels": (30, 1)}, platform="meta"), now=noon(4)) == [("03", 0)]
    assert office.totals == (80, 6)
    assert office.held.decision["constraints"]["budget"]["reserved"] == 0


def test_a_weekly_plan_adds_up_whole_weeks(tmp_path):
    office = Office(tmp_path, plan_file('period_length = "week"'))
    assert office.take(export(range(3, 8))) == []
    assert office.take(export(range(6, 12))) == [("03", 0)]
    assert office.totals == (350, 35)
    assert "2025-03-12 to 2025-03-16" in office.notes


def test_a_gap_in_a_report_does_not_erase_known_spend(office):
    office.take(export([3, 4]))
    office.take(export([3, 5]))
    assert office.totals == (150, 15)


def test_a_campaign_hidden_by_a_filter_keeps_its_spend(office):
    office.take(export([3], {"Brand": (50, 5), "Generic": (20, 1)}))
    office.take(export([3, 4]))
    assert office.totals == (120, 11)
    assert "has no row for 'Generic'" in office.notes


@pytest.mark.parametrize("old_name", ['Brand = "search"', ""])
def test_a_renamed_campaign_is_not_counted_twice(office, old_name):
    office.take(export([3]))
    renamed = ONE_ACCOUNT.replace('Brand = "search"', f'{old_name}\nBranded = "search"')
    office.plan = plan_file(campaigns=renamed)
    office.take(export([3, 4], {"Branded": (50, 5)}))
    assert office.totals == (100, 10)
    assert "Took 'Brand' for renamed" in office.notes


def test_another_campaign_that_costs_alike_on_one_day_is_no_renaming(office):
    office.take(export([3]))
    office.take(export([4], {"Brand": (90, 5)}))
    office.take(export([3, 4], {"Generic": (52, 1)}))
    assert office.totals == (244, 12)


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        (export([3], {"Brand": (5, 0), "New": (7, 0)}), "7 was spent in 1 campaign .* 'New'"),
        (export([3], currency="EUR"), "in EUR, but the plan is in USD"),
        (export([3], metrics=("spend",)), "--conversions-column"),
        (export([3], platform="meta"), r"\[campaigns.meta\]"),
    ],
)
def test_a_report_that_does_not_fit_is_refused_whole(office, report, cause):
    with pytest.raises(StreamlearnError, match=cause):
        office.take(report)
    assert office.take(export([4])) == [("04", 0)]


def test_without_a_table_a_report_must_name_every_channel(tmp_path):
    office = Office(tmp_path, plan_file(campaigns=""))
    with pytest.raises(StreamlearnError, match="no campaign named 'social'"):
        office.take(export([3], {"search": (50, 5)}))
    assert office.take(export([3], {"search": (50, 5), "social": (9, 1)})) == [("03", 0)]


def test_a_plan_of_hours_is_refused(tmp_path):
    with pytest.raises(StreamlearnError, match="period_length"):
        import_export(export([3]), parse_plan(plan_text('period_length = "6h"')), tmp_path / "b")


def test_outcomes_that_never_arrived_go_with_the_next_import(office):
    import_export(export([3]), office.plan, office.book, office.held)
    assert office.take(export([4])) == [("03", 0), ("04", 0)]


def test_a_lost_book_neither_undoes_figures_nor_makes_restatements_stale(office):
    office.take(export([3, 4]))
    office.take(export([3, 4], {"Brand": (50, 7)}, at=noon(6)))
    office.book.unlink()
    assert office.take(export([3])) == []
    assert "--replace" in office.notes
    assert office.take(export([3]), overrule=True) == [("03", 2)]
    office.take(export([4], {"Brand": (50, 7)}))
    assert office.take(export([4], {"Brand": (50, 8)}, at=noon(7))) == [("04", 2)]
    assert office.totals == (100, 13)


def test_days_imported_together_ran_on_the_levers_that_were_set(office):
    outcomes, _ = import_export(export([3, 4, 5]), office.plan, office.book, office.held)
    outputs = office.backend.submit(with_tick(outcomes, office.held, noon(6)))
    assert {output["period"] for output in outputs} == {4}


def test_a_late_report_leaves_the_days_since_reserved(office):
    office.take(export([3]), now=noon(6))
    assert office.held.state.period == 4
    assert office.held.decision["constraints"]["budget"]["reserved"] == 400


def test_a_newer_book_or_another_file_is_left_alone(office):
    office.take(export([3]))
    with closing(sqlite3.connect(office.book)) as database:
        database.execute("PRAGMA user_version = 99")
    text = office.book.with_name("notes.txt")
    text.write_text("Not a database. " * 20)
    for path, cause in (office.book, "newer"), (office.backend.path, "not a"), (text, "no book"):
        before = path.read_bytes()
        with pytest.raises(StreamlearnError, match=cause):
            import_export(export([4]), office.plan, path)
        assert path.read_bytes() == before


def test_a_credit_does_not_block_its_day(office):
    office.take(export([3], {"Brand": (50, 5), "Video": (-8, 0)}))
    assert office.totals == (50, 5)
    assert "below zero on 2025-03-03" in office.notes
