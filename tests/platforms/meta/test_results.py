from math import fsum

import pytest

from streamlearn.platforms.api.base import PlatformError, TransientError
from streamlearn.platforms.api.pulls import UNLISTED, pull
from streamlearn.platforms.meta import insights
from streamlearn.simulation.stand_ins.meta.messages import Reply
from tests.platforms.meta.rig import DAY, HOUR, START, WEEK, error, live_account


def assert_true(rig, results, first=WEEK[0], last=WEEK[1]):
    """That they are the simulation's own figures, and all of them."""
    days = [first + number * DAY for number in range((last - first).days + 1)]
    assert results.days.keys() == results.totals.keys() == set(days)
    for day in days:
        rows = rig.live.results(day)
        for row in rows.values():
            del row["missed_spend"]  # Meta reports none
        assert results.days[day] == {str(key): pytest.approx(row) for key, row in rows.items()}
        total = {name: fsum(row[name] for row in rows.values()) for name in results.totals[day]}
        assert results.totals[day] == pytest.approx(total)


def column(results, name):
    return [row[name] for rows in results.days.values() for row in rows.values()]


def jobs(rig):
    return [each for each in rig.asked("insights") if each.method == "POST"]


def test_each_sale_counts_once_and_the_total_is_asked_first(rig):
    results = rig.results()
    assert_true(rig, results)
    assert sum(column(results, "conversions")) > 0
    assert not results.removed
    assert [x.params["level"] for x in rig.asked("insights")] == ["account", "campaign", "adset"]


def test_today_has_the_spend_so_far(rig):
    assert not rig.results(START, START).days
    rig.live.advance(rig.live.now + 9 * HOUR)
    assert_true(rig, rig.results(START, START), START, START)


def test_ad_sets_are_not_asked_for_where_none_holds_a_budget(rig):
    rig.edit("campaigns", lambda node: node.update(daily_budget="5000"))
    assert rig.meta.parent_ids[0] in rig.results().days[WEEK[0]]
    assert [each.params["level"] for each in rig.asked("insights")] == ["account", "campaign"]


def test_archived_and_deleted_ones_keep_their_figures_and_keys(rig):
    for campaign in (gone := rig.live.campaigns[:6]):
        campaign.status = "removed"
    results = rig.results()
    assert_true(rig, results)
    assert {key: x.ad_set or x.name for key, x in results.removed.items()} == {
        str(each.id): each.name for each in gone
    }
    assert results.removed[str(rig.ad_set.id)].id == rig.meta.parent_ids[0]
    before = rig.live.reads
    assert rig.results() == results
    assert rig.live.reads - before == 6  # none is looked up again


def test_the_ad_sets_of_an_archived_parent_keep_their_keys(rig):
    parent = rig.meta.parent_ids[0]

    def without_parent(reply):
        reply.body["data"] = [node for node in reply.body["data"] if node["id"] != parent]
        return reply

    rig.override("campaigns", without_parent, when=lambda x: "effective_status" not in x.params)
    results = rig.results()
    assert_true(rig, results)
    assert set(results.removed) == {str(rig.ad_set.id), str(rig.live.campaigns[11].id)}


def test_a_removed_campaign_that_cannot_be_looked_up_keeps_its_own_row(rig):
    rig.double.status = "removed"
    rig.override(str(rig.double.id), error(100, 33))
    assert_true(rig, rig.results())


def test_without_the_filter_removed_spend_still_shows_in_the_total(rig):
    rig.single.status = "removed"
    rig.override("insights", error(100), when=lambda request: "filtering" in request.params)
    report = pull("meta", rig.connector, rig.snapshot(), *WEEK, rig.live.now)
    (unlisted,) = [each for each in report.campaigns if each.id == UNLISTED.id]
    assert unlisted.days[WEEK[0]].spend == rig.live.results(WEEK[0])[rig.single.id]["spend"]


def test_a_campaign_for_leads_counts_leads(rig):
    rig.meta.objective = "OUTCOME_LEADS"
    assert_true(rig, rig.results())


def test_leads_never_stand_in_for_purchases_on_a_day_without_any(rig):
    rig.edit("insights", lambda row: row.update(actions=[{"action_type": "lead", "value": "9"}]))
    assert set(column(rig.results(), "conversions")) == {0}


@pytest.mark.parametrize(
    ("amounts", "counted"),
    [
        ({"offsite_conversion.fb_pixel_purchase": 2, "purchase": 2, "omni_purchase": 3}, 3),
        ({"offsite_conversion.fb_pixel_purchase": 2, "purchase": 2}, 2),
        ({"offsite_conversion.fb_pixel_purchase": 2}, 2),
    ],
)
def test_the_widest_type_of_purchase_counts(rig, amounts, counted):
    actions = [{"action_type": kind, "value": str(value)} for kind, value in amounts.items()]
    rig.edit("insights", lambda row: row.update(actions=actions, action_values=actions))
    results = rig.results()
    assert set(column(results, "conversions")) == set(column(results, "revenue")) == {counted}


@pytest.mark.parametrize(
    "variables",
    [
        {"ACTION": "link_click", "ACTION_42": "lead"},
        {"ACTION": "lead", "ACTION_1234567890": "link_click"},
    ],
)
def test_the_action_can_be_chosen_for_all_accounts_or_for_one(rig, variables):
    results = rig.connect(**variables).results(rig.snapshot(), *WEEK)
    assert column(results, "conversions") == column(results, "clicks")
    assert set(column(results, "revenue")) == {0}


