"""Constraints that the platform enforces, and those that are only aims."""

from tests.samples import budget, last, lever, outcome, outputs, plan

AIM = {"name": "cpa", "kind": "cpa", "max": 10, "hard": False}
HELD = budget(300) | {"enforced_by": "platform"}
BID = lever("bid", "bid", min=1, start=5)


def promises(decision):
    return [(each["guaranteed"], each["enforced_by"]) for each in decision["constraints"].values()]


def test_the_guard_leaves_them_alone_and_they_need_no_budget_lever_or_allowance():
    for levers in [BID], [lever()]:
        seen = outputs(plan(levers=levers, constraints=[HELD, AIM]), outcome(1, 299))
        assert [(d["status"], d["valid_through"]) for d in seen] == [("learning", 20)] * 2
        assert [(c["balance"], c["breached"]) for c in seen[1]["constraints"].values()] == [
            (1, False),
            (-299, False),
        ]


def test_a_decision_says_who_guarantees_what():
    constraints = [HELD, AIM, AIM | {"name": "limit", "hard": True}]
    live, shadow = (last(plan(constraints=constraints, shadow=flag)) for flag in (False, True))
    assert promises(live) == [(True, "platform"), (False, None), (True, "guard")]
    assert promises(shadow) == [(True, "platform"), (False, None), (False, "guard")]


def test_a_platform_that_overspends_is_a_breach():
    decision = last(plan(levers=[BID], constraints=[HELD]), outcome(1, 301))
    assert decision["constraints"]["budget"]["breached"]


def test_an_aim_can_be_added_however_far_it_is_missed_but_not_made_hard():
    hard = plan(also=[AIM | {"hard": True, "allowance": 50}], revision=2)
    *_, added, refused = outputs(plan(), outcome(1, 200), plan(also=[AIM], revision=1), hard)
    assert (added["status"], refused["code"]) == ("learning", "unsafe_plan")


def test_the_guard_takes_a_budget_over_only_if_budget_levers_have_limited_spend():
    guarded = plan(300, levers=[BID, lever()], revision=1)
    assert last(plan(constraints=[HELD]), guarded)["type"] == "decision"
    assert (
        "cannot take this over" in last(plan(levers=[BID], constraints=[HELD]), guarded)["message"]
    )
