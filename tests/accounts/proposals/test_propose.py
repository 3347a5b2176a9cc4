import tomllib

import pytest

from streamlearn import Engine
from streamlearn.accounts.plans.backtest import plan_backtest
from streamlearn.accounts.plans.check import check_plan
from streamlearn.accounts.plans.file import parse_plan
from streamlearn.accounts.proposals.options import ProposalOptions
from streamlearn.accounts.proposals.propose import propose
from streamlearn.accounts.proposals.toml import to_toml
from streamlearn.errors import StreamlearnError
from tests.accounts.advertiser import day, export, noon, spliced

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
    assert plan.campaigns.assignment("google", "Old") is None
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


@pytest.mark.parametrize(("count", "most", "channels"), [(80, None, 80), (80, 5, 5), (300, 9, 9)])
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


def starts(plan):
    return {lever.channel: lever.start for lever in plan.terms.levers}


def total(plan):
    return plan.event["constraints"][0]["total"]


def test_each_budget_is_one_lever():
    campaigns = {
        "Boots": (30, 3, {"shared_budget": "Footwear", "budget": 60}),
        "Sandals": (20, 1, {"shared_budget": "Footwear", "budget": 60}),
        "Sale (1)": (40, 2, {"name": "Sale", "id": "1"}),
        "Sale (2)": (10, 2, {"name": "Sale", "id": "2"}),
        "Video / Young": (9, 1, {"name": "Video", "ad_set": "Young"}),
        "Tiny": (0.2, 0),
    }
    plan, _ = proposed(export(PAST, campaigns))
    expected = {"Footwear": 60, "Sale (1)": 40, "Sale (2)": 10, "Video / Young": 9, "Tiny": 0.2}
    assert starts(plan) == expected
    assert plan.campaigns.rosters["google"]["Sale (2)"].id == "2"
    assert plan.campaigns.levers_in_force(plan.campaigns.rosters) == {"Footwear budget": 60}


@pytest.mark.parametrize(
    ("last", "facts", "why"),
    [
        (2, {"status": "removed"}, "shown as removed"),
        (2, {"status": "paused"}, "shown as paused"),
        (-4, {}, "that stopped spending"),
    ],
)
def test_a_campaign_that_no_longer_runs_gets_nothing(last, facts, why):
    promo = export(range(-40, last + 1), {"Promo": (400, 20, facts)})
    plan, notes = proposed(spliced(export(PAST), promo))
    assert (starts(plan), total(plan)) == ({"Brand": 50}, 28 * 50)
    assert f"{why}: 'Promo'" in notes


def test_a_launch_is_judged_on_the_whole_days_that_it_ran():
    launch = export([-2], {"New": (11, 0)}), export(range(-1, 3), {"New": (80, 2)})
    plan, _ = proposed(spliced(export(PAST), *launch))
    assert (starts(plan)["New"], total(plan)) == (80, 28 * 130)


@pytest.mark.parametrize("others", [[export(PAST)], []])
def test_a_campaign_that_runs_on_weekdays_has_a_weekdays_budget(others):
    office = export([n for n in PAST if day(n).weekday() < 5], {"Office": (70, 3)})
    plan, notes = proposed(spliced(office, *others))
    assert (starts(plan)["Office"], total(plan)) == (70, 20 * 70 + 28 * 50 * len(others))
    assert "no rows" not in notes


def test_missing_days_do_not_slow_the_pace():
    plan, notes = proposed(export([n for n in PAST if n not in (-3, -2)]))
    assert total(plan) == 28 * 50
    assert "no rows for 2025-02-25 to 2025-02-26" in notes


def test_a_present_budget_is_the_start_unless_it_limits_nothing():
    campaigns = {"Cut": (90, 5, {"budget": 30}), "Loose": (20, 2, {"budget": 5000})}
    plan, _ = proposed(export(PAST, campaigns))
    assert (starts(plan), total(plan)) == ({"Cut": 30, "Loose": 40}, 28 * 50)


def test_a_range_allows_a_deep_cut_but_not_under_the_platforms_minimum():
    plan, _ = proposed(export(PAST, {"Large": (400, 9), "Small": (4, 1)}, platform="linkedin"))
    assert [(x.low, x.start, x.high) for x in plan.terms.levers] == [(40, 400, 1200), (10, 10, 30)]


def test_a_campaign_renamed_between_two_exports_is_one():
    before = export(range(-40, -10), {"Old": (50, 5, {"id": "7"})}, at=noon(3))
    plan, _ = proposed(before, export(range(-10, 3), {"New": (50, 5, {"id": "7"})}))
    assert [past["metrics"]["spend"] for past in plan.history] == [50] * 40
    assert starts(plan) == {"New": 50}


def test_a_monthly_budget_has_no_end():
    plan, _ = proposed(recurs="month", rollover=True)
    assert "end" not in plan.event
    found = check_plan(plan, noon(3))
    assert found.worst_case[0] == (
        "You spend 3,040.00 USD a month (2,745.81 USD in the first 28 days) plus what the month "
        "before left, and never more."
    )
    assert found.warnings == []
    assert plan_backtest(plan).plan["horizon"] == len(plan.history)


def valued(revenue):
    given = export(PAST, metrics=("spend", "conversions", "revenue"))
    for rows in given.content.days.values():
        rows["Brand"] = rows["Brand"] | {"revenue": revenue}
    return given


@pytest.mark.parametrize(
    ("given", "options", "warning"),
    [
        (export(range(-3, 3)), {}, "Thin data: only 6 days"),
        (export(PAST, {"A": (50, 0.5)}), {}, "only 14 conversions"),
        (export(PAST, SHOP | {"Banners": (30, 0)}), {}, "No conversions came from 'Banners'"),
        (valued(200e6), {}, "implausible"),
        (spliced(export(PAST), export([0], {"Brand": (5000, 5)})), {}, "Spend on 2025-02-28"),
        (export(PAST), {"budget": 50}, "0.036 times the recent pace"),
        (export(PAST), {"max_cpa": 2}, "CPA has been 10.00"),
    ],
)
def test_thin_data_and_implausible_figures_get_a_warning(given, options, warning):
    assert warning in proposed(given, **options)[1]
    assert warning not in proposed()[1]


def test_clicks_are_no_fallback_while_a_column_may_hold_conversions():
    given = export(PAST, metrics=("spend", "clicks"), unread_conversions=("Checkouts",))
    for rows in given.content.days.values():
        rows["Brand"] = {"spend": 50, "clicks": 20}
    with pytest.raises(StreamlearnError, match="'Checkouts' may hold them"):
        proposed(given)
    assert proposed(given, objective="clicks")[0].terms.objective == "clicks"


def test_a_launch_with_a_large_budget_takes_nothing_from_the_others():
    plan, _ = proposed(spliced(export(PAST, SHOP), export([2], {"New": (11, 0, {"budget": 500})})))
    assert starts(plan) == {"Brand": 60, "Generic": 40, "New": 37}
    assert total(plan) == pytest.approx(28 * 137, abs=5)


def test_a_lifetime_budget_is_pointed_out_and_remembered():
    plan, notes = proposed(export(PAST, {"A": (9, 1, {"has_daily_budget": False})}))
    assert "'A' run on lifetime budgets" in notes
    assert not plan.campaigns.rosters["google"]["A"].has_daily_budget