def test_events_are_named_when_all_were_passed_over(rig):
    assert not rig.results().notes
    connector = rig.connect(ACTION="subscribe")
    (note,) = connector.results(rig.snapshot(), *WEEK).notes
    assert "'purchase'" in note
    assert "link_click" not in note


def test_spend_is_in_major_units_in_any_currency(make_rig):
    rig = make_rig(live_account(currency="JPY"))
    spend = rig.results().days[WEEK[0]][str(rig.single.id)]["spend"]
    assert spend == round(rig.live.results(WEEK[0])[rig.single.id]["spend"])


def test_a_query_that_is_too_large_is_split(rig):
    rig.meta.limits.rows_at_once = 40
    assert_true(rig, rig.results())
    assert not jobs(rig)


def test_a_day_that_is_too_large_goes_to_a_job_which_is_polled_to_its_end(rig, sleeps):
    rig.meta.limits.rows_at_once, rig.meta.limits.rows_in_a_page = 12, 10
    assert_true(rig, rig.connect(backoff=1).results(rig.snapshot(), *WEEK))
    assert (len(jobs(rig)), sleeps, rig.live.writes) == (1, [1, 2, 4], 0)


def test_a_job_that_fails_or_is_skipped_is_submitted_again(rig):
    rig.meta.limits.rows_at_once = 12
    rig.meta.job_endings += ["Job Failed", "Job Skipped"]
    assert_true(rig, rig.results())
    assert len(jobs(rig)) == 3


def test_a_job_that_is_too_large_is_split(rig):
    rig.meta.limits.rows_at_once, rig.meta.limits.rows_in_a_job = 12, 40
    assert_true(rig, rig.results())


@pytest.mark.parametrize("reply", [error(100, 1504018), error(1, 99), Reply(504, b"<html>")])
def test_a_query_that_meta_gives_up_on_goes_to_a_job(rig, reply):
    rig.override("1234567890/insights", reply, when=lambda x: x.method == "GET")
    assert_true(rig, rig.results())
    assert len(jobs(rig)) == 3


@pytest.mark.parametrize(
    ("ending", "cause", "requests"),
    [("Job Failed", "failed 3 times", 60), ("Job Running", "not finished", insights.POLLS + 20)],
)
def test_jobs_that_never_complete_end_in_an_error(rig, ending, cause, requests):
    rig.meta.limits.rows_at_once = 0
    rig.meta.job_endings += [ending] * 100
    with pytest.raises(TransientError, match=cause):
        rig.results()
    assert rig.live.reads < requests


def test_what_is_too_large_in_every_way_is_an_error(rig):
    rig.meta.limits.rows_at_once = rig.meta.limits.rows_in_a_job = 5
    with pytest.raises(PlatformError, match="too large"):
        rig.results()


def test_a_later_page_that_fails_fails_the_whole(rig):
    rig.meta.limits.rows_in_a_page = 30
    rig.override("insights", error(2), when=lambda request: "after" in request.params)
    with pytest.raises(TransientError):
        rig.results()


def test_a_query_that_is_split_midway_counts_no_row_twice(rig):
    rig.meta.limits.rows_in_a_page = 30
    rig.override("insights", error(100, 1487534), 1, lambda request: "after" in request.params)
    assert_true(rig, rig.results())


@pytest.mark.parametrize(
    "change", [{"spend": "NaN"}, {"spend": "1,5"}, {"date_stop": "2031-04-01"}]
)
def test_a_row_that_makes_no_sense_fails_the_whole(rig, change):
    rig.edit("insights", lambda row: row.update(change))
    with pytest.raises(TransientError):
        rig.results()


def test_a_row_may_lack_its_figures(rig):
    row = {"date_start": str(START)}
    rig.override("insights", Reply(200, {"data": [row]}), times=1)
    zeros = dict.fromkeys(("spend", "conversions", "revenue", "clicks"), 0)
    assert rig.results(START, START).totals == {START: zeros}


def test_a_day_s_cycle_for_1000_campaigns_takes_under_50_reads(make_rig):
    rig = make_rig(live_account(1000))
    rig.live.advance(rig.live.now + 3 * HOUR)

    def counted(call, *arguments):
        before = rig.live.reads
        return call(*arguments), rig.live.reads - before

    snapshots, counts = zip(*(counted(rig.snapshot) for _ in range(4)), strict=True)
    _, for_today = counted(rig.connector.results, snapshots[0], START, START)
    month, for_month = counted(rig.connector.results, snapshots[0], START - 30 * DAY, START - DAY)
    assert (counts, for_today, for_month, rig.live.reads) == ((5, 4, 4, 4), 3, 14, 34)
    assert len(column(month, "spend")) == 30_000


def test_a_job_that_does_not_show_at_first_is_polled_again(rig):
    whole = rig.results()
    rig.meta.limits.rows_at_once, rig.meta.polls_before_a_job_shows = 7, 2
    assert rig.results() == whole
    assert len(jobs(rig)) == 2  # one for the campaigns, and one for the ad sets


def test_a_query_that_meta_calls_unavailable_for_its_size_is_shrunk(rig):
    whole = rig.results()
    rig.meta.limits.rows_at_once, rig.meta.limits.too_many_rows = 40, (2, 1504044)
    assert rig.results() == whole


def test_an_aborted_request_is_sent_again(rig):
    whole = rig.results()
    rig.override("insights", error(960), times=2)
    assert rig.results() == whole
