import pytest

from streamlearn.accounts.plans.backtest import plan_backtest
from streamlearn.accounts.plans.file import parse_plan, plan_from
from streamlearn.accounts.proposals.propose import ProposalOptions, propose
from streamlearn.accounts.proposals.toml import to_toml
from tests.accounts.advertiser import day, export, noon
from tests.samples import budget, lever
from tests.samples import plan as sample_plan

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


GROUP = {"name": "own", "kind": "budget", "total": 1500, "channels": ["Promo"], "fees": 0.25}


def moved(*constraints, dated=True, promo=None, **changes):
    """The history is days -9 to 0. Brand spent 80 on each, and Promo 50 on the last four."""
    history = []
    for at in range(-9, 1):
        channels = {"Brand": {"spend": 80}, "Promo": {"spend": 50 * (at > -4)}}
        spend = sum(row["spend"] for row in channels.values())
        period = {"metrics": {"spend": spend, "conversions": 5}, "channels": channels}
        history.append(period | ({"date": str(day(at))} if dated else {}))
    levers = [lever(name, channel=name) for name in ("Brand", "Promo")]
    levers.append(lever("target", "target", channel="Promo", proposed=[0, 100]) | (promo or {}))
    document = sample_plan(start=str(day(1)), levers=levers, history=history, **changes)
    return plan_backtest(plan_from(document | {"constraints": list(constraints or [budget(3000)])}))


@pytest.mark.parametrize(
    ("constraints", "totals", "said"),
    [
        ([budget(3300) | {"fees": 0.1}, GROUP], [1100, 500], "really spent, plus fees. Each group"),
        ([GROUP], [250], "what its campaigns really spent, plus fees"),
    ],
)
def test_budgets_cover_their_part_of_what_was_spent_and_its_fees(constraints, totals, said):
    played, _, notes = moved(*constraints)
    assert [each["total"] for each in played["constraints"]] == totals
    assert said in notes[0]
    assert "did not run under the plan's rules" in notes[1]


@pytest.mark.parametrize(
    ("dates", "periods"),
    [
        ({"first": str(day(-3)), "last": str(day(5))}, (7, 11)),
        ({"last": 4}, (0, 11)),
        ({"first": str(day(-2))}, (None, None)),
        ({"first": 3, "last": 5}, (None, None)),
    ],
)
def test_a_campaign_keeps_its_dates_unless_it_ran_on_other_days(dates, periods):
    played, _, notes = moved(promo=dates)
    _, promo = played["levers"]
    assert (promo.get("first"), promo.get("last")) == periods
    assert ("tested without dates: 'Promo'" in str(notes)) == (periods == (None, None))


def test_a_sale_keeps_the_part_of_its_reserve_that_falls_in_the_past():
    sales = [
        {"name": "now", "first": str(day(0)), "last": str(day(3)), "reserve": 400},
        {"name": "later", "first": 8, "last": 9, "reserve": 500},
    ]
    played, _, notes = moved(adjustments=sales)
    assert played["adjustments"] == [{"name": "now", "first": 10, "last": 10, "reserve": 100}]
    assert "No money is set aside for sales on other days: 'later'." in notes


@pytest.mark.parametrize("dated", [True, False])
def test_quiet_days_need_a_history_with_dates(dated):
    played, _, notes = moved(dated=dated, quiet_days=["sunday"])
    assert ("quiet_days" in played, "quiet days are left out" not in str(notes)) == (dated, dated)
