from datetime import UTC, datetime
from math import inf
from zoneinfo import ZoneInfo

import pytest

from streamlearn.platforms.api.base import PlatformError
from streamlearn.simulation.stand_ins.account import Budget
from streamlearn.simulation.stand_ins.google import records
from tests.platforms.google.accounts import listed, recast, setting


def test_it_shows_the_account_as_it_is_set_now(google, account, snapshot):
    first, second, third = account.all_campaigns[:3]
    first.budget.amount, first.name, account.name = 12.34, "Brand", "Acme Ltd"
    second.status, third.status = "paused", "removed"
    now = google.snapshot(account.id)
    assert (now.account_id, now.name, now.currency) == (account.id, "Acme Ltd", "USD")
    assert (now.time_zone, now.step) == ("America/New_York", 0.01)
    assert snapshot.campaigns.keys() - now.campaigns.keys() == {str(third.id)}
    brand = listed(now, account, 0)
    assert (brand.name, brand.shared_budget, brand.overdelivery) == ("Brand", None, 2)
    assert {at: now.values[at] for at in brand.settings} == {
        setting(account, 0, "status"): "enabled",
        setting(account, 0, "budget"): 12.34,
        setting(account, 0, "end"): None,
    }
    assert not now.is_enabled(listed(now, account, 1))


@pytest.mark.parametrize(("currency", "step"), [("JPY", 1), ("KWD", 0.001)])
def test_the_step_is_the_billable_unit(google, account, snapshot, currency, step):
    account.currency = currency
    now = google.snapshot(account.id)
    assert now.step == listed(now, account, 0).minimum_budget == step


def test_campaigns_on_one_budget_share_its_setting_under_a_unique_name(google, account):
    campaigns = account.all_campaigns
    campaigns[0].budget = campaigns[1].budget = Budget(1, "Pool", 50)
    campaigns[2].budget = Budget(2, "pool ", 20, is_shared=True)
    campaigns[3].budget = Budget(3, "Alone", 20, is_shared=True)
    now = google.snapshot(account.id)
    names = [each.shared_budget for each in now.campaigns.values()]
    assert names == ["Pool (1)", "Pool (1)", "pool (2)", "Alone", None, None]
    for at in 0, 1:
        assert listed(now, account, at).having("budget") == [setting(account, 0, "budget")]


def test_a_total_budget_is_no_setting(google, account):
    account.all_campaigns[0].budget.is_daily = False
    assert listed(google.snapshot(account.id), account, 0).having("budget") == []


def test_a_target_that_is_a_managers_is_no_setting(google, account):
    recast(account, 0, target_cpa=20.5)
    recast(account, 1, target_cpa=21, maximizes=False)
    recast(account, 2, target_roas=3.25)
    recast(account, 3, target_roas=4, maximizes=False)
    recast(account, 4, target_cpa=22, portfolio_id=7, is_portfolio_a_managers=True)
    values = google.snapshot(account.id).values
    assert {at: x for at, x in values.items() if "target" in at.field} == {
        setting(account, 0, "target_cpa"): 20.5,
        setting(account, 1, "target_cpa"): 21,
        setting(account, 2, "target_roas"): 3.25,
        setting(account, 3, "target_roas"): 4,
    }


def test_an_end_is_in_the_accounts_zone_and_2037_is_none(google, account):
    account.all_campaigns[0].end = datetime(2026, 7, 1, 3, 59, 59, tzinfo=UTC)
    account.all_campaigns[1].end = datetime(
        2037, 12, 30, 23, 59, 59, tzinfo=ZoneInfo(account.time_zone)
    )
    values = google.snapshot(account.id).values
    assert values[setting(account, 0, "end")] == "2026-06-30T23:59:59-04:00"
    assert values[setting(account, 1, "end")] is None


def test_demand_gen_has_a_floor(google, account):
    recast(account, 0, channel_type="DEMAND_GEN")
    assert listed(google.snapshot(account.id), account, 0).minimum_budget == 5


def test_campaigns_that_nothing_limits_say_so(google, account):
    recast(account, 0, channel_type="DISPLAY", payment_mode="CONVERSIONS")
    recast(account, 1, channel_type="HOTEL", payment_mode="GUEST_STAY")
    recast(account, 2, channel_type="VIDEO", target_cpa=10)
    recast(account, 3, channel_type="LOCAL_SERVICES")
    recast(account, 4, channel_type="PERFORMANCE_MAX", has_local_services=True)
    recast(account, 5, channel_type="PERFORMANCE_MAX")
    now = google.snapshot(account.id)
    assert [each.overdelivery for each in now.campaigns.values()] == [inf] * 5 + [2]
    assert [at.field for at in listed(now, account, 2).settings] == ["status", "budget", "end"]


def test_an_experiment_shares_its_bases_budget_and_a_draft_is_left_out(google, account):
    base = account.all_campaigns[0]
    recast(account, 1, experiment_type="EXPERIMENT", budget=base.budget)
    draft = recast(account, 2, experiment_type="DRAFT")
    now = google.snapshot(account.id)
    assert [listed(now, account, at).shared_budget for at in (0, 1)] == [base.budget.name] * 2
    assert str(draft.id) not in now.campaigns


def test_an_unknown_status_is_taken_to_spend(google, account, monkeypatch):
    usual = records._campaign
    monkeypatch.setattr(records, "_campaign", lambda *x: usual(*x) | {"campaign.status": "UNKNOWN"})
    assert google.snapshot(account.id).values[setting(account, 0, "status")] == "enabled"


def test_an_account_without_campaigns_takes_four_requests(google, account):
    for campaign in account.all_campaigns:
        campaign.status = "removed"
    now = google.snapshot(account.id)
    assert (now.currency, now.campaigns, account.reads) == ("USD", {}, 4)


@pytest.mark.parametrize("account_id", ["", "123-456", "1 OR 1", "١٢٣", "1\n"])
def test_an_id_that_is_not_digits_is_never_sent(google, account, account_id):
    with pytest.raises(PlatformError, match="only digits"):
        google.snapshot(account_id)
    assert account.reads == 0
