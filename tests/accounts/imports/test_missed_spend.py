from dataclasses import replace

from tests.accounts.advertiser import TWO_ACCOUNTS, RunningPlan, export, plan_file
from tests.accounts.proposals.test_propose import PAST, proposed


def with_signals(given, **signals):
    content = given.content
    days = {d: {k: row | signals for k, row in rows.items()} for d, rows in content.days.items()}
    return replace(given, content=replace(content, days=days, metrics=(*content.metrics, *signals)))


def test_it_reaches_the_history_by_channel_with_the_clicks():
    plan, _ = proposed(with_signals(export(PAST), missed_spend=12, clicks=90))
    row = plan.history[-1]["channels"]["Brand"]
    assert (row["missed_spend"], row["clicks"]) == (12, 90)


def test_an_account_without_it_counts_as_0(tmp_path):
    running = RunningPlan(tmp_path, plan_file(campaigns=TWO_ACCOUNTS))
    running.take(with_signals(export([3]), missed_spend=12))
    running.take(export([3], {"Video": (30, 1)}, platform="meta"))
    (outcome,) = running.imported.outcomes
    missed = {name: row["missed_spend"] for name, row in outcome["channels"].items()}
    assert (outcome["metrics"]["missed_spend"], missed) == (12, {"search": 12, "social": 0})


def test_an_export_without_it_restates_nothing(running):
    running.take(with_signals(export([3]), missed_spend=12))
    assert running.take(export([3, 4])) == [("04", 0)]
    assert running.held.decision["totals"]["missed_spend"] == 12


def test_its_arrival_restates_only_days_on_which_spend_was_missed(running):
    running.take(export([3]))
    assert running.take(with_signals(export([3, 4]), missed_spend=0)) == [("04", 0)]
    assert running.take(with_signals(export([4, 5]), missed_spend=9)) == [("04", 1), ("05", 0)]
    assert "missed_spend" not in running.notes
