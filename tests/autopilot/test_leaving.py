"""Campaigns and plans that the autopilot stops steering."""

import re

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.platforms.api.base import AccessError
from streamlearn.store.directory import paused_by_autopilot, steered_plans
from tests.autopilot.rig import KEY, START, live_account, with_range, with_total


def in_shadow(is_on):
    return lambda text: re.sub(r"shadow = \w+", f"shadow = {str(is_on).lower()}", text)


def left_out(campaign):
    return lambda text: re.sub(rf'("{campaign.name}" = \{{ channel = )"[^"]+"', r"\1false", text)


@pytest.mark.parametrize(
    ("mode", "hour", "is_held"),
    [("approve", 12, False), ("automatic", 1, False), ("automatic", 12, True)],
)
def test_a_range_of_zero_keeps_a_campaign_off(rig, mode, hour, is_held):
    rig.plan(days=20)
    campaign = rig.start(mode).run_to(2).account.campaigns[1]
    if is_held:
        campaign.budget.amount = 80.0
    rig.set_paused(True).turn()
    rig.run_to(3, hour).amend(with_range(campaign, 0, 0)).set_paused(False).turn()
    assert [each for each in rig.account.campaigns if each.status == "paused"] == [campaign]
    assert rig.run_to(5).budgets()[f"{campaign.name} budget"] == 0


def test_a_retired_lever_s_campaign_is_not_adopted_again(rig):
    rig.plan(days=30)
    campaign = rig.start().run_to(3).account.campaigns[1]
    rig.amend(with_range(campaign, 0, 0)).run_to(5)
    lines = (
        rf'\[\[levers\]\]\nname = "{campaign.name} budget"\n(.+\n)+',
        rf'"{campaign.name}" = .*\n',
        rf"channels\.{campaign.name} = .*\n",
    )
    rig.amend(lambda text: re.sub("|".join(lines), "", text)).run_to(8)
    assert campaign.status == "paused"
    (alert,) = rig.alerts("left paused")
    assert campaign.name in alert.text


def test_shadow_mode_takes_the_end_dates_off(rig):
    rig.plan(days=30)
    rig.start(end_dates=True).run_to(2).amend(in_shadow(True)).turn()
    assert not any(each.end for each in rig.account.campaigns)


def test_after_shadow_mode_it_starts_from_what_people_have_set(rig):
    rig.plan(days=30)
    first, second, *_ = rig.account.campaigns
    first.status = "paused"
    rig.start("approve").run_to(2).amend(in_shadow(True)).run_to(3)
    first.status, second.budget.amount = "enabled", 30.0
    theirs = rig.run_to(12).settings()
    rig.amend(in_shadow(False)).turn()
    assert rig.settings() == theirs
    assert not rig.alerts("manual change")


def test_a_campaign_that_has_left_the_plan_is_neither_ended_nor_paused(rig):
    rig.plan(channels=1, days=30)
    campaign = rig.start(end_dates=True).run_to(2).account.campaigns[1]
    rig.amend(left_out(campaign)).run_to(3)
    rig.backend.path.write_bytes(b"damaged")
    rig.run_to(24)
    assert [each for each in rig.account.campaigns if each.status == "enabled"] == [campaign]
    assert campaign.end is None


def test_an_account_that_has_left_the_plan_is_handed_back_too(make_rig):
    other = live_account(campaigns=2, account_id="222")
    rig = make_rig(others=[other])
    rig.plan(*rig.accounts, days=20)
    rig.start().run_to(2).set_paused(True).turn()
    rig.plans[0].write_text(rig.plans[0].read_text().replace("google:222", "google:333"))
    rig.connector.live["333"] = live_account(campaigns=1, account_id="333")
    rig.start().turn()
    rig.ask("hand back")
    rig.turn()
    assert {each.status for each in other.campaigns} == {"enabled"}


def test_a_plan_that_ended_before_it_was_first_seen_is_left_alone(rig):
    rig.plan(days=3)
    rig.sleep_to(9).start().turn()
    assert not rig.connector.written
    assert not rig.backend.plans()


def test_a_finished_plan_reads_once_a_day_and_knows_what_it_left_paused(rig):
    rig.plan(days=3)
    rig.account.campaigns[0].status = "paused"
    rig.start().run_to(5, 8)
    assert len(paused_by_autopilot(rig.store)) == 4
    rig.connector.live.clear()
    assert not rig.run_to(5, 23).problems()


def test_a_file_that_was_edited_and_not_sent_is_told(rig):
    path = rig.plan()
    rig.start().run_to(1)
    path.write_text(with_total(1500)(path.read_text()))
    rig.start().run_to(2)
    assert len(rig.alerts("plan edited")) == 1


def test_a_plan_is_in_the_store_before_its_start(rig):
    rig.plan(start=START + 2 * DAY)
    rig.start().turn()
    assert steered_plans(rig.store) == [KEY]


def test_a_mistyped_account_id_does_not_put_the_ads_out_of_reach(rig):
    path = rig.start().run_to(1).plans[0]
    path.write_text(path.read_text().replace(f"google:{rig.account.id}", "google:999"))
    rig.connector.broken["999", "snapshot"] = AccessError("there is no such account")
    assert "cannot read google:999" in rig.set_paused(True).start().turn().problems[0]
    assert not any(rig.budgets().values())
