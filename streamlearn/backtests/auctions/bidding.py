"""What a budget and a max CPC win, and the most that any sequence of them could. In micros."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamlearn.backtests.auctions.log import Auctions
from streamlearn.core.money import from_micros


def wins(auctions: Auctions, budget: int, bid: int) -> NDArray[np.intp]:
    """Those that the bid covers, in order, up to the first that the budget cannot pay."""
    covered = np.flatnonzero(auctions.winning_bids <= bid)
    return covered[auctions.costs[covered].cumsum() <= budget]


def buy(auctions: Auctions, budget: int, bid: int) -> dict[str, float]:
    won = wins(auctions, budget, bid)
    return {
        "spend": from_micros(int(auctions.costs[won].sum())),
        "clicks": float(auctions.clicks[won].sum()),
        "predicted_clicks": float(auctions.rates[won].sum()),
    }


def optimum(
    periods: Sequence[Auctions], total: int, most_budget: int, bids: tuple[int, int]
) -> list[float]:
    """Clicks by period under the best levers in hindsight: a multiple-choice knapsack."""
    cheapest, choices = np.zeros(1), []  # by the number of clicks so far
    for auctions in periods:
        costs = _cheapest_clicks(auctions, most_budget, bids)
        extended = np.full(len(cheapest) + len(costs) - 1, np.inf)
        choice = np.zeros(len(extended), np.int16)
        for clicks, cost in enumerate(costs):
            better = np.flatnonzero(cheapest + cost < extended[clicks : clicks + len(cheapest)])
            extended[better + clicks], choice[better + clicks] = cheapest[better] + cost, clicks
        cheapest = extended
        choices.append(choice)
    left, path = int(np.flatnonzero(cheapest <= total)[-1]), []
    for choice in reversed(choices):
        path.append(float(choice[left]))
        left -= int(choice[left])
    return path[::-1]


def _cheapest_clicks(
    auctions: Auctions, most_budget: int, bids: tuple[int, int]
) -> NDArray[np.float64]:
    """The least spend for 0, 1, 2… clicks. Only a bid that just wins a click can be cheapest."""
    clicked = auctions.clicks > 0
    cheapest = np.full(int(clicked.sum()) + 1, np.inf)
    cheapest[0] = 0
    for bid in np.unique(auctions.winning_bids[clicked].clip(*bids)):
        covered = auctions.winning_bids <= bid
        costs = auctions.costs[covered].cumsum()[clicked[covered]]
        reached = slice(1, len(costs) + 1)
        cheapest[reached] = np.minimum(cheapest[reached], costs)
    return cheapest[cheapest <= most_budget]
