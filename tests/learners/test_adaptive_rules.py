"""`adaptive` under an advertiser's own rules, where each campaign's true response is known."""

import numpy as np
import pytest

from streamlearn import Engine
from tests.samples import budget, last, lever, outcome, outputs, plan

USUAL = {"Brand": (50, 5), "Shoes": (150, 12), "Bags": (100, 15), "Reach": (50, 30)}  # spend, CPA
DAYS, POWER = 30, 0.6
TOTAL = DAYS * 350


class Month:
    """April, played through. `spend` and `results` are by campaign, and then by day."""

    def __init__(self, *also, levers=(), days=DAYS, **fields):
        self.rng, engine = np.random.default_rng(5), Engine()
        own = [
            {
                "name": name,
                "kind": "budget",
                "channel": name,
                "min": x / 10,
                "max": 4 * x,
                "start": x,
            }
            | dict(levers).get(name, {})
            for name, (x, _) in USUAL.items()
        ]
        history = [self.period({name: x for name, (x, _) in USUAL.items()}) for _ in range(56)]
        dates = {"start": "2031-04-01", "recurs": "month", "horizon": None}
        event = plan(
            TOTAL, also, learner="adaptive", levers=own, history=history, overdelivery=1.25
        )
        self.decisions = [last(event | dates | fields, engine=engine)]
        for day in range(1, days + 1):
            figures = self.period(self.decisions[-1]["levers"])
            self.decisions.append(last(outcome(day, 0) | figures, engine=engine))
        self.spend = {x: np.array([d["levers"][x] for d in self.decisions[:-1]]) for x in USUAL}
        self.results = {name: self.mean(name, spend) for name, spend in self.spend.items()}

    @staticmethod
    def mean(name, spend):
        usual, cpa = USUAL[name]
        return usual / cpa * (spend / usual) ** POWER

    def period(self, spends):
        channels = {
            name: {"spend": x, "conversions": int(self.rng.poisson(self.mean(name, x)))}
            for name, x in spends.items()
        }
        totals = {m: sum(row[m] for row in channels.values()) for m in ("spend", "conversions")}
        return {"metrics": totals, "channels": channels}

    def spent(self, *names, days=slice(None)):
        return sum(self.spend[name][days].sum() for name in names or USUAL)

    def conversions(self, **worth):
        return sum(worth.get(name, 1) * each.sum() for name, each in self.results.items())

    def rules(self, day):
        return {each["name"]: each for each in self.decisions[day - 1]["why"].get("rules", ())}


@pytest.fixture(scope="module")
def plain():
    return Month()


def group(kind, channels, name="rule", **fields):
    return {"name": name, "kind": kind, "channels": channels, **fields}


def test_worth_moves_money_to_real_sales_and_reasons_give_both_costs(plain):
    valued = Month(worth={"Brand": 0.2})
    scales = [Month.mean(name, 1) * (0.2 if name == "Brand" else 1) for name in USUAL]
    best = DAYS * 350**POWER * np.linalg.norm(scales, 1 / (1 - POWER))
    assert plain.conversions(Brand=0.2) < 0.92 * best < 0.98 * best < valued.conversions(Brand=0.2)
    brand = valued.decisions[0]["why"]["channels"]["Brand"]
    assert brand["marginal_cost"] == pytest.approx(5 * brand["reported_marginal_cost"], rel=0.01)
    assert "as reported" in valued.decisions[0]["changes"]["Brand"]["reason"]
    expected = valued.decisions[9]["valued"]["projection"]["conversions"]
    assert expected == pytest.approx(valued.conversions(Brand=0.2), rel=0.1)


def test_pacing_follows_worth_too():
    claimed, valued = (Month(learner="pacing", worth=x) for x in ({}, {"Brand": 0.2}))
    assert valued.spent("Brand") < 0.5 * claimed.spent("Brand")


def test_what_capped_groups_cannot_take_goes_to_the_rest_evenly_through_the_month():
    caps = {"Brand": 1500, "Shoes": 3000, "Bags": 2000}
    month = Month(*(group("budget", [name], name, total=x) for name, x in caps.items()))
    for name, total in caps.items():
        assert 0.96 * total < month.spent(name) <= total
    assert month.spent() > 0.98 * TOTAL
    assert 0.45 < month.spent("Reach", days=slice(15)) / month.spent("Reach") < 0.56


