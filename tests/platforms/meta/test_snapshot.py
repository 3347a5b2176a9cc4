from datetime import UTC, datetime
from math import inf

import pytest

from streamlearn.platforms.api.base import AccessError, PlatformError, Setting
from streamlearn.platforms.minimums import minimum_budget
from streamlearn.simulation.stand_ins.meta.messages import Reply
from tests.platforms.meta.rig import DAY, HOUR, error, live_account, setting

END = datetime(2031, 3, 20, 3, 59, 59, tzinfo=UTC)


def fields(campaign):
    return [each.field for each in campaign.settings]


def test_there_is_one_campaign_for_each_budget(rig):
    account = rig.snapshot()
    head = account.account_id, account.name, account.currency, account.time_zone, account.step
    assert head == ("1234567890", "shop", "USD", "America/New_York", 0.01)
    assert {
        key: (each.ad_set or each.name, *map(account.amount, each.having("budget")))
        for key, each in account.campaigns.items()
    } == {str(each.id): (each.name, each.budget.amount) for each in rig.live.campaigns}
    assert fields(rig.listed(rig.double)) == ["status", "budget", "end", "end"]
    assert rig.listed(rig.double).ad_set_id is None


def test_an_ad_set_with_a_budget_is_listed_under_its_campaign(rig):
    listed, parent = rig.listed(rig.ad_set), rig.meta.parent_ids[0]
    assert (listed.id, listed.label) == (parent, f"Prospecting / {rig.ad_set.name}")
    assert listed.having("parent_status") == [Setting(f"meta/{parent}", "parent_status")]


def test_a_paused_parent_stops_an_ad_set_whose_own_status_stays(rig):
    rig.meta.pause_parent(0)
    rig.single.status = "paused"
    account = rig.snapshot()
    assert account.values[setting(rig.ad_set, "status")] == "enabled"
    assert account.values[setting(rig.single, "status")] == "paused"
    stopped = {int(key) for key, x in account.campaigns.items() if not account.is_enabled(x)}
    assert stopped == {rig.single.id, rig.ad_set.id, rig.live.campaigns[11].id}


def test_archived_and_deleted_ones_are_left_out(rig):
    for campaign in rig.live.campaigns[:6]:
        campaign.status = "removed"
    assert set(rig.snapshot().campaigns) == {str(each.id) for each in rig.live.campaigns[6:]}


@pytest.mark.parametrize("edge", ["campaigns", "adsets"])
def test_one_that_is_listed_though_archived_is_left_out(rig, edge):
    rig.edit(edge, lambda node: node.update(effective_status="ARCHIVED"))
    assert str(rig.ad_set.id) not in rig.snapshot().campaigns


def test_targets_are_by_ad_set(rig):
    rig.double.target_cpa, rig.ad_set.target_roas = 12.34, 2.3456
    targets = {at: x for at, x in rig.snapshot().values.items() if "target" in at.field}
    assert targets == {
        setting(rig.double, "target_cpa", 0): 12.34,
        setting(rig.double, "target_cpa", 1): 12.34,
        setting(rig.ad_set, "target_roas"): 2.3456,
    }


@pytest.mark.parametrize(
    "change", [{"bid_strategy": "LOWEST_COST_WITH_BID_CAP"}, {"optimization_goal": "LINK_CLICKS"}]
)
def test_a_bid_cap_or_a_cap_on_a_click_is_no_target(rig, change):
    rig.ad_set.target_cpa = 2
    rig.edit("adsets", lambda node: node.update(change))
    assert not rig.listed(rig.ad_set).having("target_cpa")


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ("2031-03-19T20:59:59-0700", "2031-03-19T23:59:59-04:00"),
        ("2031-03-05T04:59:59+0000", "2031-03-04T23:59:59-05:00"),
        (int(END.timestamp()), "2031-03-19T23:59:59-04:00"),
        ("1969-12-31T16:00:00-0800", None),
        ("0", None),
    ],
)
def test_an_end_is_read_in_the_account_s_zone(rig, given, read):
    rig.edit("adsets", lambda node: node.update(end_time=given))
    assert rig.snapshot().values[setting(rig.ad_set, "end")] == read


@pytest.mark.parametrize("layout", ["double", "ad_set"])
def test_a_lifetime_budget_shows_its_end_only_once_that_has_passed(rig, layout):
    campaign = getattr(rig, layout)
    campaign.budget.is_daily, campaign.end = False, rig.live.now + DAY
    listed = rig.listed(campaign)
    assert not listed.having("budget", "end")
    assert listed.overdelivery == inf
    rig.live.advance(campaign.end + HOUR)
    assert rig.snapshot().has_ended(rig.listed(campaign), rig.live.now)


def test_overdelivery_follows_sharing_and_scheduling(rig):
    def overdelivery():
        return [rig.listed(each).overdelivery for each in (rig.single, rig.double, rig.ad_set)]

    assert overdelivery() == [1.75, 1.75, 1.75]
    rig.meta.shares_budgets = True
    assert overdelivery() == [1.75, 1.75, 2.1]
    rig.meta.scheduled = {rig.double.id, rig.ad_set.id}
    assert overdelivery() == [1.75, inf, inf]


def test_the_minimum_covers_each_ad_set_and_is_read_once(rig):
    rig.meta.minimum_budget = 2.5
    minimums = [rig.listed(each).minimum_budget for each in (rig.single, rig.double, rig.ad_set)]
    assert minimums == [2.5, 5, 2.5]
    assert len(rig.asked("minimum_budgets")) == 1


