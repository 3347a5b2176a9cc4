"""What the account's advertiser asks of streamlearn."""

from typing import Any

import numpy as np

from streamlearn.simulation.accounts.account import HISTORY, OVERDELIVERY, WEEK, Account, row_of
from streamlearn.simulation.accounts.platform import Platform

PLAN_ID = "spring"
OUTAGE_TOLD_AFTER = 3  # days from its last


def lever_of(campaign: str) -> str:
    return f"{campaign}_budget"


def plan_on(day: int, account: Account, learner: str) -> dict[str, Any]:
    """The plan as it stands on a day, without its revision or its history."""
    scenario, row = account.scenario, row_of(day)
    ranges = (np.array([account.low, account.high, account.start]) * account.is_live[row]).T
    levers = [
        {"name": lever_of(account.names[at]), "kind": "budget", "channel": account.names[at]}
        | dict(zip(("min", "max", "start"), ranges[at].tolist(), strict=True))
        for at in np.flatnonzero(account.is_launched[row])
    ]
    constraints = [{"name": "budget", "kind": "budget", "total": account.total}]
    if scenario.target:
        limit = {"max": account.max_cpa} if account.max_cpa else {"min": account.min_roas}
        goal = {"name": scenario.target, "kind": scenario.target, "allowance": account.allowance}
        constraints.append({**goal, **limit})
    plan = {
        "type": "plan",
        "advertiser_id": scenario.name,
        "plan_id": PLAN_ID,
        "horizon": account.days,
        "season": WEEK,  # and no calendar, or a worker would tick the plan on by the real clock
        "objective": account.objective,
        "learner": learner,
        "seed": account.seed,
        "overdelivery": OVERDELIVERY,
        "levers": levers,
        "constraints": constraints,
    }
    if scenario.fixed_sum:
        names = [lever["name"] for lever in levers]
        plan["groups"] = [{"levers": names, "sum": float(account.start.sum())}]
    if sale := account.sale:
        lift = scenario.sale_lift
        plan["adjustments"] = [{"name": "sale", "first": sale[0], "last": sale[-1], "lift": lift}]
    if scenario.outage == "told" and day >= (outage := account.outage)[-1] + OUTAGE_TOLD_AFTER:
        plan["exclusions"] = [{"name": "broken tag", "first": outage[0], "last": outage[-1]}]
    return plan


def history(platform: Platform) -> list[dict[str, Any]]:
    """As exported on the plan's eve, so the last days still lack some conversions."""
    account = platform.account
    return [
        platform.snapshot(row, age=HISTORY - 1 - row)
        | {
            "levers": {
                lever_of(account.names[at]): float(platform.budgets[row, at])
                for at in np.flatnonzero(account.is_live[row])
            }
        }
        for row in range(HISTORY)
    ]
