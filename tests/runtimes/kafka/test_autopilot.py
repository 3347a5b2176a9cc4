"""The autopilot as the producer of outcomes and the campaign manager, on Apache Kafka."""

from threading import Event

import pytest

from streamlearn.autopilot.decide.reasons import LAST_RESORT
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from tests.autopilot.rig import HOUR, Rig, make_greedy
from tests.autopilot.test_rules import spent, with_rules

pytestmark = pytest.mark.kafka


@pytest.fixture
def rig(deployment, tmp_path):
    (folder := tmp_path / "autopilot").mkdir()
    with Rig(folder, "meta") as rig:
        rig.worker = deployment.start_worker().wait_ready()
        rig.backend = KafkaBackend(deployment.address, deployment.prefix)
        yield rig


@pytest.mark.faults
def test_it_ends_as_on_a_state_file(rig, deployment, tmp_path):
    with Rig(tmp_path, "meta") as on_file:
        for each in rig, on_file:
            each.plan(days=4)
            each.start(every=24 * HOUR).run_to(2).account.campaigns[0].budget.amount = 20.0
            each.run_to(5)
        assert rig.changes() == on_file.changes()
        assert rig.stored().decision == on_file.stored().decision
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent())
    assert not rig.problems()
    last = rig.stored().decision
    deployment.read_until(lambda: last in deployment.decisions, "the last decision")


@pytest.mark.faults
def test_a_decision_on_the_topic_brings_a_turn_forward(rig):
    stop = Event()
    reports = rig.start().autopilot.run(rig.backend, stop)
    try:
        next(reports)
        rig.set_paused(True)
        assert {each.new for each in next(reports).changes} == {"paused"}  # its clock stands still
    finally:
        stop.set()


@pytest.mark.faults
def test_with_no_worker_the_clock_runs_on_and_nothing_is_lost(rig, deployment):
    make_greedy(rig.account, 1.75)
    rig.plan(days=6)
    total = rig.start(every=24 * HOUR).run_to(1).total
    assert rig.worker.stop() == 0
    rig.backend = KafkaBackend(deployment.address, deployment.prefix, stall_seconds=0.2)
    for day in range(2, 6):
        rig.sleep_to(day).start(every=24 * HOUR, once=True).turn()
    assert rig.changes()[-1].reason == LAST_RESORT.text
    assert rig.sleep_to(6).spent() <= total
    deployment.start_worker().wait_ready()
    rig.backend = KafkaBackend(deployment.address, deployment.prefix)
    assert not rig.start().turn().problems
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 5))
    assert any(rig.budgets().values())


@pytest.mark.faults
def test_a_monthly_plan_s_rules_hold_as_on_a_state_file(rig, tmp_path):
    own = rig.account.campaigns[0]
    group = (
        f'name = "own"\nkind = "budget"\nchannels = ["*{own.name}"]\ntotal = {own.budget.amount}'
    )
    rules = with_rules(rig.account.campaigns[1], "last = 2031-03-02", group)
    with Rig(tmp_path, "meta") as on_file:
        for each in rig, on_file:
            each.plan(recurs="month", edit=lambda text: 'worth = {"*3" = 0.5}\n' + rules(text))
            each.start(every=24 * HOUR).run_to(3)
        assert rig.changes() == on_file.changes()
        assert rig.stored().decision == on_file.stored().decision
    assert 0 < spent(rig, own, 1, 2, 3) <= rig.stored().decision["cycle"]["budgets"]["own"]
    assert rig.account.campaigns[1].status == "paused"
    assert not rig.problems()
