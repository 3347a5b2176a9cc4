"""Backtests of plans with an advertiser's own truth and own rules."""

import numpy as np
import pytest

from streamlearn.backtests.response_model.backtest import backtest_history
from streamlearn.backtests.response_model.plans import as_one_stretch, with_bounds
from streamlearn.backtests.scorecard import budget as plans_budget
from streamlearn.backtests.scorecard import grid, group_table, paired_table, scores
from streamlearn.backtests.verdict import verdict
from streamlearn.learners import LEARNERS
from tests.samples import budget, lever, plan

PERIODS = 28
RATES = {"Brand": 9, "New": 3, "Old": 3}
AMPLE = budget(10**5)


def history(*names):
    """Budgets wander around 100, and conversions follow their square roots."""
    past = [{"channels": {}, "levers": {}} for _ in range(PERIODS)]
    for seed, name in enumerate(names):
        rng = np.random.default_rng(seed)
        for period, spend in zip(past, rng.integers(40, 160, PERIODS).tolist(), strict=True):
            won = int(rng.poisson(RATES[name] * spend**0.5))
            period["channels"][name] = {"spend": spend, "conversions": won}
            period["levers"][name] = spend
    for period in past:
        rows = period["channels"].values()
        period["metrics"] = {x: sum(row[x] for row in rows) for x in ("spend", "conversions")}
    return past


PAST = history("Brand", "New")
TOTALS_ONLY = [period | {"channels": None} for period in PAST]


def real(name, metric="conversions", past=PAST):
    return sum(period["channels"][name][metric] for period in past)


def levers(brand=60, new=140, **of_new):
    return [
        lever("Brand", channel="Brand", max=200, start=brand),
        lever("New", channel="New", max=200, start=new) | of_new,
    ]


def group(kind, *channels, name="own", **fields):
    return {"name": name, "kind": kind, "channels": list(channels), **fields}


def backtest(*constraints, past=PAST, learners=("fixed",), bounds=None, hindsight=(), **changes):
    played = plan(horizon=PERIODS, levers=levers(), overdelivery=1) | changes
    played["constraints"] = list(constraints or [AMPLE])
    return backtest_history(played, past, learners, bounds, workers=1, hindsight=hindsight)


def limits(found):
    return [score.limits for score in scores(found.comparison)]


@pytest.fixture(scope="module")
def plain():
    return backtest()


@pytest.fixture(scope="module")
def valued():
    return backtest(worth={"Brand": 0.05})


def test_a_channel_of_low_worth_changes_the_verdict(plain, valued):
    assert verdict(plain.comparison)[0].startswith("The real campaign did best")
    headline = verdict(valued.comparison)[0]
    assert headline.startswith("fixed would do best")
    reported = plain.runs[1].total("conversions")
    assert f"conversions at worth ({reported:,.0f} as reported)" in headline
    low, high = valued.runs[1].interval
    assert low < PERIODS * (0.05 * 9 * 60**0.5 + 3 * 140**0.5) < high < 1.4 * low


def test_json_has_the_objective_at_worth_and_the_totals_as_reported(plain, valued):
    before, after = plain.summary(), valued.summary()
    worth = pytest.approx(0.05 * real("Brand") + real("New"))
    assert after["actual"]["objective"] == worth
    assert after["actual"]["valued"] == {"conversions": worth}
    assert after["actual"]["totals"] == before["actual"]["totals"]
    assert set(before["actual"]) == {"objective", "spend", "totals", "broken"}
    before, after = before["estimated"]["fixed"], after["estimated"]["fixed"]
    assert after["totals"] == pytest.approx(before["totals"])
    assert after["reported"]["interval"] == pytest.approx(before["interval"])
    gaps = (each["against"]["actual"]["value"] for each in (after, after["reported"]))
    gained = after["objective"] - worth.expected
    assert list(gaps) == pytest.approx([gained, before["against"]["actual"]["value"]])


