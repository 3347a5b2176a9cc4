"""Accounts of many campaigns, with history: what befalls them, and what the learner makes of it."""

import numpy as np
import pytest

from streamlearn import Engine
from streamlearn.simulation.accounts import SCENARIOS, Account, Holder, play, play_by_hand
from tests.samples import WHO, budget, last, lever, plan

pytestmark = pytest.mark.filterwarnings("error")
NAMES, DAYS, PAST = [f"c{n}" for n in range(8)], 28, 56
TOTAL = 100 * len(NAMES) * DAYS


class Market:
    """Each campaign spends its budget of 100 for 10 conversions, unless a test says otherwise."""

    def __init__(self, rate=lambda day, name: 1.0, runs=lambda day, name: True):
        self.rate, self.runs, self.rng = rate, runs, np.random.default_rng(5)

    def day(self, day, budgets):
        channels = {}
        for name, amount in budgets.items():
            spend = round(amount * self.rng.uniform(0.9, 1.1) * self.runs(day, name), 2)
            mean = 10 * self.rate(day, name) * (spend / 100) ** 0.6
            channels[name] = {"spend": spend, "conversions": int(self.rng.poisson(mean))}
        totals = {m: sum(row[m] for row in channels.values()) for m in ("spend", "conversions")}
        return {"metrics": totals, "channels": channels}

    def history(self):
        usual = dict.fromkeys(NAMES, 100)
        return [self.day(day, usual) | {"levers": usual} for day in range(1 - PAST, 1)]


def campaigns(names=NAMES):
    return [lever(name, channel=name, min=5, max=400) for name in names]


def account(market, total=TOTAL, **changes):
    fields = {"learner": "adaptive", "horizon": DAYS, "season": 7, "overdelivery": 1.1}
    return plan(total, **fields | {"levers": campaigns(), "history": market.history()} | changes)


def run(first, market, days=DAYS, amendments=None, engine=None, spendable=dict):
    """The decision for each day from 1, and the one after the last. Index 0 is unused."""
    engine = engine or Engine()
    decisions = [None, last(first, engine=engine)]
    for day in range(1, days + 1):
        if changes := (amendments or {}).get(day):
            decisions[day] = last(first | changes | {"revision": day}, engine=engine)
        reported = market.day(day, spendable(decisions[day]["levers"]))
        who = WHO | {"plan_id": first["plan_id"]}
        decisions.append(last({"type": "outcome", **who, "period": day, **reported}, engine=engine))
    return decisions


def daily(decisions, days):
    return np.mean([sum(decisions[day]["levers"].values()) for day in days])


def warned(decision):
    return " ".join(decision["why"]["warnings"])


def test_a_well_set_account_is_mostly_left_alone():
    decisions = run(account(market := Market()), market)
    budgets = np.array([list(each["levers"].values()) for each in decisions[1:26]])
    assert np.abs(np.log(budgets / 100)).max() < 0.4
    assert np.count_nonzero(np.diff(budgets, axis=0)) / len(NAMES) / (25 / 7) < 1.5
    assert not any(map(warned, decisions[1:-1]))


def test_it_beats_holding_the_budgets_on_simulated_accounts():
    accounts = [Account(SCENARIOS["typical"], seed, days=30) for seed in range(4)]
    gains = [play(a, "adaptive").platform.score / play_by_hand(a, Holder).score for a in accounts]
    assert np.mean(gains) > 1.01


def test_a_change_comes_with_its_reason_and_the_plan_with_a_projection():
    market = Market(rate=lambda day, name: 2.5 if name == "c0" else 1)
    decisions = run(account(market), market)
    change = decisions[2]["changes"]["c0"]
    assert change["previous"] == decisions[1]["levers"]["c0"] < decisions[2]["levers"]["c0"]
    cost = decisions[2]["why"]["channels"]["c0"]["marginal_cost"]
    assert change["reason"].startswith(f"Raised: the next conversion here should cost {cost:.2f}")
    assert decisions[8]["projection"] == pytest.approx(decisions[-1]["totals"], rel=0.06)


def test_a_fixed_sum_moves_to_the_better_campaigns():
    market = Market(rate=lambda day, name: 2.8 if name in NAMES[:4] else 1)
    groups = [{"levers": NAMES, "sum": 800}]
    levers = run(account(market, 2 * TOTAL, groups=groups), market, days=8)[8]["levers"]
    assert sum(levers.values()) == pytest.approx(800)
    assert sum(levers[name] for name in NAMES[:4]) > 640


def test_campaigns_under_a_shared_budget_move_too():
    def spendable(levers):
        factor = min(1, levers["all"] / sum(levers[name] for name in NAMES))
        return {name: factor * levers[name] for name in NAMES}

    market = Market(rate=lambda day, name: 2.8 if name in NAMES[:4] else 1)
    first = account(market, levers=[*campaigns(), lever("all", max=2000, start=800)])
    spent = spendable(run(first, market, days=8, spendable=spendable)[8]["levers"])
    assert sum(spent[name] for name in NAMES[:4]) > 0.75 * sum(spent.values())


def test_it_paces_a_schedule_of_weekdays():
    market = Market(runs=lambda day, name: day % 7 < 5)
    decisions = run(account(market, TOTAL * 5 / 7), market)
    assert daily(decisions, [1, 2, 3, 4, 7]) == pytest.approx(800, rel=0.08)
    assert decisions[-1]["totals"]["spend"] > 0.97 * TOTAL * 5 / 7
    assert not any(map(warned, decisions[1:-1]))


SALE = {"name": "sale", "first": 12, "last": 15, "lift": 1.8}


