from contextlib import closing

import pytest

from streamlearn.store.location import Location


@pytest.fixture
def store(database, tmp_path):
    with closing(Location(database, tmp_path / "state.db", tmp_path / "log.db").open()) as store:
        yield store
