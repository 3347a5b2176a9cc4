from datetime import date, timedelta
from math import inf, nan

import pytest

from streamlearn.core.calendar import Calendar
from streamlearn.platforms.api.base import PlatformError, Setting, TransientError
from streamlearn.platforms.google import writes
from streamlearn.simulation.stand_ins.account import AdGroup
from streamlearn.simulation.stand_ins.google import mutations
from tests.platforms.google.accounts import recast, setting

END = "2026-03-20T23:59:59-04:00"


def refusals(errors):
    assert {type(error) for error in errors.values()} == {PlatformError}
    return {at: str(error) for at, error in errors.items()}


def test_every_field_is_set_read_back_and_restored(google, account):
    recast(account, 0, target_cpa=20.5)
    recast(account, 1, target_cpa=21, maximizes=False, status="paused")
    recast(account, 2, target_roas=3.25, end=account.midnight(date(2026, 5, 1)) - timedelta(0, 1))
    recast(account, 3, target_roas=4, maximizes=False)
    found = google.snapshot(account.id)
    values = {
        setting(account, 0, "status"): "paused",
        setting(account, 0, "budget"): 19.99,
        setting(account, 0, "target_cpa"): 8.2,
        setting(account, 0, "end"): END,
        setting(account, 1, "status"): "enabled",
        setting(account, 1, "target_cpa"): 0.07,
        setting(account, 2, "target_roas"): 2.3457,
        setting(account, 2, "end"): None,
        setting(account, 3, "target_roas"): 5.0,
    }
    assert google.write(found, values) == {}
    changed = google.snapshot(account.id)
    assert changed == found.with_values(values)
    assert [each.maximizes for each in account.all_campaigns[:4]] == [True, False, True, False]
    assert google.write(changed, found.values) == {}
    assert google.snapshot(account.id) == found


@pytest.mark.parametrize(
    ("time_zone", "last_day"),
    [
        ("America/New_York", date(2026, 3, 7)),
        ("America/New_York", date(2026, 3, 8)),
        ("Asia/Kathmandu", date(2026, 3, 8)),
        ("America/Santiago", date(2026, 4, 4)),  # 23:59:59 comes twice
        ("America/Santiago", date(2026, 9, 5)),  # midnight is skipped
        ("America/Nuuk", date(2026, 3, 28)),  # 23:59:59 is skipped
    ],
)
def test_a_days_last_second_reads_back_the_same(google, account, time_zone, last_day):
    account.time_zone, at = time_zone, setting(account, 0, "end")
    calendar = Calendar(start=last_day, time_zone=time_zone, hours=24)
    end = calendar.instant(calendar.start_of(2) - timedelta(seconds=1)).isoformat()
    assert google.write(google.snapshot(account.id), {at: end}) == {}
    assert google.snapshot(account.id).values[at] == end


def test_a_refusal_holds_up_no_other_setting_even_of_its_campaign(google, account):
    recast(account, 0, target_roas=3)
    recast(account, 2, channel_type="DEMAND_GEN")
    recast(account, 3, channel_type="VIDEO")
    recast(account, 4, experiment_type="EXPERIMENT")
    snapshot = google.snapshot(account.id)
    account.all_campaigns[5].status = "removed"
    refused = {
        (0, "end"): ("2026-03-01T23:59:59-05:00", "CANNOT_SET_DATE_TO_PAST"),
        (0, "target_roas"): (2000.0, "TOO_HIGH"),
        (1, "budget"): (10.005, "NON_MULTIPLE"),
        (1, "end"): ("2026-03-20T12:00:00-04:00", "END_OF_A_DAY"),
        (2, "budget"): (4.99, "Raise the lever's minimum"),
        (3, "status"): ("paused", "leave the campaign out of the plan"),
        (4, "status"): ("paused", "End its experiment"),
        (5, "status"): ("paused", "REMOVED_RESOURCE"),
        (5, "budget"): (9.0, "CAMPAIGN_BUDGET_REMOVED"),
    }
    refused = {setting(account, *at): each for at, each in refused.items()}
    good = {setting(account, 0, "status"): "paused", setting(account, 0, "budget"): 5.0}
    errors = refusals(google.write(snapshot, {at: x for at, (x, _) in refused.items()} | good))
    assert errors.keys() == refused.keys()
    for at, (_, words) in refused.items():
        assert words in errors[at]
        assert not errors[at].endswith(".")
    now = google.snapshot(account.id).values
    assert dict(now.items() - snapshot.values.items()) == good


