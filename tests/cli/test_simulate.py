import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from streamlearn.cli.simulate import simulate
from streamlearn.errors import StreamlearnError
from tests.cli.output.closed_pipe import run_unread

SHORT = ["--horizon", "14", "--horizon", "28", "--seeds", "2"]


def invoke(*arguments):
    app = typer.Typer()
    app.command()(simulate)
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_json_holds_each_world_with_its_parameter():
    output = invoke(*SHORT, "--learner=fixed", "--delta=3", "--q=2", "--kappa=5", "--json")
    studies = json.loads(output)["studies"]
    assert [study["world"] for study in studies] == [
        {"name": "stochastic"},
        {"name": "corrupted", "delta": 3},
        {"name": "adversarial"},
        {"name": "periodic", "q": 2},
        {"name": "ergodic", "kappa": 5},
    ]
    record = studies[0]["learners"]["fixed"]
    assert [score["horizon"] for score in record["scores"]] == [14, 28]
    assert record["growth"]["value"] == pytest.approx(1)


def test_learners_are_compared_seed_by_seed():
    output = invoke(*SHORT, "--world=stochastic", "--learner=fixed", "--learner=pacing", "--json")
    (study,) = json.loads(output)["studies"]
    fixed, pacing = (each["scores"][-1]["objective"] for each in study["learners"].values())
    gap = study["differences"]["pacing"]["fixed"]
    assert gap["value"] == pytest.approx(pacing["value"] - fixed["value"])
    assert gap["interval"][0] < gap["value"] < gap["interval"][1]


def test_the_terminal_and_the_report_show_regret(tmp_path):
    report = tmp_path / "report.html"
    output = invoke(*SHORT, "--world=periodic", "--market=assortment", f"--report={report}")
    for shown in (output, report.read_text(encoding="utf-8")):
        assert "assortment, periodic (q = 7)" in shown
        assert "Regret after 28 periods" in shown


@pytest.mark.parametrize("form", [[], ["--json"], ["--paper"]])
def test_the_report_is_written_though_the_output_is_not_read(tmp_path, form):
    report, small = tmp_path / "report.html", ["--world=stochastic", "--market=budget_split"]
    assert (
        run_unread("simulate", *small, "--horizon=7", "--seeds=1", *form, "--report", report) == 1
    )
    assert "Regret after 7 periods" in report.read_text(encoding="utf-8")


def test_the_papers_table_covers_every_market(tmp_path):
    report = tmp_path / "report.html"
    output = invoke(*SHORT, "--paper", "--world=stochastic", f"--report={report}")
    for shown in (output, report.read_text(encoding="utf-8")):
        assert shown.count("primal_dual on ") >= 4
        assert "primal_dual on posted_prices, T = 14, 28" in shown


def test_a_market_loads_from_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "own_market.py").write_text(
        "from streamlearn.simulation import MARKETS\n"
        "class Mine(type(MARKETS['posted_prices'])): ...\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    both = ["--market=own_market:Mine", "--market=posted_prices"]
    output = invoke(*SHORT, *both, "--world=ergodic", "--learner=pacing", "--json")
    mine, built_in = json.loads(output)["studies"]
    assert mine == {**built_in, "market": "own_market:Mine"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--market=bazaar"], "market: expected one of"),
        (["--market=no_such_module:x"], "cannot load"),
        (["--market=math:pi"], "plan, expected and sample"),
        (["--world=flat"], "world: expected one of"),
        (["--learner=oracle"], "learner: expected one of"),
        (["--horizon=0"], "horizon: expected"),
        (["--horizon=2000000"], "horizon: expected"),
        (["--seeds=0"], "seeds: expected"),
        (["--paper", "--learner=fixed"], "leave out --learner"),
        (["--report=no/such/folder/report.html"], "existing folder"),
    ],
)
def test_bad_options_get_their_cause(arguments, cause):
    with pytest.raises(StreamlearnError, match=cause):
        invoke(*arguments)


def test_without_scipy_one_line_says_what_to_install():
    script = "import sys; sys.modules['scipy'] = None; from streamlearn.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "simulate"], capture_output=True, text=True
    )
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert line.endswith("pip install '.[backtest]'")
