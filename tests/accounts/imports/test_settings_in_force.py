"""What imports make of the budgets and targets that exports show."""

from pathlib import Path

import pytest

from streamlearn.accounts.exports import DatedExport
from streamlearn.accounts.plans.upload import plan_upload
from streamlearn.cli.output.lever_table import Shown, lever_table
from streamlearn.platforms.exports import read_export
from tests.accounts.advertiser import RunningPlan, day, noon
from tests.accounts.proposals.test_propose import PAST, proposed

HEADER = "Day,Campaign,Cost,Conversions,Budget,Bid strategy type,Target ROAS,Target CPA"
SHOP, LEADS = "200,Target ROAS,450%,", "70,Target CPA,,21.50"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def report(days, shop=SHOP, leads=LEADS, columns=None, at=None):
    rows = [f"{day(n)},{row}" for n in days for row in (f"Shop,60,6,{shop}", f"Leads,40,2,{leads}")]
    path = Path("export.csv")
    path.write_text("".join(",".join(x.split(",")[:columns]) + "\n" for x in [HEADER, *rows]))
    return DatedExport(read_export(path), noon(at or max(days) + 1), True)


def started(**options):
    return RunningPlan(Path(), proposed(report(PAST), start=day(3), **options)[0])


def uploaded(running, today):
    imported = getattr(running, "imported", running.plan)
    content, notes = plan_upload(imported.campaigns, running.held, noon(today), platform="google")
    header, *rows = (line.split("\t") for line in content.decode("utf-16").splitlines())
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}, notes


def table(running, today, before=None):
    shown = Shown(before, running.imported.present)
    columns = lever_table(running.held, noon(today), shown).columns
    rows = zip(*(map(str, column.cells) for column in columns), strict=True)
    return {name: rest for name, *rest in rows}


def previous(running):
    return {name: each["previous"] for name, each in running.held.decision["changes"].items()}


def test_the_bulk_file_has_the_targets_even_before_an_import():
    running = started()
    running.override({"Shop target": 4.05, "Leads target": 24})
    rows, notes = uploaded(running, 3)
    assert (rows["Shop"]["Target ROAS"], rows["Leads"]["Target CPA"]) == ("405.00%", "24.00")
    assert (rows["Shop"]["Target CPA"], notes) == ("", [])


def test_a_paused_campaign_keeps_its_target():
    running = started()
    running.set_paused(True, noon(3))
    rows, notes = uploaded(running, 3)
    assert (rows["Shop"]["Campaign status"], notes) == ("Paused", [])
    assert not rows["Shop"].get("Target ROAS")


def test_the_table_compares_a_target_with_the_one_in_the_export():
    running = started()
    running.take(report([3], shop="200,Target ROAS,500%,"), noon(4))
    running.override({"Shop target": 4.05})
    assert table(running, 4)["Shop target"][:2] == ["5.00", "4.05 (405%)"]


@pytest.mark.parametrize("shop", ["200,Manual CPC,,", "200,Target CPA,,9.00"])
def test_a_target_that_is_dropped_is_left_alone_until_it_is_back(shop):
    running = started()
    running.take(report([3], shop=shop), noon(4))
    assert "No longer a target on the platform" in running.notes
    lever = running.held.state.terms.levers[1]
    assert (lever.name, lever.low) == ("Shop target", lever.high)
    assert "Shop target" not in table(running, 4)
    rows, notes = uploaded(running, 4)
    assert (rows["Shop"].get("Target ROAS", ""), rows["Shop"]["Target CPA"], notes) == ("", "", [])
    assert not running.is_edited()
    running.take(report([3, 4]), noon(5))
    assert uploaded(running, 5)[0]["Shop"]["Target ROAS"]


def test_an_export_without_the_columns_drops_no_target():
    running = started()
    running.take(report([3], columns=5), noon(4))
    assert not running.imported.edits
    assert uploaded(running, 4)[0]["Shop"]["Target ROAS"]


def test_advice_starts_from_the_settings_in_force():
    running = started(shadow=True)
    running.take(report([3, 4, 5], shop="150,Target ROAS,500%,"), noon(6))
    in_force = {"Shop budget": 150, "Shop target": 5, "Leads budget": 70, "Leads target": 21.5}
    assert [each.get("levers") for each in running.imported.outcomes] == [None, None, in_force]
    assert previous(running) == in_force


def test_a_late_export_labels_no_day_but_still_says_what_is_in_force():
    running = started(shadow=True)
    running.take(report([3], shop="150,Target ROAS,500%,", at=8), noon(8))
    assert "levers" not in running.imported.outcomes[0]
    assert previous(running)["Shop budget"] == 150


def test_a_second_export_of_the_day_corrects_what_is_in_force_and_restates_nothing():
    running = started(shadow=True)
    running.take(report([3]), noon(4))
    assert running.take(report([3], shop="90,Target ROAS,450%,"), noon(4)) == []
    assert previous(running)["Shop budget"] == 90


def test_earlier_advice_is_never_shown_as_the_setting_in_force():
    running = started(shadow=True)
    running.override({"Shop target": 8})
    before = running.held
    running.take(report([3], columns=5), noon(4))
    running.imported.present.clear()
    assert table(running, 4, before)["Shop target"][0] == "4.50"


def test_a_live_plan_is_told_nothing():
    running = started()
    running.take(report([3], shop="150,Target ROAS,500%,"), noon(4))
    assert "levers" not in running.imported.outcomes[0]
    assert previous(running)["Shop target"] != 5