@pytest.mark.parametrize("change", [{"portfolio_id": 7}, {"target_cpa": None, "target_roas": 2}])
def test_a_target_never_undoes_a_persons_new_strategy(google, account, change):
    recast(account, 0, target_cpa=20)
    snapshot, at = google.snapshot(account.id), setting(account, 0, "target_cpa")
    recast(account, 0, **change)
    assert refusals(google.write(snapshot, {at: 15.0})) == {at: writes.NO_TARGET}
    assert account.writes == 0


def test_a_total_budgets_end_is_left_alone(google, account):
    account.all_campaigns[0].budget.is_daily = False
    end, status = setting(account, 0, "end"), setting(account, 0, "status")
    errors = google.write(google.snapshot(account.id), {end: END, status: "paused"})
    assert refusals(errors) == {end: writes.PACED_BY_END}
    assert (account.all_campaigns[0].end, account.all_campaigns[0].status) == (None, "paused")


def test_values_that_make_no_sense_are_never_sent(google, account):
    recast(account, 0, target_cpa=20)
    snapshot = google.snapshot(account.id)
    amounts = None, 0.0, 1e-9, -1.0, nan, inf, 1e300, "5"
    for field, values in {
        "status": ("removed", None),
        "budget": amounts,
        "target_cpa": amounts,
        "end": ("", "soon", "2026-03-20T23:59:59", 5.0),
    }.items():
        for value in values:
            at = setting(account, 0, field)
            assert "cannot take" in refusals(google.write(snapshot, {at: value}))[at]
    foreign = Setting("customers/1/campaigns/2", "status")
    assert refusals(google.write(snapshot, {foreign: "paused"})) == {
        foreign: writes.UNKNOWN_SETTING
    }
    assert (google.write(snapshot, {}), account.writes) == ({}, 0)


def test_batches_keep_within_the_limit_and_to_their_own_errors(
    google, account, snapshot, monkeypatch
):
    assert writes.BATCH <= mutations.MOST_OPERATIONS
    monkeypatch.setattr(writes, "BATCH", 4)
    monkeypatch.setattr(mutations, "MOST_OPERATIONS", 4)
    bad = setting(account, 4, "budget")
    values = {setting(account, at, "budget"): 9.0 for at in range(6)} | {bad: 9.001}
    assert (list(google.write(snapshot, values)), account.writes) == ([bad], 2)
    assert [each.budget.amount == 9 for each in account.all_campaigns] == [1, 1, 1, 1, 0, 1]


def test_a_pause_goes_before_a_resumption(google, account, snapshot):
    account.all_campaigns[0].status = "paused"
    account.faults.queued += [None, "out_of_quota"]
    resumed, paused = setting(account, 0, "status"), setting(account, 1, "status")
    assert list(google.write(snapshot, {resumed: "enabled", paused: "paused"})) == [resumed]
    assert [each.status for each in account.all_campaigns[:2]] == ["paused", "paused"]


def test_an_ad_groups_target_is_a_setting_only_where_google_heeds_it(google, account):
    groups = [
        AdGroup(1, "Own", target_cpa=30),
        AdGroup(2, "Stale", target_roas=2),
        AdGroup(3, "No"),
    ]
    recast(account, 0, target_cpa=20, ad_groups=groups)
    recast(account, 1, ad_groups=[AdGroup(4, "Under no target", target_cpa=9)])
    overrides = [x.overrides for x in google.snapshot(account.id).campaigns.values() if x.overrides]
    assert overrides == [{Setting(f"customers/{account.id}/adGroups/1", "target_cpa"): "Own"}]


def test_a_target_waits_for_its_ad_groups(google, account):
    campaign = recast(account, 0, target_cpa=20, ad_groups=[AdGroup(1, "Own", target_cpa=30)])
    snapshot = google.snapshot(account.id)
    values = {at: 2 * x for at, x in snapshot.values.items() if at.field == "target_cpa"}
    account.faults.queued += [None, None, "out_of_quota"]  # after the two reads
    errors = google.write(snapshot, values)
    assert [type(errors[at]) for at in values] == [TransientError] * 2
    assert (campaign.target_cpa, campaign.ad_groups[0].target_cpa) == (20, 30)


def test_validating_tells_what_would_be_refused_and_changes_nothing(google, account, snapshot):
    good, bad = setting(account, 0, "status"), setting(account, 1, "budget")
    assert list(refusals(google.validate(snapshot, {good: "paused", bad: 10.005}))) == [bad]
    assert (google.snapshot(account.id), account.writes) == (snapshot, 0)


def test_one_undeclared_campaign_blocks_every_change_and_is_named(google, account):
    recast(account, 1, declares_eu_politics=False, status="paused", name="Old test")
    snapshot, pause = google.snapshot(account.id), setting(account, 0, "status")
    assert "'Old test'" in snapshot.write_block
    assert "Declare it" in refusals(google.write(snapshot, {pause: "paused"}))[pause]
