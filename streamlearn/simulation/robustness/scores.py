"""A learner on one market, judged by the platform's own record and not by the engine's."""

from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.loop import Episode, Transport, close_loop, learner_fault
from streamlearn.core.vectors import Vector
from streamlearn.errors import StreamlearnError
from streamlearn.simulation.robustness.delivery import MarketPlatform
from streamlearn.simulation.robustness.market import ORDER_VALUE, AdMarket
from streamlearn.simulation.robustness.plans import plan_for

MOVE_FLOOR = 0.05  # of a lever's start, added to it so that a pause has a logarithm


class Result(NamedTuple):
    score: float  # the expected objective over the optimum, less a penalty for a missed target
    met: float  # 1 if the reported results end on target
    broken: float  # 1 if it left a lever's range, overspent or went past the allowance
    moves: float  # the mean absolute change of a lever's logarithm between periods


def play(
    market: AdMarket, learner: str, warm: int = 0, transport: Transport | None = None
) -> Result:
    """`warm` is the number of past periods that the plan is given."""
    plan, platform, played = plan_for(market, learner), MarketPlatform(market), []
    if warm:
        plan["history"] = MarketPlatform(market, stream=2).history(plan, warm)
    episode = Episode(plan, market.horizon, platform.run, market.scenario.lag, platform.restatement)
    for step in close_loop([episode], transport):
        if fault := learner_fault(step.applied):
            raise StreamlearnError(f"period {step.applied['period']}: {fault}")
        played.append([step.applied["levers"][lever["name"]] for lever in plan["levers"]])
    return _judge(platform, plan, np.array(played))


def _judge(platform: MarketPlatform, plan: dict[str, Any], levers: Vector) -> Result:
    market = platform.market
    final = [platform.figures(at + 1, market.scenario.lag) for at in range(market.horizon)]
    spend, conversions, revenue = (
        np.sum([each[metric] for each in final]) for metric in ("spend", "conversions", "revenue")
    )
    earned = revenue / ORDER_VALUE if market.scenario.target == "roas" else conversions * market.cpa
    balance = market.max_cost * earned - spend if market.scenario.target else 0.0
    low, high, start = (np.array([v[k] for v in plan["levers"]]) for k in ("min", "max", "start"))
    broken = max(spend - market.total, -balance - market.allowance) > 1e-6 * market.total
    broken |= ((levers < low) | (levers > high)).any()
    cost, value = platform.expected
    penalty = min(1.0, market.max_cost * value / cost) ** 2 if value else 0.0
    moves = np.abs(np.diff(np.log(levers + MOVE_FLOOR * start), axis=0)).mean()
    return Result(value * penalty / market.optimum, float(balance >= 0), float(broken), moves)
