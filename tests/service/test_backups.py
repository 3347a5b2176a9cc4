"""Backing up while things run, and what becomes of the autopilot's pauses after a restore."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from streamlearn.accounts.exports import DAY
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.embedded.backend import FileBackend
from streamlearn.service import edits
from streamlearn.service.backups import back_up, restore
from streamlearn.service.steering import paused_campaigns, resume_campaigns
from streamlearn.store import schema
from streamlearn.store.database import Store
from streamlearn.store.location import Location
from tests.autopilot.rig import KEY


def paused(rig):
    with rig.store.read(KEY) as records:
        return {name: "other" if since else "own" for _, name, since in paused_campaigns(records)}


def restore_in_place(rig, backup, request):
    rig.backend.path.unlink()
    database = rig.location.database and request.getfixturevalue("postgres").new_database()
    rig.location = Location(database, rig.backend.path, rig.log)
    rig.store = rig.enter_context(closing(rig.location.open()))
    restore(backup, rig.backend.path, rig.store)


def rows(store):
    with store.reading() as connection:
        tables = (table for table in schema.PLAN_TABLES if table is not schema.steering)
        return {x.name: sorted(map(repr, connection.execute(x.select()))) for x in tables}


@pytest.mark.parametrize("cache", ["kept", "lost"])
def test_after_a_restore_the_user_sees_what_is_paused_and_has_it_resumed(rig, request, cache):
    rig.plan(days=20)
    found, backup = rig.settings(), rig.folder / "backup"
    rig.start(every=DAY).run_to(2)
    back_up(rig.backend.path, rig.store, backup)
    rig.run_to(4).set_paused(True).turn()
    restore_in_place(rig, backup, request)
    if cache == "lost":
        shutil.rmtree(rig.location.cache)
    rig.start().turn()
    assert not any(rig.budgets().values())
    assert paused(rig) == dict.fromkeys(found, "own" if cache == "kept" else "other")
    if cache == "kept":
        assert "autopilot take-over" in rig.problems()[-1]
        rig.ask("take over")
    else:
        assert "autopilot resume --all" in rig.alerts("manual change")[0].text
        assert resume_campaigns(rig.service, KEY, None) == list(found)
    assert not rig.turn().problems
    assert all(rig.run_to(5).budgets().values())
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 4))
    rig.ask("hand back").turn()
    assert rig.settings() == found


def test_files_that_were_copied_by_hand_can_be_resumed_one_campaign_at_a_time(make_rig):
    rig = make_rig()
    backup = shutil.copy(rig.start(every=DAY).run_to(2).backend.path, rig.folder / "backup")
    rig.set_paused(True).turn()
    shutil.copy(backup, rig.backend.path)
    shutil.rmtree(rig.location.cache)
    rig.start().turn()
    first, *others = paused(rig)
    with pytest.raises(StreamlearnError, match="no one else has paused 'Brand'"):
        resume_campaigns(rig.service, KEY, ["Brand"])
    resume_campaigns(rig.service, KEY, [first])
    rig.turn()
    assert [x.name for x in rig.account.campaigns if x.status == "paused"] == others


def test_a_backup_holds_every_row_and_overwrites_nothing(rig, request):
    before = rows(rig.start("approve", every=DAY).run_to(2).store)
    back_up(rig.backend.path, rig.store, backup := rig.folder / "backup")
    with pytest.raises(StreamlearnError, match="exists already"):
        back_up(rig.backend.path, rig.store, backup)
    with pytest.raises(StreamlearnError, match=r"exists already|is not empty"):
        restore(backup, rig.backend.path, rig.store)
    decision = rig.stored().decision
    restore_in_place(rig, backup, request)
    assert (rows(rig.store), rig.stored().decision) == (before, decision)


def test_a_backup_that_is_made_amid_writes_is_of_one_moment(make_rig):
    rig = make_rig().start().run_to(1)
    with ThreadPoolExecutor(1) as person:
        limits = person.map(
            lambda n: edits.set_limit(rig.service, KEY, "budget", n), range(5000, 5030)
        )
        for number in range(8):
            back_up(rig.backend.path, rig.store, backup := rig.folder / f"backup {number}")
            (stored,) = FileBackend(backup).plans()
            with Store.in_file(backup).read(KEY) as records:
                results = [action.result for action in records.actions.latest(100)]
            assert results.count("done") <= stored.state.revision <= len(results)
        assert len(list(limits)) == 30


def test_resuming_leaves_a_hold_and_a_hand_back_as_they_are(make_rig):
    rig = make_rig().start().run_to(1)
    held, off, *_ = rig.account.campaigns
    held.budget.amount, off.status = 77.0, "paused"
    rig.turn()
    assert resume_campaigns(rig.service, KEY, None) == [off.name]
    assert rig.turn().changes
    assert (held.budget.amount, off.status) == (77, "enabled")
    rig.ask("hand back").turn()
    assert resume_campaigns(rig.service, KEY, None) == []
    assert not rig.turn().changes
