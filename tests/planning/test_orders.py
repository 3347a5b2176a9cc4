import pytest

from streamlearn.errors import StreamlearnError
from streamlearn.planning import orders
from streamlearn.planning.plan_file import parse_plan
from streamlearn.runtimes.embedded.desk import FileDesk
from tests.planning.advertiser import plan_file, plan_text

TOPPED_UP = parse_plan(plan_text().replace("2800", "3500"))


@pytest.fixture
def desk(tmp_path):
    desk = FileDesk(tmp_path / "state.db")
    assert orders.submit(desk, plan_file())
    return desk


def only(desk):
    return orders.find(desk, None, None)


def test_submitting_never_replaces_a_plan(desk):
    assert not orders.submit(desk, plan_file())
    with pytest.raises(StreamlearnError, match="plan amend"):
        orders.submit(desk, TOPPED_UP)


def test_an_amendment_does_not_lift_a_pause(desk):
    assert orders.set_paused(desk, only(desk), True)
    assert not orders.amend(desk, plan_file())
    assert orders.amend(desk, TOPPED_UP)
    assert only(desk).decision["status"] == "paused"
    assert orders.set_paused(desk, only(desk), False)
    decision = only(desk).decision
    assert (decision["status"], decision["constraints"]["budget"]["balance"]) == ("learning", 3500)


def test_a_refused_amendment_gives_the_engines_reason(desk):
    with pytest.raises(StreamlearnError, match="the plan was rejected: levers: 'social budget'"):
        orders.amend(desk, parse_plan(plan_text().replace("social budget", "video budget")))


def test_one_of_several_plans_must_be_named(desk):
    orders.submit(desk, parse_plan(plan_text().replace("spring", "summer")))
    with pytest.raises(StreamlearnError, match="--plan-id"):
        only(desk)
    assert orders.find(desk, None, "summer").plan_id == "summer"
