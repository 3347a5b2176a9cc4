"""The advertiser's own results, in place of the platforms' claims."""

import json
from dataclasses import replace

import pytest

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.imports.own import OwnChoices
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Export
from streamlearn.service import files
from streamlearn.service.imports import import_own_results, undo_import
from tests.accounts.advertiser import (
    ONE_ACCOUNT,
    RunningPlan,
    day,
    export,
    noon,
    plan_file,
    spliced,
)

WEEK, FORTNIGHT = range(3, 10), range(3, 17)
CLAIMS = {"Brand": (50, 10, {"id": "17"}), "Video": (30, 4)}
TRUTH = {"brand": 3, "video": 4}
NAMESAKES = """
[campaigns.google]
Brand = "search"
Generic = "search"
[campaigns.meta]
Brand = "social"
"""


def own(days, conversions=TRUTH, at=None, stated=True, **fields):
    rows = {name: {"conversions": count} for name, count in conversions.items()}
    content = Export({day(n): rows for n in days}, **{"metrics": ("conversions",)} | fields)
    return DatedExport(content, at or noon(max(days) + 1), stated)


def take(running, given, **choices):
    service, held = running.at(noon(100)), running.held
    imported = import_own_results(service, held, given, "crm.csv", OwnChoices(**choices))
    running.notes = " ".join(imported.notes)
    return len(imported.outcomes)


def undo(running):
    return undo_import(running.at(noon(100)), running.plan.key).notes[0]


def results(running, number, metric="conversions"):
    """Of search and social on a day, as last sent."""
    with running.store.read(running.plan.key) as records:
        snapshot = json.loads(records.book.outcomes()[day(number)].snapshot)
    assert running.held.state.ledger.entry(number - 2).metrics == snapshot["metrics"]
    return tuple(row[metric] for row in snapshot["channels"].values())


@pytest.fixture
def week(running):
    running.take(export(WEEK, CLAIMS))
    return running


@pytest.fixture
def two_accounts(tmp_path):
    running = RunningPlan(tmp_path, plan_file(campaigns=NAMESAKES))
    running.take(export(WEEK, {"Brand": (50, 10), "Generic": (20, 2)}))
    running.take(export(WEEK, {"Brand": (30, 8)}, platform="meta"))
    return running


def test_they_replace_the_claims_and_outlast_a_later_export(week):
    assert (take(week, own(WEEK)), week.totals) == (7, (560, 49))
    week.take(export(WEEK, {"Brand": (52, 14), "Video": (30, 6)}, at=noon(12)))
    assert (week.totals, results(week, 5)) == ((574, 49), (3, 4))
    with week.store.read(week.plan.key) as records:
        done = [(x.what, x.result) for x in records.actions.latest(5)]
    assert ("Import own results from crm.csv", "done") in done


def test_they_may_come_before_the_spend(running):
    assert take(running, own(WEEK)) == 0
    assert "2025-03-03 to 2025-03-09 will count once their spend" in running.notes
    running.take(export(WEEK, CLAIMS))
    assert running.totals == (560, 49)


def test_only_the_metrics_of_the_file_are_replaced(running):
    given = export(WEEK, CLAIMS, metrics=("spend", "conversions", "revenue"))
    for rows in given.content.days.values():
        rows["Brand"]["revenue"], rows["Video"]["revenue"] = 500, 200
    running.take(given)
    take(running, own(WEEK))
    assert results(running, 5, "revenue") == (500, 200)
    sales = {day(n): {"Brand": {"revenue": 90}, "Video": {"revenue": -10}} for n in WEEK}
    take(running, DatedExport(Export(sales, ("revenue",)), noon(11)))
    assert (results(running, 5), results(running, 5, "revenue")) == ((3, 4), (90, -10))


def test_a_covered_day_without_a_row_is_zero_and_a_sale_needs_no_spend(week):
    take(week, own([3, 4, 6], {"Brand": 3, "Generic": 1}))
    assert (results(week, 4), results(week, 5)) == ((4, 0), (0, 0))
    assert "No row names 'Video'" in week.notes


def test_a_late_day_has_its_spend_and_each_channels_scaled_claims(running):
    running.take(export(FORTNIGHT, CLAIMS))
    take(running, own(WEEK))
    assert "do not cover 2025-03-10 to 2025-03-16 yet" in running.notes
    running.take(export([17], CLAIMS))
    assert results(running, 17) == results(running, 10) == pytest.approx((3, 4), abs=0.3)
    assert running.totals[0] == 15 * 80
    take(running, own(range(10, 18), {"brand": 2, "video": 5}))
    assert (results(running, 9), results(running, 17)) == ((3, 4), (2, 5))


