"""The targets of a proposed plan, from the first turn to the hand-back."""

import pytest


def with_target(rig, **options):
    campaign = rig.account.campaigns[1]
    campaign.target_cpa, campaign.target_roas = None, 4.5
    rig.plan(learner="fixed", **options)
    return campaign, f"{campaign.name} target"


@pytest.mark.parametrize("platform", ["direct", "google", "meta"])
def test_a_proposed_target_is_set_and_handed_back(make_rig, platform):
    rig = make_rig(platform)
    campaign, lever = with_target(rig)
    rig.start().run_to(2)
    assert campaign.target_roas == 4.5
    rig.override({lever: 4.05})
    assert not rig.turn().problems
    assert campaign.target_roas == 4.05
    rig.ask("hand back")
    assert not rig.turn().problems
    assert campaign.target_roas == 4.5


def test_a_target_waits_for_approval(rig):
    campaign, lever = with_target(rig)
    rig.start("approve").run_to(2)
    rig.override({lever: 4.05})
    rig.turn()
    assert campaign.target_roas == 4.5
    rig.answer()
    rig.turn()
    assert campaign.target_roas == 4.05


def test_a_target_that_a_person_drops_and_sets_again_stays_theirs(rig):
    campaign, _ = with_target(rig)
    rig.start().run_to(2)
    campaign.target_roas = None
    rig.run_to(4)
    assert (campaign.target_roas, rig.problems(), rig.alerts("cannot steer")) == (None, [], [])
    campaign.target_roas = 12.0
    rig.run_to(6)
    assert (campaign.target_roas, rig.problems()) == (12, [])


def test_advice_starts_from_what_is_in_force(rig):
    campaign, lever = with_target(rig, shadow=True)
    rig.start().run_to(2)
    campaign.target_roas, campaign.budget.amount = 5.0, 77.0
    rig.turn()
    changes = rig.stored().decision["changes"]
    assert (changes[lever]["previous"], changes[f"{campaign.name} budget"]["previous"]) == (5, 77)