def test_tables_have_the_reported_figures_under_those_at_worth(plain, valued):
    header, rows = grid(valued.comparison)
    assert header[2] == "conversions at worth"
    assert [row[0] for row in rows] == ["actual", "… as reported", "fixed", "… as reported"]
    assert [row[2:4] for row in rows[1::2]] == [row[2:4] for row in grid(plain.comparison)[1]]
    assert paired_table(valued.comparison).rows[1][2:] == paired_table(plain.comparison).rows[0][2:]


def test_a_cpa_counts_conversions_at_their_worth():
    cpa = {"name": "cpa", "kind": "cpa", "max": 3, "allowance": 200}
    assert backtest(AMPLE, cpa).actual.broken == []
    found = backtest(AMPLE, cpa, worth={"Brand": 0.05})
    assert found.actual.broken == ["cpa"]
    spend, (_, (at_worth, reported, *_)) = found.actual.total("spend"), grid(found.comparison)
    assert at_worth[-2] == f"{spend / (0.05 * real('Brand') + real('New')):.2f}"
    assert reported[-2] == f"{spend / (real('Brand') + real('New')):.2f}"


def test_a_groups_cpa_is_scored_on_its_own_channels():
    aims = (group("cpa", name, name=name, max=2, hard=False) for name in ("Brand", "New"))
    found = backtest(AMPLE, *aims)
    assert limits(found) == ["missed New CPA target"] * 2
    label, bound, actual, estimated = group_table(found.comparison).rows[1]
    assert (label, bound) == ("New CPA", "at most 2.00")
    assert actual == f"{real('New', 'spend') / real('New'):.2f}"
    assert float(estimated) == pytest.approx(140**0.5 / 3, rel=0.15)


@pytest.mark.parametrize(
    ("ends", "missed"), [({"min": 0.6}, [True, False]), ({"min": 0.2, "max": 0.6}, [False, True])]
)
def test_a_share_is_an_aim_with_two_ends(ends, missed):
    found = backtest(AMPLE, group("share", "N*", **ends))
    assert limits(found) == ["missed own share target" if x else "kept" for x in missed]
    assert "against 60%)" in " ".join(verdict(found.comparison))


@pytest.mark.parametrize(("fees", "broken"), [(0, []), (0.05, ["own"])])
def test_a_groups_budget_covers_its_own_spend_and_fees(fees, broken):
    total = real("New", "spend") + 1
    found = backtest(AMPLE, group("budget", "New", total=total, fees=fees))
    assert found.actual.broken == broken
    spent = found.summary()["estimated"]["fixed"]["groups"]["own"]["totals"]["spend"]
    assert spent == pytest.approx(total / (1 + fees), abs=5)
    assert plans_budget(found.comparison) == AMPLE


def test_a_rule_that_the_past_did_not_run_under_is_explained():
    found = backtest(budget(100), group("budget", "New", total=50), hindsight=["own"])
    assert (found.actual.broken, found.actual.hindsight) == (["budget", "own"], ["own"])
    found = backtest(AMPLE, group("budget", "New", total=2500), hindsight=["budget", "own"])
    assert limits(found) == ["would break own", "kept"]
    assert "limit on own as tested, which it did not run under" in str(verdict(found.comparison))
    assert found.summary()["actual"]["hindsight"] == ["own"]


def test_the_platform_holds_a_groups_total_and_lets_the_others_run():
    held = group("budget", "New", total=2060, fees=0.03, enforced_by="platform")
    run = backtest(AMPLE, held).runs[1]
    assert run.groups["own"].total("spend") == pytest.approx(2000)
    assert (run.rows[-1].metrics["spend"], run.broken) == (pytest.approx(60, rel=0.05), [])


def test_another_budget_or_target_leaves_the_groups_their_own():
    groups = [group("budget", "New", total=900), group("cpa", "New", name="cpa", max=7)]
    changed = with_bounds(plan(also=groups), {"budget": 2000, "cpa": 3})["constraints"]
    assert changed == [budget(2000), *groups, {"name": "overall cpa", "kind": "cpa", "max": 3}]


