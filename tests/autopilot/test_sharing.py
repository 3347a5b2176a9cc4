"""Several autopilots on one store. Real processes are in tests/runtimes/kafka."""

from contextlib import contextmanager
from datetime import timedelta
from unittest.mock import patch

import pytest

from streamlearn.autopilot.job import Job, Setup
from streamlearn.autopilot.loop import STILL_LEASED
from streamlearn.autopilot.options import Options
from streamlearn.autopilot.safety import SafetyNotes
from streamlearn.autopilot.turn import take_turn
from streamlearn.service import files
from streamlearn.service.steering import find_steered
from streamlearn.store import schema
from streamlearn.store.database import Store, StoreError
from streamlearn.store.leases import leased
from tests.autopilot.rig import HOUR, KEY, live_account


@pytest.fixture
def rig(make_rig, database):
    return make_rig("meta", database=database)


def turn_of_another(rig, is_urgent=True):
    setup = Setup(rig.backend, rig.store, rig.connectors, Options("automatic"), SafetyNotes())
    return take_turn(setup, Job(KEY, [KEY], is_urgent=is_urgent), rig.account.now)


def test_a_turn_that_one_has_taken_is_not_taken_again(rig):
    due, reads = rig.start().turn().next_turn, rig.account.reads
    assert turn_of_another(rig, is_urgent=False).next_turn == due
    assert rig.account.reads == reads
    rig.account.advance(due)
    turn_of_another(rig, is_urgent=False)
    assert rig.account.reads > reads


def test_an_account_that_is_leased_is_neither_read_nor_written(rig):
    rig.start(lease=timedelta())
    reads = rig.account.reads
    with leased(rig.store, [f"meta:{rig.account.id}"], HOUR):
        assert rig.turn().problems == [STILL_LEASED]
    assert (rig.account.reads, rig.account.writes) == (reads, 0)


def test_one_that_is_frozen_just_before_a_write_never_sends_it(rig, monkeypatch):
    rig.start().run_to(1).set_paused(True).turn()
    connector, after = rig.connectors("meta"), []
    write = connector.write

    def frozen_until_replaced(*arguments):
        monkeypatch.undo()
        with rig.store.writing() as connection:
            connection.execute(schema.leases.update().values(until=0))
        assert not turn_of_another(rig.set_paused(True)).problems
        after.append(rig.account.writes)
        return write(*arguments)

    monkeypatch.setattr(connector, "write", frozen_until_replaced)
    assert turn_of_another(rig.set_paused(False)).is_postponed
    assert after == [rig.account.writes]
    assert not any(rig.budgets().values())


def test_with_no_file_it_steers_every_plan_in_the_store(rig):
    files.submit(rig.service, files.GivenFile.read(rig.plan()))
    with rig.another([], steers_all=True) as rig.autopilot:
        decided = rig.run_to(2).stored().decision
    assert decided["period"] == 2
    assert sorted(rig.budgets().values()) == sorted(decided["levers"].values())


@contextmanager
def with_no_store(rig):
    def refuse(*arguments, **options):
        raise StoreError("the store", "it is down")

    with patch.object(Store, "_transaction", refuse):
        yield


def test_a_pause_made_with_no_store_is_lifted_though_another_read_it_first(rig):
    before = rig.start().run_to(1).budgets()
    with with_no_store(rig):
        rig.set_paused(True).turn()
    assert not any(rig.budgets().values())
    assert {change.result for change in turn_of_another(rig).changes} == {"by hand"}
    rig.set_paused(False).turn()
    assert rig.budgets() == before


def test_a_plan_that_was_handed_back_elsewhere_is_not_paused_in_a_later_outage(rig):
    rig.start().run_to(1).ask("hand back")
    turn_of_another(rig)
    rig.plans[0] = rig.folder / "gone.toml"
    rig.start().turn()
    with with_no_store(rig):
        rig.sleep_to(20).start().turn()
    assert all(rig.budgets().values())


def test_a_log_alone_finds_only_its_own_autopilot_s_plans(make_rig):
    rig = make_rig(others=[live_account(account_id="222")])
    plans = {"a.db": rig.plan(), "b.db": rig.plan(rig.accounts[1], key=("other", "march"))}
    for log, plan in plans.items():
        with rig.another([plan], log_name=log) as autopilot:
            list(autopilot.run_once())
    assert find_steered(rig.store, None, None, "a.db") == [KEY]
    assert len(find_steered(rig.store, None, None)) == 2
