"""Results that come late, out of order, or under the day of their conversion."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamlearn import Engine
from tests.samples import WHO, last, lever, plan

pytestmark = pytest.mark.filterwarnings("error")
NAMES, DAYS, TROUBLED_DAYS, CPA = list("abcd"), 45, 12, 5


def figures(spend, conversions):
    rows = {name: {"spend": spend[name], "conversions": conversions[name]} for name in NAMES}
    totals = {"spend": sum(spend.values()), "conversions": sum(conversions.values())}
    return {"metrics": totals, "channels": rows}


def account(is_warm=True, **fields):
    usual = figures(dict.fromkeys(NAMES, 100), dict.fromkeys(NAMES, 100 / CPA))
    return plan(
        400 * DAYS,
        also=[{"name": "cpa", "kind": "cpa", "max": 1.5 * CPA, "allowance": 400 * DAYS}],
        learner="adaptive",
        horizon=DAYS,
        season=7,
        overdelivery=1,
        levers=[lever(name, channel=name, min=10, max=300, **fields) for name in NAMES],
        history=[usual] * 28 * is_warm,
    )


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_it_stays_finite_and_recovers_under_any_order_and_lateness(seed):
    rng, engine = random.Random(seed), Engine()
    draws, batch = np.random.default_rng(seed), rng.choice([None, rng.randint(2, TROUBLED_DAYS)])
    decision = last(account(is_warm=rng.random() < 0.7), engine=engine)
    due, paces = [], []  # of (day of arrival, period, revision, figures)
    for day in range(1, DAYS - 5):
        spend = decision["levers"]
        paces.append(sum(spend.values()))
        sales = {name: int(draws.poisson(20 * (spend[name] / 100) ** 0.7)) for name in NAMES}
        first = final = day
        if day <= TROUBLED_DAYS:
            first += 0 if batch else rng.choice([0, 0, 1, 3])
            final = max(first, batch or day + rng.randint(0, 8))
        share = 0 if batch else rng.choice([0, 0, 0.1, 0.6])
        early = {name: int(share * count) for name, count in sales.items()}
        due += [(first, day, 0, figures(spend, early)), (final, day, 1, figures(spend, sales))]
        arriving = [each for each in due if each[0] == day and (each[2] or final > day)]
        rng.shuffle(arriving)
        events = [{"type": "outcome", "period": p, "revision": r, **x} for _, p, r, x in arriving]
        for event in [*events, {"type": "tick", "period": day + 1}]:
            for decision in engine.handle(event | WHO):
                assert not decision["hard_stop"]["active"], decision["hard_stop"]
                assert all(map(math.isfinite, decision["why"].get("pending", {}).values()))
    assert np.mean(paces[-10:]) > 0.85 * 400
    expected = decision["why"]["forecast"]
    cost = expected["spend"]["expected"] / expected["conversions"]["expected"]
    assert cost == pytest.approx(CPA, rel=0.35)


def test_a_backlog_that_is_cleared_is_not_taken_for_a_habit():
    engine, spend = Engine(), dict.fromkeys(NAMES, 100)
    engine.handle(account())
    for day, periods in [*((day, [day]) for day in range(1, 6)), (6, range(1, 7)), (7, [7])]:
        for period in periods:
            known = figures(spend, dict.fromkeys(NAMES, 20 * (day >= 6)))
            event = {"type": "outcome", **WHO, "period": period, "revision": day, **known}
            decision = last(event, engine=engine)
    assert decision["why"]["pending"]["conversions"] < 1


def test_results_dated_by_conversion_are_not_taken_for_steeply_diminishing_returns():
    def marginal_cost(**fields):
        """A budget goes up and down, and each day 40% of the sales still to come are put off."""
        engine, waiting = Engine(), 200 * 0.4 / 0.6
        engine.handle(account(is_warm=False, **fields))
        for day in range(1, 29):
            spend = dict.fromkeys(NAMES, 100) | {"a": [100, 60, 160][day % 3]}
            waiting += 200 * (spend["a"] / 100) ** 0.8
            known = figures(spend, dict.fromkeys(NAMES, 200) | {"a": 0.6 * waiting})
            waiting *= 0.4
            event = {"type": "outcome", **WHO, "period": day, "levers": spend, **known}
            told = last(event, engine=engine)["why"]["channels"]["a"]
        return told["marginal_cost"] / ((told["spend"] / 100) ** 0.2 / (2 * 0.8))

    assert marginal_cost(dated_by="conversion") == pytest.approx(1, abs=0.12)
    assert marginal_cost() > 1.3