def test_it_saves_for_a_sale_and_does_not_take_it_for_the_new_normal():
    market = Market(rate=lambda day, name: 1.8 if 12 <= day <= 15 else 1)
    decisions = run(account(market, adjustments=[SALE]), market)
    assert daily(decisions, range(12, 16)) > 1.5 * daily(decisions, range(4, 11))
    assert daily(decisions, range(4, 11)) < 780
    told = decisions[19]["why"]["channels"].values()
    true = sum(10 * (row["spend"] / 100) ** 0.6 for row in told)
    assert sum(row["conversions"] for row in told) == pytest.approx(true, rel=0.1)


def test_a_sale_that_flops_gets_less_than_one_that_comes_true():
    def last_day(lift):
        market = Market(rate=lambda day, name: lift if 12 <= day <= 15 else 1)
        return daily(run(account(market, adjustments=[SALE]), market, days=15), [15])

    assert last_day(1.0) < 0.85 * last_day(1.8)


def broken_from(first, last_day=DAYS):
    return Market(rate=lambda day, name: not first <= day <= last_day)


def test_broken_tracking_holds_the_budgets_and_names_the_days():
    decisions = run(account(market := broken_from(5)), market, days=8)
    assert decisions[9]["levers"] == decisions[5]["levers"]
    assert "Tracking seems broken: next to no conversions in periods 5 to 8" in warned(decisions[9])
    assert "add an exclusion" in warned(decisions[9])


def test_a_tag_that_lets_a_few_results_through_is_named_for_all_of_its_outage():
    rates = {1: 0.1, 2: 0.1, 3: 1, 4: 1, 9: 0.3, 17: 0.3}  # an earlier outage is not part of it
    market = Market(rate=lambda day, name: rates.get(day, 0.1 if day > 0 else 1))
    decision = run(account(market), market, days=18)[19]
    assert "next to no conversions in periods 5 to 18" in warned(decision)
    assert decision["why"]["warning_details"][0] == {"first": 5, "last": 18}


def test_a_tag_that_never_worked_is_called_broken_by_the_target():
    cpa = {"name": "cpa", "kind": "cpa", "max": 12, "allowance": 9000}
    first = account(market := broken_from(1), also=[cpa], history=[])
    assert "Tracking seems broken" in warned(run(first, market, days=2)[3])


def test_excluded_days_teach_nothing():
    def forecast(**amendment):
        market = Market(rate=lambda day, name: 0.4 if 3 <= day <= 8 else 1)
        decision = run(account(market), market, days=9, amendments={9: amendment})[9]
        return sum(row["conversions"] for row in decision["why"]["channels"].values()) / sum(
            10 * (row["spend"] / 100) ** 0.6 for row in decision["why"]["channels"].values()
        )

    assert forecast() < 0.6
    excluded = forecast(exclusions=[{"name": "tag", "first": 3, "last": 8}])
    assert excluded == pytest.approx(1, abs=0.1)


def test_a_campaign_that_stops_delivering_is_named_and_its_money_is_spent_elsewhere():
    market = Market(runs=lambda day, name: name != "c3" or day < 5)
    decisions = run(account(market), market)
    assert not warned(decisions[6])
    assert "'c3' has stopped delivering" in warned(decisions[9])
    assert decisions[-1]["totals"]["spend"] > 0.98 * TOTAL


def test_a_campaign_that_never_converts_is_named_and_cut():
    market = Market(rate=lambda day, name: name != "c3")
    decisions = run(account(market), market, days=7)
    assert "'c3' has spent for long with no conversions" in warned(decisions[1])
    assert decisions[8]["levers"]["c3"] < 25


def test_a_new_campaign_starts_from_what_the_account_knows():
    market = Market(rate=lambda day, name: 3)
    launch = {"levers": campaigns([*NAMES, "new"])}
    told = run(account(market), market, days=3, amendments={3: launch})[3]["why"]["channels"]["new"]
    assert told["conversions"] == pytest.approx(30 * (told["spend"] / 100) ** 0.6, rel=0.2)


def test_the_next_plan_starts_warm_though_campaigns_came_and_went():
    market, engine = Market(rate=lambda day, name: 2.5 if name == "c0" else 1), Engine()
    run(account(market), market, engine=engine)
    following = account(market, plan_id="q2", history=[], levers=campaigns([*NAMES[:6], "new"]))
    told = last(following, engine=engine)["why"]["channels"]
    assert told["c0"]["conversions"] > 2 * told["c1"]["conversions"]


def test_a_throttle_cuts_the_worst_campaign_first():
    market = Market(rate=lambda day, name: {"c0": 3, "c1": 0.3}.get(name, 1))
    pinned = [lever(name, channel=name, min=100) for name in NAMES]
    decision = last(account(market, levers=pinned, total=1.1 * 750))
    assert (decision["status"], decision["paused"]) == ("throttled", ["c1"])


@pytest.mark.parametrize("start", [4, 16])
def test_it_paces_a_platforms_budget_with_a_target_alone(start):
    def autobidder(target):
        spend = 100 * (target / 8) ** 2.5
        return {"spend": spend, "conversions": spend / (0.85 * target)}

    target = lever("target", "target", measure="cpa", min=1, max=30, start=start)
    limits = [
        budget(100 * 48) | {"enforced_by": "platform"},
        {"name": "cpa", "kind": "cpa", "max": 20, "hard": False},
    ]
    engine, targets = Engine(), []
    first = plan(learner="adaptive", horizon=48, levers=[target], constraints=limits)
    decision = last(first, engine=engine)
    for period in range(1, 49):
        targets.append(decision["levers"]["target"])
        metrics = autobidder(targets[-1])
        decision = last(
            {"type": "outcome", **WHO, "period": period, "metrics": metrics}, engine=engine
        )
    assert decision["totals"]["spend"] == pytest.approx(4800, rel=0.04)
    assert np.median(targets) == pytest.approx(8, rel=0.12)
