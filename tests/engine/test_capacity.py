import json
import re

import pytest

from streamlearn import Engine
from streamlearn.engine import AdvertiserState, dump_state, step
from streamlearn.engine.capacity import MAX_STATE_BYTES, decision_bytes, state_bytes
from streamlearn.events import encode, receive
from tests import wide
from tests.samples import answer, budget, last, lever, outputs, plan, tick


def codes(results):
    return [each.get("code", "ok") for each in results]


def test_plans_are_refused_before_their_advertiser_outgrows_its_state():
    engine = Engine()
    results = outputs(*(wide.heavy_plan(f"p{n}") for n in range(64)), engine=engine)
    admitted = codes(results).count("ok")
    assert codes(results) == ["ok"] * admitted + ["too_large"] * (64 - admitted)
    assert 30 < admitted < 64
    assert "limit is 32 MiB" in results[-1]["message"]
    paused = wide.heavy_plan("p0") | {"revision": 1, "paused": True}
    assert last(paused, engine=engine)["status"] == "paused"
    assert last(wide.heavy_outcome("p1", 1), engine=engine)["type"] == "decision"

    outputs(tick(2401) | {"plan_id": "p2"}, engine=engine)  # completed, so it can make way
    assert last(wide.heavy_plan("p63"), engine=engine)["type"] == "decision"
    assert last(wide.heavy_outcome("p2", 1), engine=engine)["code"] == "plan_conflict"


def lengthened(events, pattern, filler="x"):
    """With each name that matches made as long as a name may be."""
    name = re.compile(f'"({pattern})"')
    return json.loads(name.sub(lambda m: json.dumps(m[1].ljust(256, filler)), json.dumps(events)))


HEAVY = [wide.heavy_plan("p", 60), *(wide.heavy_outcome("p", n) for n in range(1, 60))]
UNGROUPED = [HEAVY[0] | {"levers": [lever(name) for name in wide.HEAVY_CHANNELS]}, *HEAVY[1:]]


def test_a_plan_whose_decisions_no_topic_could_carry_is_refused():
    levers = [lever(f"{n}" + "界" * 250, channel=f"{n}" + "界" * 250) for n in range(1000)]
    assert "a decision could take" in last(plan(levers=levers))["message"]


def test_the_forecasts_for_every_channel_count_towards_a_decision():
    many = wide.heavy_plan("p", 30, levers=[lever(f"c{n}", channel=f"c{n}") for n in range(2500)])
    assert last(many)["type"] == "decision"
    assert "a decision could take" in last(lengthened(many, r"m\d+"))["message"]


@pytest.mark.parametrize(
    "events",
    [HEAVY, wide.events(), UNGROUPED, lengthened(HEAVY, r"m\d+")],
    ids=["many metrics", "many campaigns", "each budget a channel", "long names"],
)
def test_the_estimate_covers_a_plan_that_has_run(events):
    state = AdvertiserState()
    for event in events:
        state, (decision,) = step(state, receive(event))
    (running,) = state.plans.values()
    estimate = state_bytes(running.terms)
    assert estimate / 3 < len(dump_state(state)) < estimate < MAX_STATE_BYTES
    assert len(encode(decision)) < decision_bytes(running.terms)


@pytest.mark.parametrize(
    ("names", "filler"),
    [(r"c\d+", "\1"), ("cap", "🌲")],
    ids=["names that JSON escapes", "a name quoted in every reason"],
)
def test_the_estimate_covers_a_decision_whatever_its_names(names, filler):
    levers = [lever(f"c{n}") for n in range(300)]
    throttled = plan(levers=levers, constraints=[budget(9000) | {"name": "cap"}])
    state, (decision,) = step(AdvertiserState(), receive(lengthened(throttled, names, filler)))
    assert decision["throttle"]
    assert len(encode(decision)) < decision_bytes(state.plans["q1"].terms)


def test_the_estimate_covers_a_plan_whose_every_lever_has_been_answered():
    events, state = wide.events(), AdvertiserState()
    for event in events:
        state, (decision,) = step(state, receive(event))
    answers = [
        {"lever": name, "proposed": value, "answer": "rejected", "previous": value / 3}
        for name, value in decision["levers"].items()
    ]
    who = {key: decision[key] for key in ("advertiser_id", "plan_id", "period")}
    state, (decision,) = step(state, receive(answer("rejected") | who | {"answers": answers}))
    (running,) = state.plans.values()
    assert all("answer" in change for change in decision["changes"].values())
    assert len(dump_state(state)) < state_bytes(running.terms)
    assert len(encode(decision)) < decision_bytes(running.terms)