def test_without_figures_by_channel_worth_and_groups_are_left_out_and_a_note_says_so():
    cpa = {"name": "cpa", "kind": "cpa", "max": 3, "allowance": 200}
    rules = AMPLE, cpa, group("budget", "New", total=10)
    found = backtest(*rules, past=TOTALS_ONLY, worth={"Brand": 0.05})
    assert found.summary()["actual"]["objective"] == real("Brand") + real("New")
    assert limits(found) == ["kept", "kept"]
    assert "worth is left out" in found.notes[0]
    assert "rules on groups are not tested: 'own'" in found.notes[1]


def test_one_worth_for_all_needs_no_figures_by_channel():
    found = backtest(past=TOTALS_ONLY, worth={"*": 0.5})
    for run in found.runs:
        assert run.total("conversions") == pytest.approx(run.reported.total("conversions") / 2)
    assert found.notes == []


def test_learners_are_not_played_without_the_only_budgets_that_the_plan_has():
    found = backtest(group("budget", "New", total=3000), past=TOTALS_ONLY)
    assert "only budgets are on groups" in found.inconclusive


@pytest.mark.parametrize("ended", [[], [lever("Old", channel="Old", max=0, start=0)]])
def test_an_ended_campaign_comes_off_only_the_budgets_that_covered_it(ended):
    past = history("Brand", "New", "Old")
    found = backtest(
        AMPLE | {"fees": 0.1},
        group("budget", "New", "Old", name="both", total=9000),
        group("budget", "Brand", total=9000),
        group("share", "Old", name="gone", min=0.9),
        group("budget", "Old", name="spent", total=10),
        past=past,
        levers=levers() + ended,
        worth={"Old": 2},
    )
    spent = real("Old", "spend", past)
    totals = {each["name"]: each["total"] for each in found.plan["constraints"]}
    assert totals == pytest.approx(
        {"budget": 10**5 - 1.1 * spent, "both": 9000 - spent, "own": 9000}
    )
    assert "no running campaign are left out: 'gone', 'spent'" in found.notes[1]
    assert limits(found) == ["kept", "kept"]


@pytest.mark.parametrize(
    ("need", "changes", "also"),
    [
        ("New", {"levers": levers(min=140, essential=True)}, []),
        ("sale", {"adjustments": [{"name": "sale", "first": 9, "last": 9, "reserve": 4000}]}, []),
        (
            "own",
            {"levers": levers(min=100, essential=True)},
            [group("share", "Brand", min=0.3)],
        ),
    ],
)
def test_a_rule_that_a_smaller_budget_cannot_fund_gives_way(need, changes, also):
    found = backtest(AMPLE, *also, bounds={"budget": 3500}, **changes)
    assert found.runs[1].total("spend") == pytest.approx(3500, abs=5)
    assert [note for note in found.notes if "too little" in note] == [
        f"In this test 'budget' leaves too little for {need!r}, so no money is kept for it."
    ]


@pytest.mark.parametrize(
    ("days", "whole", "own"), [(10, 1000, 0), (20, 4700, 600), (30, 5700, 600)]
)
def test_a_part_of_a_month_gets_what_its_sales_and_dates_make_due(days, whole, own):
    monthly = plan(
        5700,
        [group("budget", "New", total=600)],
        start="2031-04-01",
        recurs="month",
        horizon=None,
        levers=levers(first=11, last=15),
        adjustments=[{"name": "sale", "first": 16, "last": 18, "reserve": 3000}],
    )
    totals = [each["total"] for each in as_one_stretch(monthly, days)["constraints"]]
    assert totals == pytest.approx([whole, own])


def test_every_learner_keeps_all_the_rules_at_once():
    found = backtest(
        budget(5800) | {"fees": 0.03},
        group("budget", "Brand", total=2400),
        group("cpa", "New", name="New CPA", max=6, allowance=500),
        group("share", "New", name="growth", min=0.5),
        learners=list(LEARNERS),
        levers=levers(min=50, essential=True, max_change_share=0.3),
        worth={"Brand": 0.2},
    )
    assert len(found.runs) > 2
    for run in found.runs[1:]:
        assert run.broken == []
        assert 0 < run.groups["own"].total("spend") <= 2400
        assert run.total("spend") <= 5800 / 1.03