def test_a_binding_rule_says_what_it_costs(plain):
    month = Month(group("budget", ["Brand"], total=900))
    said, lost = month.rules(3)["rule"], plain.conversions() - month.conversions()
    assert 0.5 * lost < said["cost"] < 1.5 * lost
    assert said["kind"] == "budget"
    assert "'rule' binds" in said["text"]
    assert "'rule'" in month.decisions[0]["changes"]["Brand"]["reason"]


def test_a_rule_that_does_not_bind_changes_nothing(plain):
    month = Month(group("budget", ["Reach"], total=TOTAL), group("share", ["Brand"], "b", min=0.01))
    assert month.conversions() == pytest.approx(plain.conversions())
    assert not month.rules(3)


@pytest.mark.parametrize(
    ("name", "bounds", "aim"),
    [
        ("Reach", {"min": 0.25}, 0.25),
        ("Brand", {"max": 0.1}, 0.1),
        ("Brand", {"min": 0.1, "max": 0.2}, 0.2),
    ],
)
def test_a_share_is_met_in_each_month_without_spending_less(name, bounds, aim):
    months = Month(group("share", [name], **bounds), days=61)
    for days in slice(30), slice(30, 61):
        assert months.spent(name, days=days) / months.spent(days=days) == pytest.approx(
            aim, abs=0.012
        )
        assert months.spent(days=days) > 0.98 * TOTAL


def test_a_group_s_cpa_is_met_by_that_group_alone(plain):
    month = Month(group("cpa", ["Shoes", "Bags"], max=10, allowance=1000))
    cpa = [x.spent("Shoes", "Bags") / x.conversions(Brand=0, Reach=0) for x in (plain, month)]
    assert cpa[1] < 10.3 < 11 < cpa[0]
    assert month.spent() > 0.97 * TOTAL


def test_money_is_kept_for_a_campaign_that_begins_later():
    month = Month(levers={"Brand": {"first": "2031-04-21"}})
    assert np.flatnonzero(month.spend["Brand"]).tolist() == list(range(20, 30))
    assert month.spent(days=slice(20)) < 0.63 * TOTAL
    assert month.spent() > 0.98 * TOTAL


@pytest.mark.parametrize("first", [12, 27])
def test_a_sale_gets_its_reserve_and_the_other_days_share_the_rest(first):
    month = Month(
        adjustments=[{"name": "sale", "first": first, "last": first + 2, "reserve": 2400}]
    )
    assert month.spent(days=slice(first - 1, first + 2)) == pytest.approx(2400, rel=0.07)
    assert month.spent(days=slice(10)) == pytest.approx(10 * (TOTAL - 2400) / 27, rel=0.1)
    assert month.rules(5)["sale"]["cost"] > 0


def test_a_sale_that_cannot_use_its_reserve_darkens_no_day_before_it():
    month = Month(adjustments=[{"name": "sale", "first": 29, "last": 30, "reserve": 3500}])
    assert sum(month.spend.values())[:28].min() > 0.8 * (TOTAL - 3500) / 28


def test_it_goes_on_when_every_campaign_with_a_target_is_outside_its_dates():
    own = [lever("a", channel="a", last=2), lever("a target", "target", channel="a", min=5)]
    event = plan(900, learner="adaptive", levers=[*own, lever("b", channel="b", min=60)])
    rows = {"channels": {name: {"spend": 90, "conversions": 5} for name in "ab"}}
    for decision in outputs(event, *(outcome(day, 180, 10) | rows for day in range(1, 6))):
        assert "learner failed" not in str(decision["hard_stop"])


def test_bounds_on_levers_say_when_they_bind():
    levers = {"Reach": {"essential": True, "min": 50}, "Brand": {"max_change_share": 0.05}}
    month = Month(levers=levers, quiet_days=["saturday"], days=5)
    assert {name: each["kind"] for name, each in month.rules(2).items()} == {
        "Reach": "essential",
        "Brand": "max_change_share",
    }
    assert all(each["price"] > 0 for each in month.rules(2).values())
    assert month.rules(5)["quiet_days"]["cost"] > 0
    assert month.decisions[4]["levers"] == month.decisions[3]["levers"]


def test_fees_are_paced_for():
    month = Month(constraints=[budget(TOTAL) | {"fees": 0.05}])
    assert 0.98 * TOTAL < 1.05 * month.spent() <= TOTAL
    assert month.spent(days=slice(25, 29)) > 0.9 * month.spent(days=slice(5, 9))
