from contextlib import ExitStack

import pytest

from tests.autopilot.rig import Rig


@pytest.fixture
def rig(tmp_path, database):
    with Rig(tmp_path, database=database) as rig:
        yield rig


@pytest.fixture
def make_rig(tmp_path):
    """Make one whose store is in the state file."""
    with ExitStack() as rigs:
        yield lambda: rigs.enter_context(Rig(tmp_path))
