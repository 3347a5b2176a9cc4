from itertools import product

import numpy as np
import pytest

from streamlearn.backtests.auctions.bidding import buy, optimum
from streamlearn.backtests.auctions.log import Auctions


def auctions(clicks, costs, bids):
    return Auctions(*np.array([clicks, costs, np.divide(costs, bids), bids], float))


def test_buying_skips_dear_auctions_and_ends_at_the_first_it_cannot_pay():
    period = auctions([1, 1, 0, 1, 1], [2, 1, 3, 4, 1], [5, 9, 5, 5, 5])
    won = buy(period, budget=6, bid=5)
    assert (won["spend"], won["clicks"]) == (5e-6, 1)


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_equals_a_search_of_every_sequence_of_levers(seed):
    rng = np.random.default_rng(seed)
    periods = [auctions(rng.integers(2, size=7), *rng.integers(1, 8, (2, 7))) for _ in range(3)]
    total, most, bids = rng.integers(5, 30), 14, (2, 6)
    levers = list(product(range(most + 1), range(bids[0], bids[1] + 1)))
    menus = [
        {(round(won["spend"] * 1e6), won["clicks"]) for won in (buy(p, *each) for each in levers)}
        for p in periods
    ]
    sums = np.sum(list(product(*menus)), axis=1)
    assert sum(optimum(periods, total, most, bids)) == sums[sums[:, 0] <= total, 1].max()
