import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from streamlearn.errors import StateError, StreamlearnError
from streamlearn.store import schema
from streamlearn.store.actions import Actor, Difference
from streamlearn.store.copying import carry_over, copy_plans
from streamlearn.store.database import Store, StoreError
from streamlearn.store.earlier_files import take_in_log
from streamlearn.store.location import Location
from streamlearn.store.steering import SteeringState
from tests.formats.stored import FIXTURES
from tests.runtimes.kafka.harness import free_port

KEY, OTHER, NOW = ("shop", "march"), ("shop", "april"), datetime(2031, 3, 1, tzinfo=UTC)


def reopened(store, database):
    return closing(Store.at(database) if database else Store.in_file(store.path))


def act(store, key, what):
    with store.write(key) as records:
        return records.actions.begin(Actor("ann"), what, NOW)


def actions(store, key):
    with store.read(key) as records:
        return [action.what for action in reversed(records.actions.latest(100))]


def test_the_migrations_lead_to_the_schema(store):
    assert not store.exists()
    with store.reading() as connection:
        engines = "advertisers", "lines", "events", "outbox"  # tables that share the state file
        options = {"include_name": lambda name, *_: name not in engines}
        context = MigrationContext.configure(connection, opts=options)
        assert context.get_current_revision() == schema.REVISION
        assert compare_metadata(context, schema.metadata) == []


def test_a_newer_store_is_refused(store, database):
    with store.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '99'")
    with reopened(store, database) as again, pytest.raises(StateError, match="upgrade streamlearn"):
        actions(again, KEY)


def test_many_may_make_it_at_once_and_lose_no_update(store, database):
    def count_a_turn(_):
        with reopened(store, database) as own, own.write(KEY) as records:
            records.steering.save(SteeringState(turns=records.steering.load().turns + 1))

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(count_a_turn, range(30)))
    with store.read(KEY) as records:
        assert records.steering.load().turns == 30


def test_an_error_undoes_the_whole_transaction(store):
    def fail():
        with store.write(KEY) as records:
            records.actions.begin(Actor("ann"), "Pause", NOW)
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    assert actions(store, KEY) == []


def test_any_text_stays_text(store):
    key, text = ("'; DROP TABLE actions; --", "%s :x ü"), "a\0b %(x)s 🙂"
    number = act(store, key, text)
    with store.write(key) as records:
        records.actions.finish(number, "done", [text], [Difference(path=[text], old=1e-7, new="1")])
        (action,) = records.actions.latest(1)
    assert (action.advertiser_id, action.plan_id, action.time) == (*key, NOW)
    assert (action.what, action.notes) == (text.replace("\0", "\ufffd"), [text])
    assert (action.changes[0].old, action.changes[0].new) == (1e-7, "1")


def test_a_copy_keeps_its_numbers_and_goes_on_from_them(store):
    source = Store.in_memory()
    numbers = [act(source, key, "Start") for key in (OTHER, KEY)]
    copy_plans(source, store, [KEY])
    assert (actions(store, KEY), actions(store, OTHER)) == (["Start"], [])
    assert act(store, KEY, "Pause") == numbers[1] + 1


def test_only_what_a_store_lacks_is_carried_over(store):
    source = Store.in_memory()
    for key in KEY, OTHER:
        act(source, key, "Earlier")
    act(store, KEY, "Later")
    for _ in range(2):
        carry_over(source, store)
    assert (actions(store, KEY), actions(store, OTHER)) == (["Later"], ["Earlier"])


def test_a_file_holds_everything_whenever_nothing_is_in_hand(tmp_path):
    act(Store.in_file(tmp_path / "state.db"), KEY, "Start")
    assert not (tmp_path / "state.db-wal").exists()


def test_a_restarted_server_is_found_again(postgres, postgres_url):
    with closing(Store.at(postgres_url)) as store:
        act(store, KEY, "Start")
        postgres.stop()
        try:
            with pytest.raises(StoreError, match="cannot use postgresql://"):
                actions(store, KEY)
        finally:
            postgres.start()
        assert actions(store, KEY) == ["Start"]


@pytest.mark.parametrize(
    "address",
    ["postgresql://ann:hunter2@127.0.0.1:{}/ads", "mysql://ann:hunter2@127.0.0.1:{}", "hunter2"],
)
def test_a_password_is_never_repeated(address):
    with pytest.raises(StreamlearnError) as raised:
        Store.at(address.format(free_port())).exists()
    assert "hunter2" not in str(raised.value)


def test_a_log_alone_leads_to_the_store_last_used_with_it_even_after_a_move(tmp_path, monkeypatch):
    (folder := tmp_path / "old").mkdir()
    location = Location(None, folder / "s.db", folder / "log.db")
    act(location.open(), KEY, "Start")
    location.remember(location.open())
    monkeypatch.chdir(folder := folder.rename(tmp_path / "new"))
    assert actions(Location(None, None, folder / "log.db").open(), KEY) == ["Start"]


def test_a_store_moves_into_a_database_and_is_not_then_used_by_mistake(tmp_path, postgres_url):
    location = Location(postgres_url, tmp_path / "s.db", tmp_path / "log.db")
    act(Store.in_file(location.state), KEY, "Start")
    with closing(location.open()) as store:
        location.take_in(store)
        location.remember(store)
        assert actions(store, KEY) == ["Start"]
    with pytest.raises(StreamlearnError, match="give --database"):
        Location(None, None, location.beside).open()


def test_a_log_is_taken_in_again_if_its_own_autopilot_has_gone_on(store, tmp_path):
    log = shutil.copy(FIXTURES / "2/autopilot/log.sqlite", tmp_path / "log.db")

    def known():
        take_in_log(store, log)
        with store.read(KEY) as records:
            return {x.known for at, x in records.changes.tracked().items() if at.field == "status"}

    assert known() == {"enabled"}
    with closing(sqlite3.connect(log, isolation_level=None)) as old:
        old.execute("""UPDATE settings SET known = 'paused' WHERE field = 'status'""")
        assert known() == {"enabled"}
        later = "json_set(CAST(memory AS TEXT), '$.last_turn', '2031-03-09T00:00:00Z')"
        old.execute(f"UPDATE plans SET memory = {later}")
    assert known() == {"paused"}


def test_proposals_from_a_second_log_get_numbers_that_no_one_has_seen(store, tmp_path):
    first, second = (shutil.copy(FIXTURES / "2/autopilot/log.sqlite", tmp_path / x) for x in "ab")
    with closing(sqlite3.connect(second, isolation_level=None)) as old:
        for table in "plans", "proposals":
            old.execute(f"""UPDATE {table} SET plan = '["shop","april"]'""")
    numbers = []
    for log, key in (first, KEY), (second, OTHER):
        take_in_log(store, log)
        with store.read(key) as records:
            numbers.append(list(records.proposals.all()))
    assert max(numbers[0]) < min(numbers[1])
