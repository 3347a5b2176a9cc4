import shutil
from contextlib import contextmanager
from datetime import datetime

import pytest

from streamlearn.platforms.exports import read_export
from streamlearn.store.database import Store
from tests.autopilot.rig import KEY, Rig, live_account
from tests.formats.stored import FIXTURES

pytestmark = pytest.mark.parametrize(
    "stored", sorted(FIXTURES.glob("*/autopilot")), ids=lambda path: path.parent.name
)


@contextmanager
def resumed(stored, folder, database=None):
    """Give the stored folder, beside an account that is as it was last read."""
    for path in stored.iterdir():
        shutil.copy(path, folder / path.name.replace(".sqlite", ".db"))
    with Rig(folder, account=live_account(campaigns=3), database=database) as rig:
        rig.found, rig.plans = rig.settings(), list(folder.glob("*.toml"))
        rig.location.take_in(copy := Store.in_memory(), rig.log)
        with copy.read(KEY) as records:
            known = {setting: each.known for setting, each in records.changes.tracked().items()}
            (rig.approved,) = [x for x in records.proposals.all().values() if x.is_answered]
        rig.sleep_to(3).connector.write(rig.connector.snapshot(rig.account.id), known)
        yield rig


def test_a_stored_log_goes_on_with_its_hold_its_approval_and_what_was_found(
    stored, tmp_path, database
):
    with resumed(stored, tmp_path, database) as rig:
        found, approved = rig.found, rig.approved
        assert all(isinstance(each.end, datetime) for each in rig.account.campaigns)
        report = rig.start("approve", end_dates=True).turn()
        assert not report.problems
        assert not report.alerts  # they have been told
        assert rig.budgets()[approved.lever] == approved.new
        assert rig.run_to(4).stored().decision["levers"]["campaign_01 budget"] == 33
        rig.ask("hand back")
        rig.turn()
        assert rig.settings() == found | {"campaign_01": ("enabled", 33, None, None)}


def test_a_stored_report_is_read(stored):
    export = read_export(stored / "report.json")
    assert (len(export.campaigns), export.currency) == (3, "USD")
    assert export.total("spend") > 0


def test_a_pause_reaches_the_ads_whatever_state_the_files_are_in(stored, tmp_path):
    for fault in "log", "book", "channel":
        (folder := tmp_path / fault).mkdir()
        with resumed(stored, folder) as rig:
            if fault == "channel":
                text = rig.plans[0].read_text()
                rig.plans[0].write_text(text.replace('channel = "campaign_02"', 'channel = "x"'))
            else:
                (folder / ("log.db" if fault == "log" else "shop-march.book.db")).write_text("?")
            rig.set_paused(True).start("approve").turn()
            assert not any(rig.budgets().values()), fault
