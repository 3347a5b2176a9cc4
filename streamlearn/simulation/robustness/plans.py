"""What a market's advertiser asks of streamlearn."""

from typing import Any

import numpy as np

from streamlearn.simulation.accounts.account import WEEK
from streamlearn.simulation.robustness.market import (
    FIXED_SUM,
    MOST_BUDGET,
    ORDER_VALUE,
    SETTING_RANGE,
    AdMarket,
)


def plan_for(market: AdMarket, learner: str) -> dict[str, Any]:
    scenario, count, groups = market.scenario, len(market.names), []
    pace, layout = scenario.daily_spend, scenario.budgets
    levers: list[dict[str, Any]] = []

    def add(name: str, kind: str, channel: str | None, *values: float) -> None:
        low, high, start = (round(float(value), 2) for value in values)
        lever = {"name": name, "kind": kind, "min": low, "max": high, "start": start}
        limit = {"max_change": scenario.max_change * start} if scenario.max_change else {}
        levers.append(lever | limit | ({"channel": channel} if channel else {}))

    if layout in ("shares", "shared"):
        add("budget", "budget", None, 0, MOST_BUDGET * pace, pace)
    for name in market.names:
        if layout == "shares":
            add(f"{name}_share", "other", name, 0, 1, 1 / count)
        elif layout != "shared":
            even = pace / count * (FIXED_SUM if layout == "fixed_sum" else 1)
            add(f"{name}_budget", "budget", name, 0, MOST_BUDGET * pace, even)
    if layout in ("shares", "fixed_sum"):
        members, whole = levers[-count:], 1 if layout == "shares" else FIXED_SUM * pace
        members[0]["start"] = round(whole - sum(m["start"] for m in members[1:]), 2)
        groups.append({"levers": [m["name"] for m in members], "sum": round(whole, 2)})
    for at, (name, channel) in enumerate(zip(market.names, market.channels, strict=True)):
        if channel.control:
            values = market.setting_unit(at) * np.array([*SETTING_RANGE, market.starts[at]])
            kind = "bid" if channel.control == "bid" else "target"
            add(f"{name}_{channel.control}", kind, name, *values)

    constraints = [{"name": "budget", "kind": "budget", "total": market.total}]
    if target := scenario.target:
        cost = float(market.max_cost)
        bound = {"max": cost * market.cpa} if target == "cpa" else {"min": ORDER_VALUE / cost}
        constraints.append({"name": target, "kind": target, "allowance": market.allowance} | bound)
    return {
        "type": "plan",
        "advertiser_id": "benchmark",
        "plan_id": "p",
        "horizon": market.horizon,
        "season": WEEK,
        "seed": market.seed[0],
        "learner": learner,
        "objective": "revenue" if scenario.target == "roas" else "conversions",
        "overdelivery": scenario.overdelivery,
        "levers": levers,
        "groups": groups,
        "constraints": constraints,
    }
