import pytest

from streamlearn.accounts.plans.backtest import plan_backtest
from streamlearn.accounts.plans.file import parse_plan
from streamlearn.accounts.proposals.propose import ProposalOptions, propose
from streamlearn.accounts.proposals.toml import to_toml
from tests.accounts.advertiser import day, export, noon

SHOP = {"Brand": (60, 6), "Generic": (40, 2)}


def plan_excluding(first, last):
    """Its history begins on day -40, and it starts weeks after that has ended."""
    proposal = propose([export(range(-40, 3), SHOP)], ProposalOptions(start=day(30)), noon(3))
    span = f'[[exclusions]]\nname = "broken tag"\nfirst = {first}\nlast = {last}\n'
    return parse_plan(f"{to_toml(proposal)}\n{span}")


def excluded(plan, *exports):
    return [
        (each["first"], each["last"]) for each in plan_backtest(plan, exports).plan["exclusions"]
    ]


@pytest.mark.parametrize(
    ("first", "last", "periods"), [(-36, -30, [(5, 11)]), (-50, -39, [(1, 2)]), (31, 33, [])]
)
def test_a_dated_span_keeps_its_days(first, last, periods):
    assert excluded(plan_excluding(day(first), day(last))) == periods


def test_a_span_counts_in_days_that_the_warm_start_drops():
    plan = plan_excluding(day(-1), day(-1))
    assert len(plan.event["history"]) < len(plan.history)
    assert excluded(plan) == [(40, 40)]


def test_periods_before_the_plan_count_back_through_its_warm_start():
    plan = plan_excluding(-2, 0)
    last = len(plan.event["history"])
    assert excluded(plan) == [(last - 2, last)]
    assert excluded(plan, export(range(-45, 3), SHOP)) == [(last + 3, last + 5)]


def test_a_plan_with_proposed_targets_is_tested_on_its_budgets():
    account = SHOP | {"Brand": (60, 6, {"budget": 200, "target_cpa": 10})}
    proposal = propose([export(range(-40, 3), account)], ProposalOptions(), noon(3))
    plan = parse_plan(to_toml(proposal))
    played, _, notes = plan_backtest(plan)
    starts = {lever["name"]: lever["start"] for lever in played["levers"]}
    assert starts == {"Brand budget": 60, "Generic budget": 40}
    assert "only budgets are tested" in notes[-1]
    assert plan.event["levers"][0]["start"] == 200
