"""Advice, while someone else sets the levers."""

import numpy as np
import pytest

from streamlearn import Engine
from tests.samples import WHO, last, lever, outcome, plan, tick

NAMES, DAYS = [f"c{n}" for n in range(10)], 30


def previous(*events, **changes):
    levers = [lever(max=900), lever("bid", "bid", min=1, max=9, start=2)]
    decision = last(plan(shadow=True, levers=levers, **changes), *events)
    return {name: change["previous"] for name, change in decision["changes"].items()}


def test_a_stated_value_stands_until_another_is_stated():
    stated = outcome(1, 40, levers={"daily": 300, "bid": 5})
    assert previous(stated, outcome(2, 45), tick(5)) == {"daily": 300, "bid": 5}


def test_a_budget_that_is_never_stated_follows_its_spend_but_not_the_scatter():
    scattered = [outcome(day, spend) for day, spend in enumerate([100, 125, 80, 0, 115], 1)]
    assert previous(*scattered)["daily"] == 100
    doubled = [outcome(day, 200) for day in range(6, 16)]
    assert previous(*scattered, *doubled)["daily"] == pytest.approx(200, rel=0.2)


def test_advice_is_never_taken_to_be_in_force():
    assert previous(outcome(1, 100), tick(6), learner="pacing", total=20_000)["daily"] == 100


@pytest.mark.parametrize("states_levers", [True, False])
def test_advice_is_steady_and_stays_near_what_is_in_force(states_levers):
    rng, engine = np.random.default_rng(2), Engine()
    rates, in_force = 0.04 * rng.lognormal(0, 0.4, len(NAMES)), dict.fromkeys(NAMES, 100)

    def day():
        spend = (100 * rng.lognormal(0, 0.2, len(NAMES))).round(2)
        rows = zip(NAMES, spend.tolist(), rng.poisson(rates * spend).tolist(), strict=True)
        channels = {name: {"spend": x, "conversions": n} for name, x, n in rows}
        metrics = {m: sum(row[m] for row in channels.values()) for m in ("spend", "conversions")}
        return {
            "metrics": metrics,
            "channels": channels,
            "levers": in_force if states_levers else None,
        }

    levers = [lever(name, channel=name, min=10, max=400) for name in NAMES]
    fields = {"learner": "adaptive", "shadow": True, "horizon": DAYS, "season": 7, "levers": levers}
    engine.handle(plan(1000 * DAYS, history=[day() for _ in range(56)], **fields))
    events = ({"type": "outcome", **WHO, "period": n, **day()} for n in range(1, 25))
    advice = np.array([list(last(each, engine=engine)["levers"].values()) for each in events])
    moves = np.sign(np.diff(advice, axis=0))
    undone = sum((moves[n] * moves[n + 1 : n + 4] < 0).any(axis=0).sum() for n in range(len(moves)))
    assert np.abs(np.log(advice / 100)).max() < (0.29 if states_levers else 0.7)
    assert np.count_nonzero(moves) / len(NAMES) / (len(moves) / 7) < 2
    assert undone <= 0.25 * np.count_nonzero(moves)
