import time
from datetime import timedelta

import pytest

from streamlearn.store import schema
from streamlearn.store.leases import LeaseError, confirm, leased

MINUTE = timedelta(minutes=1)


def is_free(store, *names):
    try:
        with leased(store, names, MINUTE):
            return True
    except LeaseError:
        return False


def ends(store):
    with store.reading() as connection:
        return [row.until for row in connection.execute(schema.leases.select())]


def test_names_are_held_all_or_none_until_they_are_released(store):
    with leased(store, ["b", "c"], MINUTE):
        assert not is_free(store, "a", "b")
        assert is_free(store, "a")
    assert is_free(store, "a", "b", "c")


def test_one_whose_lease_was_taken_can_write_nothing_and_release_nothing(store):
    first = leased(store, ["a"], MINUTE)
    fenced = first.__enter__()
    with store.writing() as connection:  # as if it had been frozen for long
        connection.execute(schema.leases.update().values(until=0))
    with leased(store, ["a"], MINUTE) as second:
        with pytest.raises(LeaseError), fenced.write(("shop", "march")):
            pass
        first.__exit__(None, None, None)
        assert not is_free(store, "a")
        confirm(second)


def test_a_lease_is_renewed_while_its_holder_waits(store):
    with leased(store, ["a"], timedelta(seconds=0.4)):
        first, deadline = ends(store), time.monotonic() + 60
        while ends(store) == first:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        assert ends(store) > first
