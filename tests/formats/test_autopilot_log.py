import shutil
from datetime import datetime

import pytest

from streamlearn.platforms.exports import read_export
from tests.autopilot.rig import KEY, Rig, live_account
from tests.formats.stored import FIXTURES

pytestmark = pytest.mark.parametrize(
    "stored", sorted(FIXTURES.glob("*/autopilot")), ids=lambda path: path.parent.name
)


def test_a_stored_log_goes_on_with_its_hold_its_approval_and_what_was_found(
    stored, tmp_path, database
):
    for path in stored.iterdir():
        shutil.copy(path, tmp_path / path.name.replace(".sqlite", ".db"))
    with Rig(tmp_path, account=live_account(campaigns=3), database=database) as rig:
        found, rig.plans = rig.settings(), list(tmp_path.glob("*.toml"))
        rig.location.take_in(rig.store, rig.log)
        with rig.store.read(KEY) as records:
            known = {setting: each.known for setting, each in records.changes.tracked().items()}
            (approved,) = [each for each in records.proposals.all().values() if each.is_answered]
        rig.sleep_to(3).connector.write(rig.connector.snapshot(rig.account.id), known)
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
