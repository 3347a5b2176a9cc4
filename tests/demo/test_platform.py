import numpy as np

from streamlearn.demo.advertisers import OVERDELIVERY, Advertiser, Market
from streamlearn.demo.platform import REPORTING_LAG, Platform

DAYS = 200


def reports(budget, bid=1.5):
    advertiser = Advertiser("shop", budget=1, markets={"search": Market(600, 1.0, 0.1)})
    platform, outcomes = Platform(advertiser, np.random.default_rng(0)), []
    for day in range(1, DAYS + len(REPORTING_LAG)):
        if day <= DAYS:
            platform.run_ads(day, {"search_budget": budget, "search_bid": bid})
        outcomes += platform.report(day)
    return outcomes


def total(metric, outcomes):
    return sum({outcome["period"]: outcome["metrics"][metric] for outcome in outcomes}.values())


def test_it_overdelivers_within_the_limit():
    assert 100 < max(outcome["metrics"]["spend"] for outcome in reports(100)) <= OVERDELIVERY * 100
    assert total("spend", reports(0)) == 0


def test_returns_diminish():
    few, many = (total("conversions", reports(budget)) for budget in (100, 300))
    assert few < many < 2.5 * few


def test_a_low_bid_cannot_spend_the_budget():
    assert total("spend", reports(300, bid=0.5)) < total("spend", reports(300)) / 2


def test_a_restatement_adds_conversions_and_keeps_the_spend():
    latest, restated = {}, 0
    for outcome in reports(100):
        if earlier := latest.get(outcome["period"]):
            restated += 1
            assert outcome["revision"] > earlier["revision"]
            assert outcome["metrics"]["spend"] == earlier["metrics"]["spend"]
            assert outcome["metrics"]["conversions"] > earlier["metrics"]["conversions"]
        latest[outcome["period"]] = outcome
    assert len(latest) == DAYS
    assert restated > DAYS
