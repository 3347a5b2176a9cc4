import pytest

from streamlearn.accounts.plans.file import parse_plan
from streamlearn.accounts.plans.upload import plan_upload
from streamlearn.errors import StreamlearnError
from tests.accounts.advertiser import (
    ONE_ACCOUNT,
    TWO_ACCOUNTS,
    RunningPlan,
    export,
    noon,
    plan_file,
    plan_text,
    spliced,
)

USUAL = {"Brand": (50, 5), "Video": (30, 1)}


def with_video(days, **facts):
    return export(days, {"Brand": (50, 5, {"status": "enabled"}), "Video": (30, 1, facts)})


def test_a_launch_counts_at_once_and_gets_a_budget_after_a_whole_day(running):
    first_day = export([4], {"New": (7, 0)})
    running.take(spliced(export([3, 4], USUAL), first_day))
    assert (running.totals[0], len(running.levers)) == (167, 2)
    assert "Counted 7.00 USD spent in 'New', with no budget" in running.notes
    running.take(spliced(export([3, 4, 5], USUAL), first_day, export([5], {"New": (20, 1)})))
    lever = running.held.state.terms.levers[-1]
    assert (running.totals[0], lever.name, lever.start) == (267, "New budget", 20)
    assert "New in the plan: 'New'" in running.notes
    assert running.levers["New budget"] > 0


def test_a_launch_with_a_known_budget_is_adopted_at_once_and_outlasts_an_amendment(running):
    running.take(export([3], USUAL | {"New": (7, 0, {"budget": 25})}))
    topped_up = parse_plan(plan_text().replace("2800", "3500"))
    assert running.amend(topped_up, noon(4))
    assert running.held.state.terms.levers[-1].start == 25
    running.lose_book()
    running.take(export([3, 4], USUAL | {"New": (7, 0, {"budget": 25})}))
    assert (len(running.levers), running.totals[0]) == (3, 174)


@pytest.mark.parametrize(("policy", "spend"), [("true", 200), ("false", 160), ('"social"', 200)])
def test_a_stated_policy_holds_launches_outside(tmp_path, policy, spend):
    running = RunningPlan(tmp_path, plan_file(campaigns=f'{ONE_ACCOUNT}"*" = {policy}'))
    running.take(export([3, 4], USUAL | {"New": (20, 1)}))
    assert (running.totals[0], len(running.levers)) == (spend, 2)


def test_launches_on_a_shared_budget_share_its_lever(running):
    old, new = {"shared_budget": "Old", "budget": 90}, {"shared_budget": "Fresh", "budget": 40}
    campaigns = {"Brand": (50, 5, old), "A": (9, 1, old), "B": (8, 1, new), "C": (7, 1, new)}
    running.take(export([3], campaigns))
    channels = running.imported.outcomes[0]["channels"]
    assert {name: row["spend"] for name, row in channels.items()} == {
        "search": 59,
        "social": 0,
        "B": 15,
    }


def test_a_launch_joins_its_group_and_takes_the_plan_s_limit_on_changes(tmp_path):
    group = '[[constraints]]\nname = "kits"\nkind = "budget"\ntotal = 500\nchannels = ["*kits"]\n'
    text = plan_text().replace("min = 10\n", "min = 10\nmax_change_share = 0.15\n") + group
    running = RunningPlan(tmp_path, parse_plan(text))
    running.take(export([3, 4], USUAL | {"Cake kits": (20, 1)}))
    assert running.held.decision["constraints"]["kits"]["balance"] == 460
    assert running.held.state.terms.levers[-1].max_change_share == 0.15


def test_a_campaign_that_has_not_begun_need_not_be_in_an_export(tmp_path):
    text = plan_text(campaigns="").replace("start = 40", "start = 40\nfirst = 2025-03-20")
    running = RunningPlan(tmp_path, parse_plan(text))
    running.take(export([3], {"search": (50, 5)}))
    assert running.totals[0] == 50


def test_a_launch_named_like_a_channel_is_kept_apart(running):
    running.take(export([3, 4], USUAL | {"search": (20, 1)}))
    assert running.imported.outcomes[0]["channels"]["search+"]["spend"] == 20


