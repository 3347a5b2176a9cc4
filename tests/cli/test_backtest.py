import json

import numpy as np
import pytest
from typer.testing import CliRunner

from streamlearn.cli import app
from streamlearn.errors import StreamlearnError
from tests.cli.output.closed_pipe import run_unread
from tests.samples import lever, outcome, plan


def backtest(*arguments):
    result = CliRunner().invoke(app, ["backtest", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.fixture
def events(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "events.jsonl"
    levers = [lever(name, channel=name, start=60) for name in "ab"]
    lines = [plan(total=2900, horizon=24, levers=levers, overdelivery=1)]
    for period in range(1, 25):
        budgets = dict(zip("ab", rng.integers(30, 90, 2).tolist(), strict=True))
        won = {name: int(rng.poisson(3 * budget**0.5)) for name, budget in budgets.items()}
        channels = {name: {"spend": budgets[name], "conversions": won[name]} for name in "ab"}
        totals = sum(budgets.values()), sum(won.values())
        lines.append(outcome(period, *totals, channels=channels, levers=budgets))
    path.write_text("\n".join(map(json.dumps, lines)))
    return path


def test_outcomes_give_estimates_as_json_and_a_report(events, tmp_path):
    report = tmp_path / "report.html"
    found = json.loads(
        backtest("--events", events, "--learner", "adaptive", "--json", "--report", report)
    )
    low, high = found["estimated"]["adaptive"]["interval"]
    assert low < 24 * 2 * 3 * 60**0.5 < high
    assert "interval" not in found["actual"]
    assert "held-out" in report.read_text()


def test_the_report_is_written_though_the_output_is_not_read(events, tmp_path):
    report = tmp_path / "report.html"
    assert run_unread("backtest", "--events", events, "--learner=fixed", "--report", report) == 1
    assert "held-out" in report.read_text()


def test_the_summary_says_what_is_estimated(events):
    assert "estimated" in backtest("--events", events, "--learner", "fixed", "--max-cpa", 5)


def test_a_plan_file_is_tested_at_its_worth_and_under_its_rules(events, tmp_path):
    first, *outcomes = map(json.loads, events.read_text().splitlines())
    first["constraints"].append({"name": "<b>", "kind": "budget", "total": 1000, "channels": ["a"]})
    first["history"] = [{key: x[key] for key in ("metrics", "channels")} for x in outcomes]
    path, report = tmp_path / "plan.json", tmp_path / "report.html"
    path.write_text(json.dumps(first | {"worth": {"a": 0.5}}))
    printed = backtest("--plan", path, "--learner", "fixed", "--report", report)
    words, page = " ".join(printed.split()), report.read_text()
    reported = sum(each["metrics"]["conversions"] for each in outcomes)
    assert f"as reported {reported:,}" in words
    assert "the limit on <b> as tested, which it did not run under" in words
    assert f"<small>{reported:,} as reported</small>" in page
    assert "<b>Total conversions at worth</b>" in page
    assert "<b>&lt;b&gt; spend against budget</b>" in page


def test_no_learner_passes_the_auction_optimum_or_the_budget(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "auctions.txt"
    rates, prices = rng.uniform(0, 0.1, 3000), rng.integers(1, 300, 3000)
    np.savetxt(path, np.transpose([rng.random(3000) < rates, prices, rates]))
    found = json.loads(backtest("--auctions", path, "--budget-share", 0.25, "--json"))
    assert found["budget"] == pytest.approx(prices.sum() / 4000)
    assert found["learners"]["adaptive"]["spend"] > 0.9 * found["budget"]
    for each in found["learners"].values():
        assert 0 < each["objective"] <= found["optimum"]
        assert each["spend"] <= found["budget"]
        for name, gap in each["against"].items():
            rival = found["learners"][name]["objective"]
            assert gap["value"] == each["objective"] - rival
            # Clicks that both won cancel, so it is under the doubt of two separate counts.
            assert gap["interval"][1] - gap["value"] < 1.645 * (each["objective"] + rival) ** 0.5
    assert set(found["learners"]["fixed"]["against"]) == set(found["learners"]) - {"fixed"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "exactly one"),
        (("--events", "x", "--learner", "best"), "expected one of adaptive"),
        (("--events", "x", "--budget-share", 0.5), "is for --auctions"),
        (("--auctions", "x", "--budget", 5), "takes --budget-share"),
        (("--events", "x", "--report", "no/such/report.html"), "existing folder"),
    ],
)
def test_options_that_do_not_fit_are_refused(arguments, cause):
    with pytest.raises(StreamlearnError, match=cause):
        backtest(*arguments)