def test_a_late_day_is_not_zero_after_one_blank_day(week):
    take(week, own([3], {"Brand": 0}))
    assert min(results(week, 9)) > 0


def test_a_late_day_is_not_zero_where_the_platform_sees_no_sales(running):
    running.take(export(FORTNIGHT, {"Brand": (50, 0), "Video": (30, 0)}))
    take(running, own(WEEK))
    assert results(running, 16) == pytest.approx((3, 4), abs=0.7)


def test_a_late_claim_on_a_covered_day_does_not_restate_the_scaled_days(running):
    running.take(export(FORTNIGHT, CLAIMS))
    take(running, own(range(10, 17)))
    one_more = export([16], CLAIMS | {"Brand": (50, 11)}, at=noon(18))
    assert running.take(spliced(export(FORTNIGHT, CLAIMS), one_more)) == []
    doubled = export(range(10, 17), CLAIMS | {"Brand": (50, 20)}, at=noon(19))
    assert len(running.take(doubled)) == 7


def test_the_same_file_changes_nothing_and_an_older_one_needs_replace(week):
    first = own(range(3, 7), {"brand": 1, "video": 1}, stated=False)
    take(week, first)
    take(week, own(WEEK))
    decision = week.held.decision
    assert take(week, own(WEEK)) == 0
    assert take(week, replace(first, time=noon(20))) == 0
    assert "Skipped 2025-03-03 to 2025-03-06: a newer file" in week.notes
    assert week.held.decision == decision
    assert (take(week, first, overwrite=True), results(week, 3)) == (4, (1, 1))


def test_a_later_file_of_earlier_days_restates_them_for_good(week):
    take(week, own(WEEK))
    take(week, own([3, 4], {"brand": 2, "video": 2}, at=noon(20)))
    take(week, own(WEEK))
    assert (results(week, 4), results(week, 5)) == ((2, 2), (3, 4))


def test_an_unfinished_day_is_late_and_covers_states_the_days(week):
    take(week, own([4, 5, 6], at=noon(6)))
    assert "Skipped 2025-03-06: not over" in week.notes
    assert results(week, 6)[0] > 3
    take(week, own([4, 5, 6], at=noon(12)), covers=[day(n) for n in range(5, 9)])
    assert [results(week, n) for n in (6, 8)] == [(3, 4), (0, 0)]
    assert "Skipped 2025-03-04: not among the days" in week.notes


def test_a_stray_old_row_does_not_zero_the_days_after_it(running):
    running.take(export(FORTNIGHT, CLAIMS))
    with pytest.raises(StreamlearnError, match=r"no rows for 2025-03-04 to 2025-03-13.*--covers"):
        take(running, own([3, 14, 15, 16]))


@pytest.mark.parametrize(
    "value", ["17", "Spring Sale", "spring_sale", "SPRING-sale", "Spring%20Sale", "x\tspring+sale"]
)
def test_a_campaign_is_known_by_id_name_or_utm_value(running, value):
    running.take(export([3], CLAIMS))
    running.take(export(WEEK, {"Spring Sale": CLAIMS["Brand"], "Video": (30, 4)}))
    take(running, own(WEEK, {value: 2, "brand": 1}))
    assert results(running, 5) == (3, 0)


def test_what_matches_nothing_is_counted_and_can_be_mapped(week):
    given = own(WEEK, TRUTH | {"": 4, "(direct)": 2, "yt-spring": 5, "newsletter": 2})
    take(week, given)
    assert "42 conversions (30%) from no campaign" in week.notes
    assert "49 conversions (35%) from campaigns that the plan does not know: " in week.notes
    assert "'yt-spring' (25%), 'newsletter' (10%)" in week.notes
    mapped = f'{ONE_ACCOUNT}[own_campaigns]\nYT_Spring = "Video"\nnewsletter = false\n'
    week.amend(plan_file(campaigns=mapped), noon(11))
    take(week, given)
    assert (results(week, 5), "does not know" in week.notes) == ((3, 9), False)
    assert 'YT_Spring = "Video"' in files.export(week.at(noon(11)), week.plan.key)
    week.amend(plan_file(campaigns=mapped.replace('= "Video"', '= "Film"')), noon(11))
    with pytest.raises(StreamlearnError, match="no channel or campaign named 'Film'"):
        take(week, given)


def test_one_accounts_file_leaves_the_other_alone(two_accounts):
    take(two_accounts, own(WEEK, {"generic": 1}))
    assert results(two_accounts, 5) == (1, 8)
    assert "no campaign of 'meta'" in two_accounts.notes