@pytest.mark.parametrize("status", ["paused", "removed"])
def test_a_campaign_is_followed_as_it_stops_and_comes_back(running, status):
    running.take(with_video([3, 4], status=status))
    assert running.levers["social budget"] == 0
    assert not running.amend(running.plan, noon(5))
    running.take(spliced(with_video([3, 4], status="enabled"), export([5])))
    assert running.levers["social budget"] >= 10
    assert "Running again" in running.notes


def test_a_pause_that_the_plan_asked_for_is_not_the_campaigns_end(running):
    running.set_paused(True, noon(3))
    running.take(with_video([3], status="paused"), now=noon(4))
    running.set_paused(False, noon(4))
    running.take(with_video([3], status="paused"), now=noon(4))
    assert running.levers["social budget"] > 0
    running.take(spliced(with_video([3], status="paused"), export([4, 5, 6])), now=noon(7))
    assert running.levers["social budget"] > 0
    running.take(with_video([7], status="paused"), now=noon(8))  # it ran, and was paused again
    assert running.levers["social budget"] == 0


def test_a_silence_beyond_its_habit_holds_a_budget_low_but_does_not_pause_it(running):
    running.take(spliced(export(range(3, 14)), export(range(3, 10), {"Video": (30, 1)})))
    assert running.held.state.terms.levers[1].high == 150
    running.take(export([14]))
    assert running.levers["social budget"] == 10
    running.take(export([15], USUAL))
    assert running.held.state.terms.levers[1].high == 150


def test_a_thin_campaign_may_be_silent_for_longer(running):
    running.take(spliced(export(range(3, 25)), export([3, 8, 12, 17], {"Video": (3, 0)})))
    assert running.held.state.terms.levers[1].high == 150


def test_an_adopted_campaign_that_is_long_gone_leaves_the_plan(tmp_path):
    text = plan_text().replace("end = 2025-03-30", 'recurs = "month"').replace("2800", "9000")
    running = RunningPlan(tmp_path, parse_plan(text))
    running.take(export([3, 4], USUAL | {"New": (20, 1)}), now=noon(5))
    for first in range(5, 125, 15):
        assert "New budget" in running.levers
        running.take(export(range(first, first + 15), USUAL), now=noon(first + 15))
    assert list(running.levers) == ["search budget", "social budget"]


@pytest.mark.parametrize(("facts", "days"), [({"id": "7"}, [5]), ({}, [4, 5])])
def test_a_rename_is_followed_by_id_or_else_by_its_spend(running, facts, days):
    running.take(export([3, 4], {"Brand": (50, 5, facts), "Video": (30, 1)}))
    running.take(export(days, {"Our name": (50, 5, facts), "Video": (30, 1)}))
    assert "Treated 'Brand' as renamed to 'Our name'" in running.notes
    running.take(export([6], {"Our name": (55, 5, facts), "Video": (30, 1)}))
    assert (running.totals[0], len(running.levers)) == (325, 2)
    assert running.imported.outcomes[0]["channels"]["search"]["spend"] == 55
    uploaded = plan_upload(running.imported.campaigns, running.held, noon(7)).notes
    assert any("'Our name'" in note for note in uploaded)


def test_two_campaigns_that_swap_names_keep_their_channels(running):
    running.take(export([3], {"Brand": (50, 5, {"id": "1"}), "Video": (30, 1, {"id": "2"})}))
    running.take(export([4], {"Video": (50, 5, {"id": "1"}), "Brand": (30, 1, {"id": "2"})}))
    assert running.imported.outcomes[0]["channels"]["search"]["spend"] == 50


def test_a_namesake_with_another_id_is_a_new_campaign(running):
    running.take(export([3], {"Brand": (50, 5, {"id": "1"})}))
    running.take(export([4, 5], {"Brand": (20, 1, {"id": "9"})}))
    assert running.imported.outcomes[0]["channels"]["Brand+"]["spend"] == 20
    with pytest.raises(StreamlearnError, match="add the Campaign ID column"):
        running.take(export([6]))


def test_namesakes_and_ad_sets_that_the_plan_knows_as_one_campaign_stay_one(running):
    running.take(export([3], USUAL))
    split = {
        "Brand (1)": (20, 2, {"name": "Brand", "id": "1"}),
        "Brand (2)": (30, 3, {"name": "Brand", "id": "2"}),
        "Video / A": (10, 1, {"name": "Video", "ad_set": "A"}),
        "Video / B": (20, 0, {"name": "Video", "ad_set": "B"}),
    }
    assert running.take(export([3, 4], split)) == [("04", 0)]
    assert (running.totals, len(running.levers)) == ((160, 12), 2)


