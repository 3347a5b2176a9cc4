"""The loop through each real connector."""

import logging

import pytest

from streamlearn.platforms.api.registry import CONNECTORS
from streamlearn.simulation.stand_ins.faults import Faults
from tests.autopilot.rig import live_account

pytestmark = pytest.mark.parametrize("platform", CONNECTORS)
MOST_READS = 50


def test_targets_budgets_and_end_dates_are_set_and_handed_back(make_rig, platform):
    rig = make_rig(platform)
    (campaign := rig.account.campaigns[1]).target_cpa = 20.0
    lever = (
        '[[levers]]\nname = "aim"\nkind = "target"\nmeasure = "cpa"\nmin = 10\nmax = 40\n'
        f'start = 25.5\nchannel = "{campaign.name}"\n\n[accounts]'
    )
    rig.plan(days=3, learner="fixed", targets=False, edit=lambda x: x.replace("[accounts]", lever))
    found = rig.settings()
    rig.start(end_dates=True).run_to(1)
    assert campaign.target_cpa == 25.5
    assert all(each.end for each in rig.account.campaigns)
    assert not any(rig.run_to(5).budgets().values())
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent())
    rig.ask("hand back")
    assert not rig.turn().problems
    assert rig.settings() == found


def test_an_expired_token_and_a_spent_quota_lose_no_outcome_and_leak_no_secret(
    make_rig, platform, caplog
):
    caplog.set_level(logging.DEBUG)
    rig = make_rig(platform)
    rig.plan(days=20)
    rig.start()
    for day, fault in enumerate(["expired", "out_of_quota", "unanswered"], 2):
        rig.run_to(day).account.faults = Faults(1.0, kinds=[fault])
    rig.run_to(5).account.faults = Faults()
    rig.run_to(6)
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 5))
    assert len(rig.alerts("account unreachable")) == 1
    written = b"".join(path.read_bytes() for path in rig.folder.rglob("*") if path.is_file())
    told = (caplog.text + repr(rig.reports)).encode()
    secrets = [x for name, x in rig.variables.items() if name.endswith(("_TOKEN", "_SECRET"))]
    assert len(secrets) == 2
    assert not any(secret.encode() in written + told for secret in [*secrets, "ya29."])


@pytest.mark.faults
def test_a_day_s_cycle_for_1000_campaigns_takes_under_50_reads(make_rig, platform):
    rig = make_rig(platform, live_account(campaigns=1000, days=33, median_spend=25))
    rig.plan(days=60, learner="pacing")
    rig.start().sleep_to(31, 4).turn()
    rig.sleep_to(32, 4).start().account.reads = 0
    report = rig.turn()
    print(f"{platform}: {rig.account.reads} reads, {len(report.changes)} changes")
    assert rig.account.reads < MOST_READS
    assert len(report.changes) > 100
    assert rig.stored().decision["totals"]["spend"] == pytest.approx(rig.spent(1, 31))
