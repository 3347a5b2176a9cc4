import pytest

from tests.samples import last, lever, outcome, plan

CPA = {"name": "cpa", "kind": "cpa", "max": 20}
LINEAR = {
    "name": "cap",
    "kind": "linear",
    "constant": 50,
    "coefficients": {"spend": -1},
    "worst": -150,
    "safe_gain": 40,
}
SHARES = [lever("a", "other", start=60), lever("b", "other", start=40), lever()]


def group(total, names=("a", "b")):
    return [{"levers": list(names), "sum": total}]


REFUSED = {
    "levers: 'daily' appears 2 times": plan(levers=[lever(), lever()]),
    "levers.0.min: 200 is above max": plan(levers=[lever(min=200)]),
    "levers.0.min: a budget cannot be negative": plan(levers=[lever(min=-1)]),
    "levers.0.start": plan(levers=[lever(start=101)]),
    "levers.0.safe": plan(levers=[lever(safe=5)]),
    "levers.0.step: no multiple": plan(levers=[lever(min=1, step=500)]),
    "levers.0.step: the finest": plan(levers=[lever(step=1e-8)]),
    "levers.0.max_change": plan(levers=[lever(step=5, max_change=1)]),
    "groups.0.levers: the plan has no lever named 'c'": plan(levers=SHARES, groups=group(1, "ac")),
    "groups.0.levers: they must all": plan(levers=SHARES, groups=group(1, ["a", "daily"])),
    "groups.0.sum: the levers can only add up to 0 to 200": plan(levers=SHARES, groups=group(201)),
    "groups.0.sum: the levers' starts add up to 100": plan(levers=SHARES, groups=group(90)),
    "learner: expected one of": plan(learner="oracle"),
    "learner_options.speed: unknown field": plan(learner_options={"speed": 1}),
    "constraints.0.allowance: required": plan(constraints=[CPA]),
    "add a lever of kind budget": plan(levers=[lever(kind="bid")]),
    "spend of channel 'b'": plan(levers=[lever(channel="a"), lever("x", "bid", channel="b")]),
    "raise it to 0.02 at least": plan(also=[CPA | {"allowance": 0}]),
    "constraints.1.worst: g can fall to -150": plan(also=[LINEAR | {"worst": -50}]),
    "constraints.1.safe_gain: g may be only 50": plan(also=[LINEAR | {"safe_gain": 60}]),
}


@pytest.mark.parametrize(("cause", "event"), REFUSED.items(), ids=REFUSED)
def test_a_plan_is_refused_with_what_to_change(cause, event):
    assert cause in last(event)["message"]


def test_the_plans_that_those_were_made_from_are_admitted():
    sound = plan(also=[CPA, LINEAR], levers=SHARES, groups=group(100))
    assert last(sound)["status"] == "learning"


AMENDMENTS = {
    "horizon: period 3 has begun": {"horizon": 2},
    "'daily' is in force": {"levers": [lever("weekly")]},
    "total: you have already spent 1.00 more than the budget of 299.00": {"total": 299},
    "allowance: you have already spent 300.00 more than the CPA target": {"also": [CPA]},
    "beyond repair": {"also": [LINEAR | {"safe_gain": 1}]},
    "no past values of 'daily'": {"also": [LINEAR | {"coefficients": {"daily": -1}}]},
}


@pytest.mark.parametrize(("cause", "changes"), AMENDMENTS.items(), ids=AMENDMENTS)
def test_an_amendment_is_refused_with_what_to_change(cause, changes):
    rejection = last(plan(), outcome(1, 150), outcome(2, 150), plan(revision=1, **changes))
    assert rejection["code"] == "unsafe_plan"
    assert cause in rejection["message"]


def test_a_breach_or_a_cut_never_stands_in_the_way_of_a_pause():
    assert last(plan(250), outcome(1, 400), plan(250, revision=1, paused=True))["sequence"] == 3
    assert last(plan(), outcome(1, 150), plan(0, revision=1, paused=True))["status"] == "paused"
