"""A plan across two platforms, in a browser, from its exports to a month's report."""

import pytest

from tests.autopilot.rig import START
from tests.console.journey import add_exports, meta_account, start_across_platforms, write_exports


def test_from_two_exports_and_a_past_first_day_to_the_month_s_report(rig, visit, tmp_path):
    rig.accounts.append(meta := meta_account())

    def exports_on(day):
        return write_exports(rig.sleep_to(day).account, meta, tmp_path)

    def spent(last):
        return rig.spent(1, last) + rig.spent(1, last, meta)

    person = visit("/")
    proposal, started = start_across_platforms(person, exports_on(5), rig.account.time_zone, START)
    stored = rig.stored()
    assert "Done: Start the plan live, from google.csv, meta.csv" in started
    assert f"{spent(4):,.2f} USD already spent on 2031-03-01 to 2031-03-04" in proposal
    assert (stored.state.period, stored.state.incomplete) == (5, [])
    assert stored.decision["totals"]["spend"] == pytest.approx(spent(4))
    assert len(stored.decision["levers"]) == 8
    for lever, value in stored.decision["levers"].items():
        (row,) = [x for x in proposal.splitlines() if x.startswith(lever.removesuffix("budget"))]
        assert row.split(" USD")[1].strip() == f"{value:,.2f}"

    assert "Done: Approve" in person.click("Approve all")
    for campaign in (*rig.account.campaigns, *meta.campaigns):
        campaign.budget.amount = stored.decision["levers"][f"{campaign.name} budget"]
    add_exports(person, exports_on(33))
    assert "April 2031 So far" in person.click("Reports")
    report = person.click("March 2031")
    assert f"{spent(31):,.2f} USD" in report
    assert f"{stored.state.cycle.total_budget:,.2f} USD" in report
    assert "Likely between" in report
    assert "Raised" in report or "Lowered" in report
