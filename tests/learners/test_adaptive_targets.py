"""Accounts whose spend follows demand and targets, under budgets that are mostly loose."""

from datetime import date, timedelta

import numpy as np
import pytest

from streamlearn import Engine
from tests.samples import WHO, last, lever, plan

pytestmark = pytest.mark.filterwarnings("error")
NAMES, DAYS, PAST, START = [f"c{n}" for n in range(6)], 28, 56, date(2031, 3, 3)
TOTAL = 100 * len(NAMES) * DAYS


class Market:
    """At a target CPA of 10, each campaign spends about 100 a day for 10 conversions."""

    def __init__(self, demand=lambda day, name: 1, rate=lambda day, name: 1, scatter=0.08):
        self.demand, self.rate, self.scatter = demand, rate, scatter
        self.rng, self.shows_missed = np.random.default_rng(7), False

    def day(self, day, levers):
        channels = {}
        for name in NAMES:
            size = 100 * self.demand(day, name) * self.rng.lognormal(0, self.scatter)
            wanted = size * (levers.get(f"{name} target", 10) / 10) ** 2.5
            spend = round(min(wanted, levers.get(f"{name} budget", np.inf)), 2)
            mean = size / 10 * self.rate(day, name) * (spend / size) ** 0.6 if size else 0
            channels[name] = {"spend": spend, "conversions": int(self.rng.poisson(mean))}
            if self.shows_missed:
                channels[name]["missed_spend"] = max(round(wanted - spend, 2), 0)
        totals = {m: sum(row[m] for row in channels.values()) for m in channels["c0"]}
        return {"metrics": totals, "channels": channels}


def proposed(name, kind, low, high, start, **fields):
    ends = {"min": low, "max": high, "proposed": [low, high]}
    return lever(f"{name} {kind}", kind, channel=name, start=start, **ends | fields)


def account(market, total=TOTAL, budgets=None, targets=True, own=None, **changes):
    """`own` replaces fields of levers, by name."""
    starts = dict.fromkeys(NAMES, 200) | (budgets or {})
    levers = [proposed(name, "budget", x / 10, 3 * x, x) for name, x in starts.items()]
    if targets:
        levers += [proposed(name, "target", 5, 20, 10, measure="cpa") for name in NAMES]
    levers = [each | (own or {}).get(each["name"], {}) for each in levers]
    before = {f"{name} budget": amount for name, amount in starts.items()}
    history = [market.day(day, before) for day in range(1 - PAST, 1)]
    fields = {"learner": "adaptive", "horizon": DAYS, "start": str(START), "currency": "USD"}
    return plan(total, **fields | {"levers": levers, "history": history} | changes)


def run(first, market, days=DAYS):
    """The decision for each day from 1, with what it spent; and the last one. Index 0 is unused."""
    engine = Engine()
    decisions = [None, last(first, engine=engine)]
    for day in range(1, days + 1):
        reported = market.day(day, decisions[day]["levers"])
        decisions[day]["spent"] = {name: x["spend"] for name, x in reported["channels"].items()}
        decisions.append(last({"type": "outcome", **WHO, "period": day, **reported}, engine=engine))
    return decisions


def path(decisions, name):
    return np.array([each["levers"][name] for each in decisions[1:-1]])


def spent(decisions, days):
    return np.mean([sum(decisions[day]["spent"].values()) for day in days])


def warned(decision):
    return " ".join(decision["why"]["warnings"])


@pytest.mark.parametrize("money", [0.75, 1.3])
def test_targets_set_the_pace_while_caps_stay_loose_and_still(money):
    decisions = run(account(market := Market(), money * TOTAL), market)
    assert decisions[-1]["totals"]["spend"] > 0.97 * money * TOTAL
    assert spent(decisions, range(5, 24)) == pytest.approx(600 * money, rel=0.08)
    for name in NAMES:
        caps = path(decisions, f"{name} budget")[:20]
        assert np.count_nonzero(np.diff(caps)) <= 1
        assert all(
            each["spent"][name] < each["levers"][f"{name} budget"] for each in decisions[1:21]
        )


