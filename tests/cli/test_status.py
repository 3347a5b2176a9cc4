import csv
import io
import json

import pytest
import typer
from rich.cells import cell_len
from typer.testing import CliRunner

from streamlearn.cli.status import status
from streamlearn.cli.tick import tick
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.embedded.backend import FileBackend
from tests import samples
from tests.samples import lever, outcome, outputs, plan

CPA = {"name": "cpa", "kind": "cpa", "max": 20, "allowance": 500}
ROAS = {"name": "roas", "kind": "roas", "min": 7, "allowance": 500}
DATED = {"start": "2026-03-01", "time_zone": "America/New_York", "currency": "USD"}

app = typer.Typer()
app.command()(status)
app.command()(tick)


@pytest.fixture
def backend(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    return FileBackend(tmp_path / "streamlearn.db")


def call(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def standing(*options):
    (only,) = json.loads(call("status", "--json", *options).stdout)["plans"]
    return only


def words(*options):
    return " ".join(call("status", *options).stdout.split())


def rows():
    text = call("status", "--csv").stdout_bytes.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def test_pace_and_results_cover_the_reported_periods(backend):
    metrics = {"spend": 150, "conversions": 6, "revenue": 1200}
    backend.submit([plan(2000, [CPA, ROAS]), outcome(1, 0, metrics=metrics), samples.tick(3)])
    expected = {"spend": 150, "budget": 2000, "pace": 1.5, "reserved": 200, "period": 3}
    expected |= {"cpa": 25, "cpa_target": 20, "roas": 8, "roas_target": 7, "unreported_periods": 1}
    assert expected.items() <= standing().items()
    table = words()
    for part in "150%", "CPA 25.00 / 20.00", "ROAS 8.00 / 7.00", "daily all 100.00 100.00":
        assert part in table
    assert "Not yet reported: period 2, with 200.00 reserved" in table
    (row,) = rows()
    assert (row["pace"], row["levers"], row["expired"]) == ("1.5", "daily=100", "false")


def test_a_new_plan_has_no_ratios(backend):
    backend.submit([plan(also=[CPA])])
    assert [standing()[name] for name in ("pace", "cpa", "roas", "spend")] == [None, None, None, 0]
    assert "CPA - / 20.00" in words()


def test_a_hard_stop_and_a_breach_say_why(backend):
    *_, decision = backend.submit([plan(250), outcome(1, 300)])
    assert standing()["hard_stop"] == decision["hard_stop"]
    table = words()
    assert "Hard stop on budget since period 2: the budget is exceeded by 50." in table
    assert "budget is breached" in table
    assert "0 (pause)" in table
    assert (
        rows()[0]["hard_stop"]
        == "budget: the budget is exceeded by 50. To resume, raise the budget"
    )


def test_expired_levers_are_never_shown_as_the_ones_to_set(backend):
    backend.submit([plan(250, **DATED)])
    before, after = standing("--at", "2026-03-01T23:59"), standing("--at", "2026-03-02T05:00Z")
    assert (before["expired"], before["levers"], before["warnings"]) == (False, {"daily": 100}, [])
    assert (after["expired"], after["levers"]) == (True, {"daily": 0})
    assert "1 period(s) behind" in after["warnings"][0]
    assert after["warning_codes"] == ["behind_calendar"]
    table = words("--at", "2026-03-02")
    assert "expired at 2026-03-02 00:00" in table
    assert "Now Set to Why daily all 100.00 0 (pause) The decision has expired." in table


def test_advice_is_marked_and_yen_have_no_cents(backend):
    backend.submit([plan(shadow=True, currency="JPY")])
    assert standing()["advice"] is True
    assert "Now Advice Why daily all ? 100 Where the plan starts it. Shadow mode" in words()
    assert ".00" not in words()


def test_the_learners_warnings_are_passed_on(backend):
    events = [plan(2000, [CPA | {"max": 1, "allowance": 2000}], learner="adaptive")]
    events[0]["levers"] = [lever(min=50)]
    *_, decision = backend.submit([*events, *(outcome(period, 90, 3) for period in range(1, 6))])
    assert decision["why"]["warning_codes"] == ["out_of_reach", "unspent_budget"]
    out_of_reach, unspent = decision["why"]["warnings"]
    for warning in out_of_reach, unspent:
        assert warning in standing()["warnings"]
        assert warning in words()


def test_long_names_fit_80_columns_and_cannot_steer_the_terminal(backend):
    name = "[bold]\x1b[2J\u202e" + "長い名前" * 30
    big = plan(10**9, [CPA], advertiser_id=name, levers=[lever(name, channel=name)], **DATED)
    backend.submit([big])
    for options in (), ("--json",), ("--csv",):
        assert not {"\x1b", "\u202e"} & set(call("status", *options).stdout)
    table = call("status").stdout
    assert max(map(cell_len, table.splitlines())) <= 80
    assert "[bold]" in table
    assert "1,000,000,000.00" in table
    assert standing()["advertiser_id"] == name


@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1", "@a", " =1", "\uff1d1", "007", "1E5", "2026-03", "Mar 27", "TRUE"]
)
def test_names_stay_text_in_a_spreadsheet(backend, name):
    backend.submit([plan(advertiser_id=name, plan_id=name, levers=[lever(name)])])
    (row,) = rows()
    assert row["advertiser_id"] == row["plan_id"] == f"'{name}"
    assert row["levers"][0].isalpha() or row["levers"][0] == "'"


def test_ordinary_names_are_left_as_they_are(backend):
    backend.submit([plan(advertiser_id='Café "Mars", 2', plan_id="marketing-2027-q1")])
    assert list(rows()[0].values())[:2] == ['Café "Mars", 2', "marketing-2027-q1"]
    assert call("status", "--csv").stdout_bytes.startswith(b"\xef\xbb\xbf")


def test_a_tick_goes_by_each_plans_own_clock_and_only_once(backend):
    plans = [plan(**DATED), plan(plan_id="tokyo", start="2026-03-01", time_zone="Asia/Tokyo")]
    backend.submit([*plans, plan(plan_id="undated")])
    printed = call("tick", "--at", "2026-03-03T16:00Z").stdout.splitlines()
    ticks = samples.tick(3), samples.tick(4) | {"plan_id": "tokyo"}
    assert list(map(json.loads, printed)) == outputs(*plans, *ticks)[2:]
    assert call("tick", "--at", "2026-03-03T16:00Z").stdout == ""
    call("tick", "--at", "2026-03-05")
    assert [held.state.period for held in backend.plans()] == [5, 5, 1]
    call("tick")
    assert [held.state.period for held in backend.plans()] == [21, 21, 1]


def test_a_tick_says_when_no_plan_has_a_calendar(backend):
    backend.submit([plan(), plan(advertiser_id="other", **DATED)])
    assert "nothing to tick" in call("tick", "--advertiser", "acme").stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["status", "--state", "typo.db"], "no state file typo.db"),
        (["tick", "--state", "typo.db"], "no state file typo.db"),
        (["status", "--state", "a.db", "--broker", "127.0.0.1:1"], "not both"),
        (["status", "--prefix", "live"], "needs --broker"),
        (["status", "--json", "--csv"], "not both"),
        (["status", "--advertiser", "nobody"], "no plan of the advertiser 'nobody'"),
        (["tick", "--at", "tomorrow"], "expected ISO 8601"),
        (["tick", "--at", "0001-01-01"], "expected ISO 8601"),
        (["tick", "--at", "2926-03-05"], "cannot be taken back"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(backend, tmp_path, arguments, cause):
    backend.submit([plan(**DATED)])
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(StreamlearnError, match=cause):
        call(*arguments)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