@pytest.mark.parametrize(
    ("change", "least"),
    [
        ({"billing_event": "LINK_CLICKS"}, 5),
        ({"billing_event": "APP_INSTALLS"}, 40),
        ({"bid_strategy": "LOWEST_COST_WITH_BID_CAP", "bid_amount": 700}, 7),
        (
            {
                "bid_strategy": "LOWEST_COST_WITH_BID_CAP",
                "bid_amount": 700,
                "billing_event": "LINK_CLICKS",
            },
            35,
        ),
        ({"billing_event": "APP_INSTALLS", "daily_budget": "3000"}, 30),
    ],
)
def test_the_minimum_follows_what_is_paid_for(rig, change, least):
    rig.ad_set.budget.amount = 100
    rig.edit("adsets", lambda node: node.update(change))
    assert rig.listed(rig.ad_set).minimum_budget == least


@pytest.mark.parametrize(
    ("reply", "requests"),
    [(error(200), 1), (Reply(404, b"Not found"), 1), (Reply(200, {"data": []}), 1), (error(2), 6)],
)
def test_minimums_that_cannot_be_read_fall_back_to_the_table(make_rig, reply, requests):
    rig = make_rig(live_account(currency="SEK"))
    rig.single.budget.amount = 500
    rig.override("minimum_budgets", reply)
    least = minimum_budget("meta", "SEK")
    assert [rig.listed(rig.single).minimum_budget for _ in range(2)] == [least, least]
    assert len(rig.asked("minimum_budgets")) == requests


def test_optional_fields_may_be_absent(rig):
    rig.override(rig.live.id, Reply(200, {"currency": "EUR", "timezone_name": "Europe/Paris"}))
    rig.override("campaigns", Reply(200, {"data": [{"id": "7", "daily_budget": 1250}]}))
    rig.override("adsets", Reply(200, {"data": []}))
    assert rig.snapshot().values == {("meta/7", "status"): "enabled", ("meta/7", "budget"): 12.5}


@pytest.mark.parametrize(
    ("currency", "zone", "cause"),
    [("XTS", "UTC", "'XTS' is not known"), ("USD", "../Mars", "time zone '../Mars' is not known")],
)
def test_an_unknown_currency_or_zone_is_not_guessed_at(rig, currency, zone, cause):
    rig.override(rig.live.id, Reply(200, {"currency": currency, "timezone_name": zone}))
    with pytest.raises(PlatformError, match=cause):
        rig.snapshot()


@pytest.mark.parametrize("account_id", ["999", "1/../me"])
def test_an_account_out_of_reach_is_an_access_error(rig, account_id):
    with pytest.raises(AccessError):
        rig.connector.snapshot(account_id)


def test_two_accounts_share_no_setting(make_rig):
    rig = make_rig(others=[other := live_account(account_id="42")])
    assert rig.connector.accounts() == {"1234567890": "shop", "42": "shop"}
    second = rig.connector.snapshot("42")
    assert not second.values.keys() & rig.snapshot().values.keys()
    assert not rig.connector.write(second, {setting(other.campaigns[0], "status"): "paused"})
    assert (rig.single.status, other.campaigns[0].status) == ("enabled", "paused")
    assert (rig.live.writes, other.writes) == (0, 1)


def pixel(event, **more):
    return {"promoted_object": {"custom_event_type": event, **more}}


@pytest.mark.parametrize(
    ("fields", "counted_by"),
    [
        (pixel("PURCHASE"), None),
        ({"promoted_object": None}, None),
        (pixel("ADD_TO_CART"), "omni_add_to_cart"),
        (pixel("INITIATED_CHECKOUT"), "offsite_conversion.fb_pixel_initiate_checkout"),
        (pixel("OTHER", custom_conversion_id="12"), "offsite_conversion.custom.12"),
        ({"optimization_goal": "APP_INSTALLS"}, "mobile_app_install"),
        ({"optimization_goal": "LEAD_GENERATION"}, "lead"),
        (
            {"optimization_goal": "CONVERSATIONS"},
            "onsite_conversion.messaging_conversation_started_7d",
        ),
    ],
)
def test_a_cost_cap_is_a_target_only_for_the_event_that_is_counted(rig, fields, counted_by):
    rig.ad_set.target_cpa, rig.meta.ad_set_fields[str(rig.ad_set.id)] = 20, fields
    at = setting(rig.ad_set, "target_cpa")
    assert (at in rig.snapshot().values) == (counted_by is None)
    if counted_by:
        assert rig.connect(ACTION=counted_by).snapshot(rig.live.id).values[at] == 20


def test_spending_limits_are_read_with_what_is_left_of_them(rig):
    rig.live.advance(rig.live.now + 2 * DAY)
    days = (rig.live.today - back * DAY for back in range(500))
    lifetime = sum(rig.live.results(x).get(rig.single.id, {}).get("spend", 0) for x in days)
    rig.live.spending_limit = 50_000
    rig.meta.spend_caps = {str(rig.single.id): lifetime + 70, str(rig.double.id): 9223372036854.78}
    whole, one = rig.snapshot().limits
    assert (whole.campaign_id, whole.left) == (None, pytest.approx(50_000 - rig.live.spent()))
    assert (one.campaign_id, one.left) == (str(rig.single.id), pytest.approx(70))


def test_a_limit_that_cannot_be_measured_holds_up_nothing(rig):
    rig.meta.spend_caps[str(rig.single.id)] = 500
    rig.override("insights", error(100))
    assert rig.snapshot() == rig.snapshot()
    assert len(rig.asked("insights")) == 1


def test_sri_lankan_rupees_are_in_cents(make_rig):
    rig = make_rig(live_account(3, currency="LKR"))
    assert rig.snapshot().amount(setting(rig.single, "budget")) == rig.single.budget.amount
