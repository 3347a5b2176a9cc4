"""Play learners on an auction log, beside the hindsight optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import sqrt
from typing import Any

import numpy as np

from streamlearn.backtests.auctions.bidding import buy, optimum, wins
from streamlearn.backtests.auctions.log import Auctions
from streamlearn.backtests.differences import summaries
from streamlearn.backtests.loop import Episode, Levers, breaches, close_loop
from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.runs import Comparison, Run, Table
from streamlearn.core.defaults import FINEST_STEP
from streamlearn.core.money import from_micros, to_micros
from streamlearn.errors import StreamlearnError

MOST_BUDGET = 4  # times the even pace, since traffic is uneven
BID_REACH = 8  # the factor by which max CPC may fall or rise from its start
MOST_BID = 10**15  # micros; keeps the lever a valid number when click rates are next to nothing
HALVES = 200  # random halves of the clicks, which fix an interval's width to within 5%


@dataclass(frozen=True)
class AuctionBacktest:
    comparison: Comparison

    def summary(self) -> dict[str, Any]:
        plan = self.comparison.plan
        return {
            "optimum": sum(self.comparison.optimum or ()),
            "budget": plan["constraints"][0]["total"],
            "periods": plan["horizon"],
            "learners": {
                run.name: {
                    "objective": run.total("clicks"),
                    "spend": from_micros(to_micros(run.total("spend"))),
                    "predicted_clicks": run.total("predicted_clicks"),
                    "against": summaries(run, self.comparison.runs),
                }
                for run in self.comparison.runs
            },
        }


def backtest_auctions(
    periods: Sequence[Auctions], share: float, learners: Sequence[str], workers: int | None = None
) -> AuctionBacktest:
    """`share` is the budget as a share of the cost of winning every auction."""
    if not 0 < share <= 1:
        raise StreamlearnError(f"--budget-share: expected above 0 and at most 1, got {share}")
    cost = sum(float(each.costs.sum()) for each in periods)
    total = int(cost * share)
    if total < len(periods):
        raise StreamlearnError(
            f"--budget-share {share} leaves a period nothing to spend. Raise it."
        )
    most_budget = min(total, MOST_BUDGET * total // len(periods))
    # Where prices are spread evenly, spend grows with the square of the bid.
    click_price = cost / sum(float(each.rates.sum()) for each in periods)
    start = round(min(max(click_price * sqrt(share), BID_REACH), MOST_BID))
    bids = start // BID_REACH, start * BID_REACH
    plan = {
        "type": "plan",
        "advertiser_id": "auctions",
        "plan_id": "backtest",
        "horizon": len(periods),
        "objective": "clicks",
        "overdelivery": 1,
        "levers": [
            _lever("budget", "budget", 0, most_budget, total // len(periods)),
            _lever("max_cpc", "bid", *bids, start),
        ],
        "constraints": [{"name": "budget", "kind": "budget", "total": from_micros(total)}],
    }
    runs = run_all(partial(_run, plan, periods), learners, "Replaying auctions", workers)
    best = optimum(periods, total, most_budget, bids)
    note = (
        "The optimum knows which auctions were clicked, which no learner can know. "
        "Logged clicks are partly luck: the interval of a difference allows for it. "
        "Predicted clicks have no luck in them, but are only as good as the log's predictions."
    )
    rows = [(run.name, run.total("clicks"), run.total("predicted_clicks")) for run in runs]
    table = Table("Clicks won", ("Learner", "Logged", "Predicted"), rows)
    title = f"Backtest on {sum(len(each.costs) for each in periods):,} logged auctions"
    return AuctionBacktest(Comparison(title, plan, runs, best, notes=[note], tables=[table]))


def _lever(name: str, kind: str, *micros: int) -> dict[str, Any]:
    values = dict(zip(("min", "max", "start"), map(from_micros, micros), strict=True))
    return {"name": name, "kind": kind, "step": FINEST_STEP, **values}


def _run(plan: Mapping[str, Any], periods: Sequence[Auctions], learner: str) -> Run:
    clicks_won: list[bool] = []

    def platform(period: int, levers: Levers) -> dict[str, Any]:
        auctions = periods[period - 1]
        budget, bid = to_micros(levers["budget"]), to_micros(levers["max_cpc"])
        clicks_won.extend(np.isin(np.flatnonzero(auctions.clicks), wins(auctions, budget, bid)))
        return {"metrics": buy(auctions, budget, bid)}

    steps = list(close_loop([Episode({**plan, "learner": learner}, len(periods), platform)]))
    rows, broken = [step.row for step in steps], breaches(steps[-1].latest)
    return Run(learner, "exact", rows, broken, samples=_resampled(clicks_won))


def _resampled(clicks_won: Sequence[bool]) -> list[float]:
    """Totals as luck might have had them: twice a random half of the log's clicks, and the rest.

    Every run gets the same halves, so a click that two runs both won adds no noise between them.
    """
    halves = np.random.default_rng(0).integers(2, size=(HALVES, len(clicks_won)), dtype=bool)
    in_half = halves[:, np.flatnonzero(clicks_won)].sum(1)
    return [2.0 * int(count) for count in (*in_half, *(sum(clicks_won) - in_half))]
