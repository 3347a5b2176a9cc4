"""What a live account has that a plain one lacks: refusals, limits, ad groups and portfolios."""

import pytest

from streamlearn.autopilot.decide.controls import SHARED_TARGET
from streamlearn.autopilot.dry_run import dry_turn
from streamlearn.autopilot.job import Job
from streamlearn.platforms.api.registry import CONNECTORS
from streamlearn.simulation.stand_ins.account import AdGroup, Budget
from tests.autopilot.rig import KEY, make_greedy
from tests.platforms.google.accounts import recast


def target_lever(campaign):
    lever = (
        '[[levers]]\nname = "aim"\nkind = "target"\nmeasure = "cpa"\nmin = 10\nmax = 40\n'
        f'start = 25\nchannel = "{campaign.name}"\n\n[accounts]'
    )
    return lambda text: text.replace("[accounts]", lever)


@pytest.mark.parametrize("platform", CONNECTORS)
def test_a_dry_run_shows_what_the_platform_would_refuse(make_rig, platform):
    rig = make_rig(platform)
    found, report = rig.settings(), rig.start("dry-run").turn()
    assert ({change.result for change in report.changes}, report.problems) == ({"done"}, [])
    rig.account.is_read_only = True
    report = rig.turn()
    assert {change.result for change in report.changes} == {"refused"}
    assert "A trial pause of" in report.problems[-1]
    assert (rig.settings(), rig.account.writes) == (found, 0)


def test_a_dry_run_that_keeps_running_validates_each_change_once_a_day(rig):
    autopilot, asked = rig.start("dry-run").autopilot, []
    rig.connector.refuses = lambda *change: asked.append(change) or change[1] == "paused"
    job = Job(KEY, [KEY], autopilot._files.read()[0][KEY], is_urgent=False)
    first, second = (dry_turn(autopilot._setup, job, rig.account.now) for _ in range(2))
    assert first == second
    assert first.problems
    assert len(asked) == len(set(asked))


def test_an_undeclared_campaign_is_told_of_before_any_change_is_due(make_rig):
    rig = make_rig("google")
    rig.start().turn()
    campaign = recast(rig.account, 0, declares_eu_politics=False)
    assert not rig.turn().changes
    (alert,) = rig.alerts("changes blocked")
    assert campaign.name in alert.text


@pytest.mark.parametrize("platform", CONNECTORS)
@pytest.mark.parametrize(("share", "stops"), [(0.55, ["2031-03-06"]), (1, [])])
def test_a_spending_limit_is_told_of_if_it_is_under_the_total(make_rig, platform, share, stops):
    rig = make_rig(platform)
    total = 10 * sum(rig.budgets().values())
    rig.account.spending_limit = share * total
    rig.plan(budget=total, learner="fixed")
    make_greedy(rig.account, 1.75)
    rig.start().turn()
    rig.sleep_to(1, 22).turn()
    alerts = rig.alerts("spending limit")
    assert [alert.text.partition("around ")[2][:10] for alert in alerts] == stops


def test_ad_groups_move_in_proportion_and_are_handed_back(make_rig):
    rig = make_rig("google")
    own, plain = AdGroup(1, "Own", target_cpa=30), AdGroup(2, "Plain")
    campaign = recast(rig.account, 1, target_cpa=20, ad_groups=[own, plain])
    rig.plan(learner="fixed")
    rig.start().turn()
    for target in 25, 16:
        rig.override({f"{campaign.name} target": target})
        assert not rig.turn().problems
        assert (campaign.target_cpa, own.target_cpa, plain.target_cpa) == (
            target,
            1.5 * target,
            None,
        )
    assert f"{campaign.name} / Own" in {change.campaign for change in rig.changes()}
    rig.ask("hand back").turn()
    assert (campaign.target_cpa, own.target_cpa) == (20, 30)


def test_an_ad_group_s_new_target_moves_no_further_than_its_campaign_s(make_rig):
    rig = make_rig("google")
    campaign = recast(rig.account, 1, target_cpa=20)
    rig.plan(learner="fixed", targets=False, edit=target_lever(campaign))
    rig.start().turn()
    campaign.ad_groups.append(new := AdGroup(1, "New", target_cpa=40))
    assert not rig.turn().changes
    rig.override({"aim": 27.5})
    rig.turn()
    assert (campaign.target_cpa, new.target_cpa) == (27.5, 44)


def test_ad_sets_keep_their_proportions(make_rig):
    rig = make_rig("meta")
    (campaign := rig.account.campaigns[1]).target_cpa = 20
    rig.plan(learner="fixed", targets=False, edit=target_lever(campaign))
    meta = rig.connectors("meta")
    first, second = meta.snapshot(rig.account.id).campaigns[str(campaign.id)].having("target_cpa")
    meta.write(meta.snapshot(rig.account.id), {first: 10, second: 30})
    rig.start().turn()
    values = meta.snapshot(rig.account.id).values
    assert (values[first], values[second]) == (12.5, 37.5)


def test_a_portfolio_is_one_lever_and_is_set_once(make_rig):
    rig = make_rig("google")
    members = [recast(rig.account, at, target_cpa=20, portfolio_id=7) for at in (0, 1)]
    rig.plan(learner="fixed")
    rig.start().turn()
    rig.override({"Portfolio 7 target": 24})
    assert [(x.campaign, x.new) for x in rig.turn().changes] == [("Portfolio 7", 24)]
    assert [(x.target_cpa, x.portfolio_id) for x in members] == [(24, 7)] * 2


def test_a_portfolio_that_reaches_outside_a_lever_is_left_alone(make_rig):
    rig = make_rig("google")
    members = [recast(rig.account, at, target_cpa=20, portfolio_id=7) for at in (0, 1)]
    members[1].budget = rig.account.campaigns[2].budget = Budget(77, "Pool", 400, is_shared=True)
    rig.plan(learner="fixed", edit=target_lever(members[0]))
    assert "portfolio strategies 'Portfolio 7'" in " ".join(rig.start().turn().notes)
    assert SHARED_TARGET in rig.alerts("cannot steer")[0].text
    assert [x.target_cpa for x in members] == [20, 20]
