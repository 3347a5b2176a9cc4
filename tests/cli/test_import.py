import json
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.embedded.backend import FileBackend
from tests.accounts.advertiser import noon, plan_text

HEADER = "Day,Campaign,Currency code,Cost,Conversions\n"


def call(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def write_export(name, days):
    Path(name).write_text(HEADER + "".join(f"{day},Brand,USD,50.25,5\n" for day in days))


def dates(result):
    return [json.loads(line)["date"] for line in result.stdout.splitlines()]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(plan_text())
    write_export("export.csv", ["2025-03-03", "2025-03-04"])


def test_a_summary_keeps_its_notes_off_standard_output():
    result = call("import export.csv --summary")
    assert json.loads(result.stdout)["spend"] == 100.5
    assert "spend from 'Cost'" in result.stderr


def test_printed_events_are_what_the_runner_takes():
    events = call("plan check plan.toml --json").stdout
    Path("events").write_text(events + call("import export.csv --plan plan.toml").stdout)
    last = json.loads(call("run events").stdout.splitlines()[-1])
    assert (last["period"], last["totals"]["spend"]) == (3, 100.5)


def test_the_files_time_tells_an_unfinished_day_unless_a_time_is_given():
    os.utime("export.csv", (noon(4).timestamp(),) * 2)
    assert dates(call("import export.csv --plan plan.toml")) == ["2025-03-03"]
    assert len(dates(call("import export.csv --plan plan.toml --exported 2025-03-05"))) == 2


def test_a_shadow_plan_advises_on_today_until_it_is_handed_over():
    today = datetime.now(UTC).date()
    write_export("past.csv", [today - timedelta(back) for back in range(30, 0, -1)])
    call(f"plan propose past.csv --shadow --start {today - timedelta(2)} --output new.toml")
    call("plan submit new.toml --state s.db")
    shown = call(f"import past.csv --plan new.toml --state s.db --exported {today}").stdout
    assert "Advice" in shown
    assert "expired" not in shown
    Path("new.toml").write_text(Path("new.toml").read_text().replace("= true", "= false"))
    assert "Set to" in call("plan amend new.toml --state s.db").stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("import export.csv", "give --plan FILE, or --summary"),
        ("import export.csv --summary --state s.db", "only reads"),
        ("import export.csv --plan plan.toml --state s.db", "no state file"),
        ("import export.csv --plan plan.toml --exported 2999-01-01", "is in the future"),
        ("import export.csv --plan plan.toml --exported noon", "ISO 8601"),
        ("import --own export.csv --plan plan.toml", "without --own"),
        ("import export.csv --own export.csv --plan plan.toml", "takes its own file"),
        ("import export.csv --plan plan.toml --covers 2025-03-03", "with --own"),
        ("plan propose export.csv --output plan.toml", "exists already"),
        ("plan propose export.csv --time-zone Berlin", "--time-zone"),
        ("plan propose export.csv --budget nan", "--budget"),
        ("backtest --plan plan.toml", "--history"),
    ],
)
def test_a_refusal_says_what_to_do_and_leaves_no_file(line, cause):
    with pytest.raises(StreamlearnError, match=cause):
        call(line)
    assert sorted(os.listdir()) == ["export.csv", "plan.toml"]


def write_leads(name, days, columns=("Cost", "Purchases", "Leads")):
    figures = {"Cost": '"1,250"', "Purchases": "1", "Leads": "12"}
    row = ",".join(figures[column] for column in columns)
    lines = [f"Day,Campaign,{','.join(columns)}", *(f"2025-03-{d:02},Brand,{row}" for d in days)]
    Path(name).write_text("\n".join(lines) + "\n")


@pytest.mark.parametrize("column", ["Leads", "5"])
def test_a_plan_remembers_how_its_exports_are_read(column):
    write_leads("past.csv", range(1, 15))
    flags = f"--conversions-column {column} --decimal comma --ignore-totals"
    call(f"plan propose past.csv --start 2025-03-15 --output leads.toml {flags}")
    assert "ignore_totals" not in Path("leads.toml").read_text()
    write_leads("now.csv", [15], columns=("Leads", "Cost", "Purchases"))

    def metrics(flags):
        return json.loads(call(f"import now.csv --plan leads.toml {flags}").stdout)["metrics"]

    assert metrics("--book a.db") == {"spend": 1.25, "conversions": 12}
    assert metrics("--book b.db --decimal point") == {"spend": 1250, "conversions": 12}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('day = "2025-03-03"', "reading.day: expected one of date_column"),
        ("spend_column = 4", "reading.spend_column: expected text"),
        ('micros = "yes"', "reading.micros: expected true or false"),
        ('decimal = "dot"', "reading: --decimal must be one of"),
    ],
)
def test_a_wrong_reading_table_is_refused_by_its_field(line, cause):
    Path("plan.toml").write_text(f"{plan_text()}\n[reading]\n{line}\n")
    with pytest.raises(StreamlearnError, match=cause):
        call("import export.csv --plan plan.toml")


