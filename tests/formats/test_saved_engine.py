from typing import get_args

import msgspec
import pytest
from msgspec.structs import replace

from streamlearn import Engine
from streamlearn.engine import dump_state, load_state
from streamlearn.engine.state import FORMAT_VERSION
from streamlearn.errors import StateError
from streamlearn.events.plan import Constraint
from streamlearn.learners import LEARNERS
from tests.formats.continuation import assert_continues
from tests.samples import outputs


def states(stored):
    return msgspec.msgpack.decode(stored.engine.read_bytes())


def restored(states):
    return Engine.restore(msgspec.msgpack.encode(states))


def test_it_continues(stored):
    engine = Engine.restore(stored.engine.read_bytes())
    assert_continues(stored, outputs(*stored.read("after"), engine=engine))


def test_it_continues_after_this_version_has_saved_it_again(stored):
    engine = Engine.restore(Engine.restore(stored.engine.read_bytes()).save())
    assert_continues(stored, outputs(*stored.read("after"), engine=engine))


@pytest.mark.parametrize("learner", ["adaptive", "pacing", "primal_dual"])
def test_the_learner_uses_its_memory(stored, learner):
    state = load_state(states(stored)[learner])
    blank = {
        name: replace(plan, learner_state=replace(plan.learner_state, memory=b""))
        for name, plan in state.plans.items()
    }
    events = [event for event in stored.read("after") if event["advertiser_id"] == learner]
    remembering, forgetful = (
        [output.get("levers") for output in outputs(*events, engine=restored({learner: saved}))]
        for saved in (states(stored)[learner], dump_state(replace(state, plans=blank)))
    )
    assert remembering != forgetful


def test_adaptive_recalls_every_period_as_last_reported(stored):
    (plan,) = load_state(states(stored)["adaptive"]).plans.values()
    reported = {
        event["period"]: event["metrics"]["conversions"]
        for event in stored.read("before")
        if event["advertiser_id"] == "adaptive" and event["type"] == "outcome"
    }
    past = LEARNERS["adaptive"](plan.terms, plan.learner_state.memory).recall()
    assert {p.period: p.metrics["conversions"] for p in past} == pytest.approx(reported)


def test_a_newer_format_is_refused(newest):
    with pytest.raises(StateError, match="upgrade streamlearn"):
        restored({"fixed": bytes([FORMAT_VERSION + 1]) + states(newest)["fixed"][1:]})


def test_the_newest_set_has_every_field_of_this_version(newest):
    for state in states(newest).values():
        assert dump_state(load_state(state)) == state, "write a set: see docs/reference/formats.md"


def test_the_newest_set_has_every_learner_and_kind_of_constraint(newest):
    plans = [event for event in newest.read("before") if event["type"] == "plan"]
    assert {plan["learner"] for plan in plans} == LEARNERS.keys()
    models = get_args(get_args(Constraint)[0])
    kinds = {get_args(model.model_fields["kind"].annotation)[0] for model in models}
    assert {rule["kind"] for plan in plans for rule in plan["constraints"]} == kinds
