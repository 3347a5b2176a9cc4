import json

import pytest
from typer.testing import CliRunner

from streamlearn.backtests.loop import in_process
from streamlearn.cli import app
from streamlearn.demo import advertisers, comparisons
from streamlearn.demo.advertisers import DAYS, play_all
from streamlearn.demo.summary import summarise
from streamlearn.errors import StreamlearnError
from tests.cli.output.closed_pipe import run_unread


@pytest.fixture(scope="module")
def months():
    transport = in_process()

    def counting(events):
        outputs = transport(events)
        assert len(outputs) == len(events)  # The transport through Kafka waits for this many.
        return outputs

    return play_all(counting)


def test_every_limit_holds(months):
    for platform, applied, latest, _ in months:
        account, totals = platform.account, latest["totals"]
        assert [decision["period"] for decision in applied] == [*range(1, DAYS + 1)]
        assert totals["spend"] == pytest.approx(platform.spend)
        assert 0 < totals["spend"] <= account.total
        if account.max_cpa:
            assert totals["spend"] <= account.max_cpa * totals["conversions"] + account.allowance
        if account.min_roas:
            assert totals["spend"] <= totals["revenue"] / account.min_roas + account.allowance


def test_a_broken_checkout_ends_in_a_hard_stop(months):
    (florist,) = (each for each in map(summarise, months) if each["checkout_breaks_on"])
    assert florist["hard_stop"]["constraint"] == "cpa"
    assert florist["hard_stop"]["since_period"] > florist["checkout_breaks_on"]


def test_a_rejection_ends_the_demo():
    transport = in_process()
    with pytest.raises(StreamlearnError, match="rejected: horizon"):
        play_all(lambda events: transport([event | {"horizon": 0} for event in events]))


def test_the_page_tells_the_same_story_as_the_figures(months):
    page, figures = CliRunner().invoke(app, ["demo"]).stdout, [*map(summarise, months)]
    rows = {line.split("  ")[0]: line for line in reversed(page.splitlines())}  # the first of each
    for advertiser in figures:
        assert f"${advertiser['totals']['spend']:,.0f}" in rows[advertiser["advertiser_id"]]
    retailer, *_, florist = figures
    own, managed = (retailer["expected"][run]["conversions"] for run in ("streamlearn", "manager"))
    assert f"{own / managed - 1:+.1%}" in rows["streamlearn"]
    assert f"{managed:,.0f}" in rows["A competent manager"]
    words = " ".join(page.split())
    assert retailer["largest_changes"]
    for change in retailer["largest_changes"]:
        assert f"${change['previous']:.0f} -> ${change['value']:.0f} {change['reason']}" in words
    assert f"On day {florist['hard_stop']['since_period']} streamlearn stopped the florist" in words


def test_the_page_shows_targets_beside_a_manager_and_why_they_moved(months, monkeypatch):
    monkeypatch.setattr(advertisers, "play_all", lambda: months)
    words = " ".join(CliRunner().invoke(app, ["demo"]).stdout.split())
    (bookshop,) = (each for each in map(summarise, months) if each["bidding"])
    managed = bookshop["expected"]["manager"]
    assert f"A competent manager ${managed['spend']:,.0f} ${managed['revenue']:,.0f}" in words
    assert bookshop["largest_changes"]
    for change in bookshop["largest_changes"]:
        assert change["lever"] == f"{change['campaign']} target"
        assert f"{change['previous']:.0%} -> {change['value']:.0%} {change['reason']}" in words


def test_the_report_pairs_each_account_with_its_baselines(months, tmp_path, monkeypatch):
    monkeypatch.setattr(comparisons, "REPEATS", 2)
    path = tmp_path / "demo.html"
    printed = CliRunner().invoke(app, ["demo", "--json", "--report", str(path)]).stdout
    assert json.loads(printed) == {"advertisers": [*map(summarise, months)]}
    sections = path.read_text().split("<section")[1:]
    for month, section in zip(months, sections, strict=True):
        scenario = month.platform.account.scenario
        assert scenario.name in section
        assert "Paired differences" in section
        assert ("<bdi>pacing</bdi>" if scenario.target else "<bdi>manager</bdi>") in section


def test_the_report_is_written_though_the_output_is_not_read(months, tmp_path, monkeypatch):
    monkeypatch.setattr(advertisers, "play_all", lambda: months)
    monkeypatch.setattr(comparisons, "ADVERTISERS", comparisons.ADVERTISERS[-1:])
    monkeypatch.setattr(comparisons, "REPEATS", 1)
    assert run_unread("demo", "--report", tmp_path / "demo.html") == 1
    assert "The florist" in (tmp_path / "demo.html").read_text()


def test_a_report_with_no_folder_is_refused_before_the_wait():
    with pytest.raises(StreamlearnError, match="existing folder"):
        CliRunner().invoke(app, ["demo", "--report=no/such/demo.html"], catch_exceptions=False)