def test_an_adjustment_announces_demand_with_or_without_a_lift():
    call("plan submit plan.toml")
    call("plan adjust rush --first 2025-03-05 --demand 4")
    call("plan adjust sale --first 2025-03-09 --demand 3 --lift 1.5")
    (stored,) = FileBackend(Path("streamlearn.db")).plans()
    assert [(x.lift, x.demand) for x in stored.state.terms.adjustments] == [(1, 4), (1.5, 3)]
    span = '[[adjustments]]\nname = "sale"\nfirst = 2\nlast = 3\nlift = 1.5\ndemand = 3\n'
    Path("plan.toml").write_text(plan_text() + span)
    said = call("plan check plan.toml").stdout
    assert "convert at 1.5 times the usual rate and see 3 times the usual demand." in said


def test_the_table_shows_changed_levers_first_with_their_present_value():
    Path("plan.toml").write_text(plan_text('learner = "fixed"'))
    call("plan submit plan.toml")
    rows = "2025-03-03,Brand,60,50,5", "2025-03-03,Video,75,30,1"
    Path("export.csv").write_text("\n".join(["Day,Campaign,Budget,Cost,Conversions", *rows]))

    def table(line):
        return " ".join(call(f"{line} --state streamlearn.db").stdout.split())

    assert "social budget 75.00 40.00 To match the plan. search budget 60.00 60.00" in table(
        "import export.csv --plan plan.toml"
    )
    assert "60.00 0 (pause) The plan is paused." in table("plan pause")
    assert "0.00 60.00 Resumed." in table("plan resume")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("import export.csv --plan plan.toml --idle 2025-03-05..2025-03-01", "expected 2026-03-05"),
        ("plan adjust sale --first 2025-03-05", "--lift: required"),
        ("plan adjust sale --first 2025-03-05 --lift 0", "lift"),
        ("plan exclude tag --first 2025-03-05 --last 2025-03-04", "is before first"),
        ("plan exclude tag --first 2025-02-05", "put earlier days in its file"),
        ("plan exclude tag --remove --first 2025-03-05", "only the name"),
        ("plan upload plan.toml --output export.csv", "exists already"),
        ("plan upload plan.toml --output new.csv --account meta", "--account"),
    ],
)
def test_a_wrong_change_to_a_running_plan_is_refused(line, cause):
    call("plan submit plan.toml")
    with pytest.raises(StreamlearnError, match=cause):
        call(line)


def test_idle_days_need_no_export():
    result = call("import --plan plan.toml --idle 2025-03-03..2025-03-04")
    assert dates(result) == ["2025-03-03", "2025-03-04"]
    assert json.loads(result.stdout.splitlines()[0])["metrics"] == {"spend": 0, "conversions": 0}


def test_own_results_are_read_applied_and_taken_back():
    Path("orders.csv").write_text(
        "Order ID,Created at,utm_campaign\n1,2025-03-04T02:00:00Z,brand\n2,2025-03-04T15:00:00Z,\n"
    )
    assert json.loads(call("import --own orders.csv --summary").stdout)["conversions"] == 2
    call("plan submit plan.toml --state s.db")
    call("import export.csv --plan plan.toml --state s.db")
    own = "import --own orders.csv --plan plan.toml --state s.db --covers 2025-03-03..2025-03-04"
    assert "Left out 1 conversion (50%) from no campaign" in call(own).stderr
    (stored,) = FileBackend(Path("s.db")).plans()
    assert [stored.state.ledger.entry(n).metrics["conversions"] for n in (1, 2)] == [1, 0]
    assert "conversions +9" in call("import --undo --plan plan.toml --state s.db").stderr


def test_own_results_restate_printed_outcomes():
    Path("leads.csv").write_text("Day,Campaign,Leads\n2025-03-03,Brand,2\n2025-03-04,Brand,1\n")
    call("import export.csv --plan plan.toml")
    printed = map(json.loads, call("import --own leads.csv --plan plan.toml").stdout.splitlines())
    assert [(x["revision"], x["metrics"]["conversions"]) for x in printed] == [(1, 2), (1, 1)]