def test_budgets_on_ad_sets_need_an_export_by_ad_set(tmp_path):
    long_form = '"Video / A" = { channel = "social", name = "Video", ad_set = "A" }'
    running = RunningPlan(
        tmp_path, plan_file(campaigns=ONE_ACCOUNT.replace('Video = "social"', long_form))
    )
    with pytest.raises(StreamlearnError, match="export by ad set"):
        running.take(export([3], USUAL))
    running.take(export([3, 4], USUAL, shows_ad_set_budgets=True))  # the campaign now holds it
    assert running.levers["social budget"] == 0 < running.levers["Video budget"]


def channel_spend(running):
    channels = running.imported.outcomes[-1]["channels"]
    return {name: row["spend"] for name, row in channels.items() if row["spend"]}


def test_a_name_that_is_reused_after_a_rename_is_a_new_campaign(running):
    running.take(export([3, 4], USUAL))
    renamed = export([3, 4, 5, 6], {"Brand OLD": (50, 5), "Video": (30, 1)})
    running.take(spliced(renamed, export([5, 6], {"Brand": (12, 1)})))
    assert running.totals[0] == 4 * 80 + 24
    assert channel_spend(running) == {"search": 50, "social": 30, "Brand+": 12}


def test_a_rename_that_is_noticed_late_is_not_counted_twice(running):
    renamed = {"Brand": (50, 5), "Clips": (30, 1)}
    running.take(export([3, 4], USUAL))
    running.take(export([5], renamed))
    running.take(export([3, 4, 5, 6], renamed))
    assert running.totals[0] == 4 * 80
    assert running.levers["social budget"] == 0 < running.levers["Clips budget"]


SHARING = """
[campaigns.google]
Brand = { channel = "search", shared_budget = "Gear" }
Generic = { channel = "search", shared_budget = "Gear" }
Video = "social"
"""


@pytest.mark.parametrize(
    ("budgets", "channels"),
    [
        (["Gear", "", ""], {"search": 50, "Generic": 20, "social": 30}),
        (["Gear", "Gear", "Gear"], {"search": 100}),
        (["Renamed", "Renamed", ""], {"search": 70, "social": 30}),
        (["", "", ""], {"search": 50, "Generic": 20, "social": 30}),
        (["Gear", "Other", "Other"], {"search": 50, "social": 50}),
        ([None, None, None], {"search": 70, "social": 30}),
    ],
)
def test_levers_follow_the_members_of_a_shared_budget(tmp_path, budgets, channels):
    running = RunningPlan(tmp_path, plan_file(campaigns=SHARING))
    spends = {"Brand": 50, "Generic": 20, "Video": 30}.items()
    campaigns = {
        name: (spend, 1, {"shared_budget": budget, "budget": 60})
        for (name, spend), budget in zip(spends, budgets, strict=True)
    }
    running.take(export([3], campaigns))
    assert channel_spend(running) == channels
    funded = {name.removesuffix(" budget") for name, value in running.levers.items() if value}
    assert funded == channels.keys()


def test_levers_follow_a_budget_to_the_ad_sets_and_back(running):
    whole = {"Brand": (50, 5), "Video": (30, 1, {"budget": 40})}
    parts = {f"Video / {x}": (15, 1, {"name": "Video", "ad_set": x, "budget": 20}) for x in "AB"}
    running.take(export([3], whole))
    running.take(export([3, 4], {"Brand": (50, 5)} | parts))
    assert channel_spend(running) == {"search": 50, "Video / A": 15, "Video / B": 15}
    assert (running.totals[0], running.levers["social budget"]) == (160, 0)
    running.take(export([3, 4, 5], whole))
    assert channel_spend(running) == {"search": 50, "social": 30}
    assert (running.totals[0], running.levers["Video / A budget"]) == (240, 0)
    assert running.levers["social budget"] > 0


def test_an_account_that_is_paused_holds_up_no_other(tmp_path):
    running = RunningPlan(tmp_path, plan_file(campaigns=TWO_ACCOUNTS))
    paused = export([3], {"Reels": (30, 1, {"status": "paused"})}, platform="meta")
    running.take(paused, now=noon(4))
    assert running.levers["social budget"] == 0
    running.take(export(range(3, 9)), now=noon(9))
    assert [run.first for run in running.held.state.awaited] == [2]  # the day on which it was told