def test_a_target_moves_in_a_practitioners_steps_and_then_waits():
    market = Market(rate=lambda day, name: {"c0": 2.5, "c1": 0.3}.get(name, 1))
    decisions = run(account(market), market)
    for name in NAMES:
        steps = np.diff(np.log(path(decisions, f"{name} target")), prepend=np.log(10))
        days, moves = np.flatnonzero(steps), steps[steps != 0]
        assert ((np.abs(moves) > np.log(1.1)) & (np.abs(moves) < np.log(1.15))).all()
        assert (np.diff(days) >= np.where(moves[1:] * moves[:-1] < 0, 4, 2)).all()
    assert decisions[15]["levers"]["c0 target"] > 12
    assert decisions[15]["levers"]["c1 target"] < 7


def test_a_well_run_account_is_mostly_left_alone():
    decisions = run(account(market := Market()), market)
    levers = np.array([list(each["levers"].values()) for each in decisions[1:22]])
    assert np.count_nonzero(np.diff(levers, axis=0)) / len(NAMES) / 3 < 1
    assert not any(map(warned, decisions[1:-1]))


def test_caps_make_room_for_a_surge_within_a_day():
    market = Market(demand=lambda day, name: 3.5 if day >= 10 else 1)
    still = {f"{name} target": {"min": 9.9, "max": 10} for name in NAMES}
    decisions = run(account(market, 3 * TOTAL, own=still), market, days=12)
    for name in NAMES:
        assert decisions[11]["levers"][f"{name} budget"] > 1.5 * decisions[10]["spent"][name]


PEAK = range(22, 25)
ANNOUNCED = {"adjustments": [{"name": "peak", "first": PEAK[0], "last": PEAK[-1], "demand": 8}]}
BY_LAST_YEAR = {"year_shape": {"first": str(START + timedelta(PEAK[0] - 1)), "demand": [8, 8, 8]}}


@pytest.mark.parametrize("targets", [True, False])
@pytest.mark.parametrize("told", [ANNOUNCED, BY_LAST_YEAR, ANNOUNCED | BY_LAST_YEAR])
def test_money_is_kept_for_a_peak_that_is_expected(told, targets):
    def peak_and_before(**changes):
        market = Market(demand=lambda day, name: 8 if day in PEAK else 1)
        budgets = None if targets else dict.fromkeys(NAMES, 100)
        first = account(market, 600 * (DAYS + 21), budgets, targets, overdelivery=1.1, **changes)
        decisions = run(first, market)
        return spent(decisions, PEAK), spent(decisions, range(5, 20))

    (peak, before), (unforeseen, _) = peak_and_before(**told), peak_and_before()
    assert peak > 1.7 * unforeseen
    assert peak > 3 * before


def launch(**own):
    """The first campaign has had 10 a day, and could take 190 at the others' CPA."""
    market = Market(demand=lambda day, name: 1.9 if name == "c0" else 1)
    first = account(market, 690 * DAYS, {"c0": 10}, own={"c0 budget": own})
    return run(first, market)


def test_a_range_that_was_proposed_grows_with_its_campaign():
    assert np.median([each["spent"]["c0"] for each in launch()[8:24]]) > 140


def test_a_proposed_range_does_not_grow_for_a_budget_that_goes_unspent():
    market = Market(demand=lambda day, name: name != "c0" or day < -20)
    decisions = run(account(market, 3 * TOTAL, {"c0": 10}, targets=False), market)
    assert path(decisions, "c0 budget").max() <= 30


def test_a_range_that_a_person_wrote_stays():
    assert path(launch(max=35), "c0 budget").max() == 35


def test_the_spend_that_a_budget_turned_away_tells_the_demand():
    def expected(shows_missed):
        market = Market(demand=lambda day, name: 4 if name == "c0" else 1)
        market.shows_missed = shows_missed
        first = account(market, 900 * DAYS, {"c0": 150}, own={"c0 target": {"min": 9.9, "max": 10}})
        return last(first)["why"]["channels"]["c0"]["spend"]

    assert expected(True) == pytest.approx(400, rel=0.15)
    assert expected(False) < 200


