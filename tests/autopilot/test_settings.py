"""Which settings a lever stands for, in accounts that are not one budget to a campaign."""

from math import inf

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.autopilot.decide.controls import NO_SETTING, NOT_DAILY, SHARED_OUTSIDE, TAKEN
from streamlearn.simulation.stand_ins.account import Budget
from tests.autopilot.rig import START, make_greedy


def share(*campaigns):
    budget = Budget(77, "Brand", sum(each.budget.amount for each in campaigns), is_shared=True)
    for campaign in campaigns:
        campaign.budget = budget
    return budget


def without(name):
    def edit(text):
        return text.replace("[campaigns.google]", f'[campaigns.google]\n"{name}" = false')

    return edit


def plan_without(rig, campaign, **options):
    """Proposed while it was paused, and then told to leave it out."""
    campaign.status = "paused"
    rig.plan(edit=without(campaign.name), **options)
    campaign.status = "enabled"


def test_a_campaign_outside_the_plan_is_never_touched_or_counted(rig):
    plan_without(rig, outsider := rig.account.campaigns[0], days=4)
    found = rig.settings()[outsider.name]
    rig.start(end_dates=True).run_to(7)
    assert rig.settings()[outsider.name] == found
    outside = sum(rig.account.results(START + n * DAY)[outsider.id]["spend"] for n in range(4))
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 4) - outside)


def test_a_shared_budget_is_set_once_and_all_its_campaigns_are_paused(rig):
    budget = share(*rig.account.campaigns[:3])
    make_greedy(rig.account)
    rig.start().run_to(4)
    assert budget.amount == rig.stored().decision["levers"]["Brand budget"]
    assert rig.run_to(12).spent() <= rig.total
    assert not any(rig.budgets().values())


def test_a_campaign_that_joins_a_shared_budget_is_paused_with_it(rig):
    newcomer, *members = rig.account.campaigns[:3]
    budget, newcomer.status = share(*members), "paused"
    rig.account.platform.spent[:, 0] = 0
    rig.start().run_to(2)
    newcomer.budget, newcomer.status = budget, "enabled"
    rig.set_paused(True)
    rig.turn()
    assert not any(rig.budgets().values())


def test_a_budget_shared_with_an_outsider_is_left_and_its_campaigns_are_paused_in_time(rig):
    budget = share(*rig.account.campaigns[:3])
    found = budget.amount
    plan_without(rig, outsider := rig.account.campaigns[0])
    make_greedy(rig.account)
    rig.start().run_to(12)
    assert (budget.amount, outsider.status) == (found, "enabled")
    assert rig.stored().decision["totals"]["spend"] <= rig.total
    assert SHARED_OUTSIDE in rig.alerts("cannot steer")[0].text


def test_a_channel_of_several_budgets_is_split_in_their_proportions(rig):
    found = list(rig.budgets().values())
    rig.plan(channels=1, budget=7 * sum(found))
    rig.start().run_to(3)
    (lever,) = rig.stored().decision["levers"].values()
    now = list(rig.budgets().values())
    assert lever - 0.05 <= sum(now) <= lever < 0.9 * sum(found)
    assert now == pytest.approx([each * lever / sum(found) for each in found], abs=0.03)


def test_a_budget_under_the_account_s_minimum_is_raised_to_it_within_the_guarantee(rig):
    rig.plan()
    rig.connector.minimum = least = 1.5 * min(rig.budgets().values())
    make_greedy(rig.account)
    assert min(rig.start().run_to(2).budgets().values()) == least
    assert rig.run_to(12).spent() <= rig.total
    assert all(x >= least for setting, x in rig.connector.written if setting.field == "budget")


def test_what_cannot_be_steered_is_said_once_and_still_paused(rig):
    bid = '[[levers]]\nname = "bid"\nkind = "bid"\nmin = 1\nmax = 2\n\n[accounts]'
    rig.plan(days=3, edit=lambda text: text.replace("[accounts]", bid))
    rig.account.campaigns[0].budget.is_daily, rig.connector.overdelivery = False, inf
    rig.start().run_to(4)
    (alert,) = rig.alerts("cannot steer")
    assert all(words in alert.text for words in (NOT_DAILY, NO_SETTING, "no limit"))
    assert not any(rig.budgets().values())


@pytest.mark.parametrize(("measure", "found", "start"), [("cpa", 20, 25.5), ("roas", 4, 3.1234)])
def test_a_target_is_set_and_left_alone_in_a_pause(rig, measure, found, start):
    campaign = rig.account.campaigns[0]
    setattr(campaign, f"target_{measure}", found)
    lever = (
        f'[[levers]]\nname = "aim"\nkind = "target"\nmeasure = "{measure}"\nmin = 1\nmax = 40\n'
        f'start = {start}\nsafe = 2\nchannel = "{campaign.name}"\n\n[accounts]'
    )
    rig.plan(learner="fixed", targets=False, edit=lambda text: text.replace("[accounts]", lever))
    rig.start().run_to(2)
    assert getattr(campaign, f"target_{measure}") == start
    rig.set_paused(True)
    rig.turn()
    assert (campaign.status, getattr(campaign, f"target_{measure}")) == ("paused", start)


def test_two_plans_never_steer_one_campaign(rig):
    rig.plan()
    rig.plan(key=("shop", "rival"), budget=100)
    rig.start().run_to(3)
    assert rig.budgets() == rig.stored().decision["levers"]
    assert not rig.changes(("shop", "rival"))
    assert TAKEN in rig.alerts("cannot steer")[0].text
