"""The solver against closed forms, which are derived here and share no code with it."""

from math import exp, log, sqrt

import numpy as np
import pytest

from streamlearn.simulation import MARKETS
from streamlearn.simulation.markets import assortment, autobidding, budget_split, posted_prices
from streamlearn.simulation.regret.hindsight import TOLERANCE, solve
from streamlearn.simulation.regret.instance import Instance

USUAL = {0.0: 1.0}
MIXED = {-0.5: 0.25, 0.0: 0.25, 0.5: 0.5}


def solved(market, shares, horizon=100):
    return solve(Instance.of(MARKETS.get(market, market), horizon), shares)


def assert_bounds(found, exact):
    assert exact * (1 - 1e-8) <= found <= exact * (1 + TOLERANCE)


def water_fill(cells, pace):
    """The most of Σ weight × reach × log(1 + x / saturation), with Σ weight × x = pace."""
    level = (pace + sum(w * s for w, _, s in cells)) / sum(w * r for w, r, _ in cells)
    funded = [(w, r, s) for w, r, s in cells if level * r > s]
    if funded != cells:
        return water_fill(funded, pace)
    assert all(level * r - s < pace for _, r, s in cells)
    return sum(w * r * log(level * r / s) for w, r, s in cells)


@pytest.mark.parametrize("shares", [USUAL, MIXED])
def test_budget_split_is_water_filling(shares):
    channels = budget_split.CHANNELS.values()
    cells = [
        [(w, each.reach * 2 ** (each.tilt * c), each.saturation) for c, w in shares.items()]
        for each in channels
    ]
    averaged = [(1, sum(w * r for w, r, _ in row), row[0][2]) for row in cells]
    best = solved("budget_split", shares)
    assert_bounds(best.optimum, water_fill([c for row in cells for c in row], budget_split.PACE))
    assert best.best_fixed == pytest.approx(water_fill(averaged, budget_split.PACE), rel=1e-6)
    assert sum(w * best.by_condition[c] for c, w in shares.items()) == pytest.approx(best.optimum)


@pytest.mark.parametrize(("horizon", "binding"), [(100, "budget"), (1_000_000, "roas")])
@pytest.mark.parametrize("shares", [USUAL, MIXED])
def test_autobidding_is_one_multiplier_on_value(shares, horizon, binding):
    # Bidding m × value earns scale × m and costs scale × m² / 2.
    market = autobidding
    ease = sum(w * 2 ** (market.COMPETITION * c) for c, w in shares.items())
    scale = market.AUCTIONS * market.TOP_VALUE**2 / 3 / market.TOP_PRICE * ease
    allowance = market.ALLOWANCE * market.PACE / sqrt(horizon)
    limits = {
        "budget": sqrt(2 * market.PACE / scale),
        "roas": 1 / market.MIN_ROAS + sqrt(market.MIN_ROAS**-2 + 2 * allowance / scale),
    }
    assert shares is MIXED or min(limits, key=limits.get) == binding
    assert_bounds(solved("autobidding", shares, horizon).optimum, scale * min(limits.values()))


def test_assortment_sells_out_the_scarce_products_and_fills_up_with_the_next():
    premium, seasonal, regular, _ = assortment.PRODUCTS.values()
    left = 1 - premium.stock / premium.demand - seasonal.stock / seasonal.demand
    scarce = premium.price * premium.stock + seasonal.price * seasonal.stock
    exact = scarce + left * regular.price * regular.demand
    best = solved("assortment", USUAL)
    assert_bounds(best.optimum, exact)
    assert best.best_fixed == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("shares", [USUAL, MIXED])
def test_posted_prices_mark_up_the_price_of_a_core(shares, monkeypatch):
    core_price, revenue, capacity = 2.0, 0, 0
    for condition, weight in shares.items():
        power = posted_prices.reluctance(condition)
        for customers, top, cores in posted_prices.MACHINES.values():
            price = (top + power * cores * core_price) / (power + 1)
            rentals = weight * customers * (1 - price / top) ** power
            revenue, capacity = revenue + price * rentals, capacity + cores * rentals
    monkeypatch.setattr(posted_prices, "CAPACITY", capacity)
    assert_bounds(solved("posted_prices", shares).optimum, revenue)


class Curve:
    """One budget from 0 to 10, with a pace of 2 if it is limited."""

    def __init__(self, response, limited):
        self.response, self.limited = response, limited

    def plan(self, horizon):
        limit = {"name": "total", "kind": "budget", "total": 2 * horizon}
        lever = {"name": "x", "kind": "budget", "min": 0, "max": 10, "start": 2}
        return {"levers": [lever], "constraints": [limit] * self.limited}

    def expected(self, levers, condition):
        return {"spend": levers["x"], "conversions": self.response(levers["x"])}


def test_under_increasing_returns_the_optimum_spends_in_bursts():
    best = solved(Curve(np.square, limited=True), USUAL)
    assert_bounds(best.optimum, 0.2 * 10**2)
    assert best.best_fixed == pytest.approx(2**2)


def test_a_narrow_peak_far_from_the_start_is_found():
    def peaks(x):
        return exp(-((x - 2) ** 2)) + 3 * exp(-((10 * (x - 9)) ** 2))

    best = solved(Curve(peaks, limited=False), USUAL)
    assert_bounds(best.optimum, 3)
    assert best.best_fixed == pytest.approx(3)
