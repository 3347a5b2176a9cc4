"""An advertiser's own rules, kept on the platform by the autopilot."""

import re
from math import fsum

import pytest

from streamlearn.accounts.exports import DAY
from tests.autopilot.rig import HOUR, START, budget_only, live_account, make_greedy, with_total


def spent(rig, campaign, *days):
    rows = (rig.account.results(START + (day - 1) * DAY).get(campaign.id) for day in days)
    return fsum(row["spend"] for row in rows if row)


def with_rules(campaign=None, lever="", constraint=""):
    """Add fields to a campaign's budget lever, and a constraint to the plan."""

    def edit(text):
        if campaign:
            head = rf'(kind = "budget"\nchannel = "[^"]*{campaign.name}"\n)(min = .*\n)?'
            text = re.sub(head, rf"\1{lever}\n" + ("" if "min" in lever else r"\2"), text)
        table = f"[[constraints]]\n{constraint}\n\n" if constraint else ""
        return budget_only(text).replace("[[constraints]]\n", f"{table}[[constraints]]\n", 1)

    return edit


def ample(edit):
    return lambda text: edit(with_total(99_000)(text))


def paused_hours(rig, days):
    """Run on, and list the day and hour at which each campaign was found paused."""
    paused = {each.name: [] for each in rig.account.campaigns}
    for day in days:
        for hour in 1, 14, 23.9:
            for each in rig.run_to(day, hour).account.campaigns:
                paused[each.name] += [(day, hour)] * (each.status != "enabled")
    return paused


def largest(rig):
    return max(rig.account.campaigns, key=lambda each: each.budget.amount)


@pytest.mark.parametrize("allowance", [0, 4])
def test_a_group_s_budget_holds_and_its_end_darkens_no_other_campaign(rig, allowance):
    make_greedy(rig.account)
    own, daily = largest(rig), largest(rig).budget.amount
    group = f'name = "big"\nkind = "budget"\nchannels = ["*{own.name}"]\ntotal = {5 * daily}\n'
    group += f"allowance = {allowance * daily}"
    rig.plan(days=9, learner="fixed", edit=ample(with_rules(constraint=group)))
    paused = paused_hours(rig.start(every=3 * HOUR), range(1, 6))
    assert [name for name, hours in paused.items() if hours] == [own.name]
    most = 5 * daily + bool(allowance) * 2 * daily * 3 / 24
    assert 4.5 * daily < spent(rig, own, *range(1, 6)) <= most + 0.01
    assert any("only the campaigns of 'big'" in each.text for each in rig.alerts("stop"))
    assert not rig.problems()


@pytest.mark.parametrize("mode", ["automatic", "approve"])
def test_a_campaign_runs_between_its_dates_and_needs_no_approval_for_it(rig, mode):
    own = largest(rig)
    dates = with_rules(own, "first = 2031-03-02\nlast = 2031-03-03")
    rig.plan(days=9, learner="fixed", edit=ample(dates))
    paused = paused_hours(rig.start(mode), range(1, 5))
    assert [day for day in range(1, 5) if spent(rig, own, day)] == [2, 3]
    assert [name for name, hours in paused.items() if hours] == [own.name]
    assert not rig.waiting()


def test_its_end_date_is_no_other_campaign_s(rig):
    own = largest(rig)
    rig.plan(days=20, learner="fixed", edit=ample(with_rules(own, "last = 2031-03-03")))
    rig.start(end_dates=True).run_to(2)
    assert [each.name for each in rig.account.campaigns if each.end < rig.at(9)] == [own.name]


@pytest.mark.parametrize(
    ("platform", "greed"),
    [("direct", 1.0), ("direct", 1.6), pytest.param("meta", 1.0, marks=pytest.mark.faults)],
)
def test_an_essential_campaign_stays_on_through_the_last_nights(make_rig, platform, greed):
    make_greedy(account := live_account(), greed)
    rig = make_rig(platform, account)
    own = min(account.campaigns, key=lambda each: each.budget.amount)
    essential = with_rules(own, f"min = {own.budget.amount}\nessential = true")
    rig.plan(days=7, budget=round(7 * sum(rig.budgets().values())), edit=essential)
    paused = paused_hours(rig.start(every=3 * HOUR), range(1, 8))
    assert paused.pop(own.name) == [(7, 23.9)]  # as the plan ends
    assert all(len(hours) > 1 for hours in paused.values())
    assert 0.9 * rig.total < rig.spent() <= rig.total


def test_nothing_is_set_on_a_quiet_day(rig):
    rig.plan(days=20, edit=lambda text: 'quiet_days = ["monday"]\n' + budget_only(text))
    rig.start().run_to(5)
    days = {each.time.astimezone(rig.at(1).tzinfo).day for each in rig.changes()}
    assert {2, 3, 4} - days == {3}
