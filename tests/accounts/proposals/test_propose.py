import tomllib

import pytest

from streamlearn import Engine
from streamlearn.accounts.plans.backtest import plan_backtest
from streamlearn.accounts.plans.check import check_plan
from streamlearn.accounts.plans.file import parse_plan
from streamlearn.accounts.proposals.propose import ProposalOptions, propose
from streamlearn.accounts.proposals.toml import to_toml
from streamlearn.errors import StreamlearnError
from tests.accounts.advertiser import day, export, noon

PAST = range(-40, 3)
SHOP = {"Brand": (60, 6), "Generic": (40, 2), "Old": (0, 0)}


def proposed(*exports, **options):
    proposal = propose(exports or [export(PAST, SHOP)], ProposalOptions(**options), noon(3))
    return parse_plan(to_toml(proposal)), " ".join(proposal.notes)


def test_it_carries_on_at_the_recent_pace():
    plan, notes = proposed()
    budget, cpa = plan.event["constraints"]
    assert (plan.event["start"], plan.terms.horizon) == ("2025-03-04", 28)
    assert (plan.event["currency"], plan.event["platform"]) == ("USD", "google")
    assert (budget["total"], cpa["max"]) == (2800, pytest.approx(12.5 * 1.1, abs=0.06))
    assert plan.terms.start_levers == (60, 40)
    assert plan.campaigns.assignment("google", "Old") is False
    assert "Left out 1 campaign" in notes


@pytest.mark.parametrize("options", [{"end": day(10)}, {}, {"weekly": True}, {"budget": 90_000}])
def test_it_starts_unthrottled(options):
    plan, _ = proposed(**options)
    assert check_plan(plan, noon(3)).warnings == []
    (decision,) = Engine().handle(plan.event)
    assert decision["status"] == "learning"


def test_history_leaves_out_days_whose_conversions_are_still_arriving():
    plan, _ = proposed()
    assert (plan.history_from, len(plan.history)) == (day(-40), len(PAST) - 3)


def test_a_range_covers_what_was_spent_but_no_wild_day():
    given = export(PAST, SHOP)
    given.content.days[day(-30)] = {
        name: {"spend": spend, "conversions": 1}
        for name, spend in [("Brand", 25), ("Generic", 999)]
    }
    plan, _ = proposed(given)
    assert [(lever.low, lever.high) for lever in plan.terms.levers] == [(25, 90), (26.7, 160)]


def test_yen_have_no_cents():
    plan, _ = proposed(export(PAST, {"A": (1001, 1), "B": (333, 1)}, currency="JPY"), budget=9999)
    assert all(lever["start"] % 1 == 0 for lever in plan.event["levers"])


def test_names_stay_text():
    names = ['a"\n[[levers]]', "b\\ # \x1b[2J\x7f\u202e", "c.d = 1", "ü" * 400]
    proposal = propose([export(PAST, dict.fromkeys(names, (9, 1)))], ProposalOptions(), noon(3))
    text = to_toml(proposal)
    assert text.replace("\n", "").isprintable()
    assert list(tomllib.loads(text)["campaigns"]["google"]) == names
    assert len(parse_plan(text).terms.levers) == len(names)


@pytest.mark.parametrize(("count", "most", "channels"), [(80, None, 80), (80, 5, 5), (300, 9, 1)])
def test_many_campaigns_are_grouped_and_none_is_lost(count, most, channels):
    campaigns = {f"{'Long name ' * 15}{n}": (10, 1) for n in range(count)}
    plan, notes = proposed(export(PAST, campaigns), channels=most)
    assert len(plan.terms.levers) == channels
    assert plan.history[-1]["metrics"]["spend"] == 10 * count
    assert ("share the channel 'Other (google)'" in notes) == (channels < count)


def test_two_platforms_become_two_accounts():
    plan, _ = proposed(export(PAST), export(range(-30, 1), platform="meta"))
    assert plan.campaigns.accounts == {
        "google": {"Brand": "Brand (google)"},
        "meta": {"Brand": "Brand (meta)"},
    }
    assert {period["metrics"]["spend"] for period in plan.history} == {100}
    with pytest.raises(StreamlearnError, match="'meta' too"):
        plan_backtest(plan, [export(PAST)])


@pytest.mark.parametrize(
    ("exports", "cause"),
    [
        ([export(PAST), export(PAST, currency="EUR")], "EUR and USD"),
        ([export([1]), export([2], platform="meta")], "no finished day in common"),
        ([export(PAST, {"A": (0, 0)})], "nothing was spent"),
        ([export(PAST, {"A": (9, 0)})], "nothing to aim for"),
    ],
)
def test_exports_that_support_no_plan_are_refused(exports, cause):
    with pytest.raises(StreamlearnError, match=cause):
        proposed(*exports)


def test_a_backtest_has_what_was_spent_and_no_sight_of_the_answers():
    plan, _ = proposed()
    event, past, _ = plan_backtest(plan)
    assert "history" not in event
    assert (event["start"], event["horizon"]) == (str(day(-40)), len(past))
    assert event["constraints"][0]["total"] == 100 * len(past)
    assert plan_backtest(plan, [export(PAST, SHOP)]).past == past