def test_short_room_goes_to_the_campaigns_that_use_it():
    market = Market(demand=lambda day, name: 0.05 if name == "c0" else 1)
    cpa = {"name": "cpa", "kind": "cpa", "max": 15, "allowance": 1500}
    levers = last(account(market, 505 * DAYS, also=[cpa]))["levers"]
    assert levers["c0 budget"] == 20
    assert min(levers[f"{name} budget"] for name in NAMES[1:]) > 110


def test_a_loose_budget_with_no_target_does_not_chase_wild_demand():
    market = Market(scatter=0.45)
    decisions = run(account(market, 1.5 * TOTAL, dict.fromkeys(NAMES, 300), targets=False), market)
    budgets = np.array([list(each["levers"].values()) for each in decisions[1:22]])
    assert 200 < budgets.min() <= budgets.max() < 1000
    assert np.count_nonzero(np.diff(budgets, axis=0)) / len(NAMES) / 3 < 1


def unspent(decision):
    (warning,) = (each for each in decision["why"]["warnings"] if "unspent" in each)
    return float(warning.split()[1].replace(",", "")), warning


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"own": {f"{x} target": {"max": 10.5} for x in NAMES}}, "no more room in the range of 'c"),
        ({"also": [{"name": "cpa", "kind": "cpa", "max": 11, "allowance": 9000}]}, "miss 'cpa'"),
        ({"targets": False}, "the campaigns cannot spend more"),
    ],
    ids=["range", "target", "demand"],
)
def test_money_that_will_stay_unspent_is_told_days_ahead(changes, cause):
    decisions = run(account(market := Market(), 2 * TOTAL, **changes), market)
    amount, warning = unspent(decisions[10])
    assert cause in warning
    assert amount == pytest.approx(2 * TOTAL - decisions[-1]["totals"]["spend"], abs=0.2 * TOTAL)


def test_money_that_the_guard_will_keep_back_is_told():
    cpa = {"name": "cpa", "kind": "cpa", "max": 10.5, "allowance": 600}
    assert "the allowance of 'cpa'" in unspent(last(account(Market(), also=[cpa])))[1]
    amount, warning = unspent(last(account(Market(), 600 * 5, horizon=5)))
    assert "the last period cannot be given all that is left" in warning
    assert amount == pytest.approx(300, rel=0.2)


def test_a_platforms_simulation_tells_which_campaign_can_grow():
    own = {"c0 budget": {"elasticity": 0.3}, "c1 budget": {"elasticity": 0.75}}
    levers = run(account(market := Market(), own=own), market, days=4)[4]["levers"]
    assert levers["c0 target"] < 10 < levers["c1 target"]


def test_a_tag_that_fires_three_times_is_reported_unless_a_sale_was_announced():
    def warnings(**changes):
        market = Market(rate=lambda day, name: 3 if 5 <= day <= 18 else 1)
        return [*map(warned, run(account(market, **changes), market, days=22)[1:])]

    told = warnings()
    assert all("unless this is a real surge" in each for each in told[5:19])
    assert all("from 2031-03-07 to" in each for each in told[6:19])
    assert not any("Tracking" in each for each in told[:5] + told[21:])
    sale = {"name": "sale", "first": 5, "last": 18, "lift": 2.5}
    assert not any("Tracking" in each for each in warnings(adjustments=[sale]))


def test_an_account_of_weekdays_starts_with_a_weekdays_share():
    market = Market(demand=lambda day, name: 9 * ((day - 1) % 7 < 5))
    first = account(market, TOTAL * 5 / 7, dict.fromkeys(NAMES, 100), targets=False)
    assert sum(last(first)["levers"].values()) == pytest.approx(600, rel=0.08)


def test_short_room_does_not_hurry_a_target_beside_budgets_that_bind():
    market = Market(rate=lambda day, name: 0.3 if name == "c0" else 1)
    cpa = {"name": "cpa", "kind": "cpa", "max": 15, "allowance": 700}
    first = account(market, also=[cpa], budgets=dict.fromkeys(NAMES[1:], 90))
    first["levers"] = first["levers"][: len(NAMES) + 1]  # only the first has a target
    assert 8.7 < last(first)["levers"]["c0 target"] < 10