def test_namesakes_are_never_guessed_between_nor_zeroed(two_accounts):
    take(two_accounts, own(WEEK, {"generic": 2, "brand": 1}))
    assert results(two_accounts, 5) == (12, 8)
    assert "'Brand in google', 'Brand in meta'" in two_accounts.notes
    take(two_accounts, own(WEEK, {"brand": 1}), account="meta")
    assert results(two_accounts, 5) == (12, 1)


def test_a_campaigns_ad_sets_share_its_results_by_their_claims(tmp_path):
    listed = """
    [campaigns.google]
    "Sale / A" = { channel = "search", name = "Sale", ad_set = "A" }
    "Sale / B" = { channel = "social", name = "Sale", ad_set = "B" }
    """
    running = RunningPlan(tmp_path, plan_file(campaigns=listed))
    ad_sets = {
        f"Sale / {x}": (40, n, {"name": "Sale", "ad_set": x}) for x, n in (("A", 6), ("B", 2))
    }
    running.take(export(WEEK, ad_sets))
    take(running, own(WEEK, {"sale": 4}))
    assert results(running, 5) == (3, 1)


def test_total_sales_scale_claims_down_and_never_up(two_accounts):
    take(two_accounts, own(WEEK, {"": 50}))
    assert two_accounts.totals == (700, 140)
    take(two_accounts, own(WEEK, {"": 10}, at=noon(11)))
    assert (two_accounts.totals, results(two_accounts, 5)) == ((700, 70), (6, 4))
    take(two_accounts, own(WEEK, {"brand": 1}), account="meta")
    assert results(two_accounts, 5) == (9, 1)


def test_sales_that_the_shop_has_on_other_days_are_not_lost(week):
    sales = {day(n): {"": {"conversions": count}} for n, count in enumerate([2, 26] * 3 + [14], 3)}
    assert take(week, DatedExport(Export(sales, ("conversions",)), noon(10))) == 0


def test_days_after_total_sales_are_scaled_alike(running):
    running.take(export(FORTNIGHT, CLAIMS))
    take(running, own(WEEK, {"": 7}))
    assert results(running, 16) == pytest.approx((5, 2), abs=0.1)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (own(WEEK, {"Roofs": 9, "Video": 1}), "it has 'Roofs', and lacks 'Brand'.*--force"),
        (own(WEEK, {"": 1}), "7 conversions on days for which the platforms claim 98.*--force"),
        (own(WEEK, {"Roofs": 9}), "no row matches.*'Roofs'"),
        (own(WEEK, currency="EUR"), "in EUR, but the plan is in USD"),
        (own([1, 2]), "covers no day.*outside the plan"),
    ],
)
def test_a_wrong_file_is_refused_and_changes_nothing(week, given, cause):
    with pytest.raises(StreamlearnError, match=cause):
        take(week, given)
    assert week.take(export(WEEK, CLAIMS)) == []
    if "--force" in cause:
        assert take(week, given, force=True) == 7


def test_undo_takes_back_own_results_and_exports_in_turn(week):
    take(week, own(WEEK))
    take(week, own(WEEK, {"brand": 1}, at=noon(11)))
    take(week, own(WEEK, {"brand": 1}, at=noon(11)))
    week.take(export(range(3, 11), CLAIMS))
    totals = []
    for _ in range(3):
        undo(week)
        totals.append(week.totals)
    assert totals == [(560, 7), (560, 49), (560, 98)]
    assert week.take(export(WEEK, CLAIMS)) == []


def test_a_target_that_they_break_is_told(tmp_path):
    cpa = '[[constraints]]\nname = "cpa"\nkind = "cpa"\nmax = 7\nallowance = 400\n'
    running = RunningPlan(tmp_path, plan_file(campaigns=cpa + ONE_ACCOUNT))
    running.take(export(WEEK, CLAIMS))
    take(running, own(WEEK, {"brand": 9, "video": 4}))
    assert "target" not in running.notes
    take(running, own(WEEK, {"brand": 1, "video": 1}, at=noon(11)))
    assert "462.00 USD more than the target 'cpa' allows" in running.notes
    assert "'cpa' now stops its ads" in running.notes


def test_days_past_the_restatement_window_are_named(tmp_path):
    running = RunningPlan(tmp_path, plan_file("restatement_window = 4"))
    running.take(export(WEEK, CLAIMS))
    assert take(running, own(WEEK)) == 4
    assert "Skipped 2025-03-03 to 2025-03-05: closed to corrections" in running.notes
