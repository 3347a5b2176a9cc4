import shutil

import pytest

from tests.autopilot.rig import Rig
from tests.console.desk import Desk
from tests.formats.stored import FIXTURES


@pytest.mark.parametrize("stored", sorted(FIXTURES.glob("*/console")), ids=lambda x: x.parent.name)
def test_a_stored_action_log_keeps_its_actions_and_its_answers(stored, tmp_path, database):
    for path in stored.iterdir():
        shutil.copy(path, tmp_path / path.name.replace(".sqlite", ".db"))
    with Rig(tmp_path, database=database) as rig:
        desk = Desk(rig)
        for _ in range(2):  # as at each start
            rig.location.take_in(rig.store)
            desk.workspace.take_in_actions(tmp_path / "console.db")
        assert [len(desk.changes(each)) for each in ("approved", "rejected")] == [1, 1]
        desk.post("/plan/pause")
        verbs = [each["what"].split()[0] for each in desk.data("/actions")]
        assert verbs == ["Pause", "Reject", "Approve", "Start"]
