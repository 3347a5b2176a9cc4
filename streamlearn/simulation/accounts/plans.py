"""What the account's advertiser asks of streamlearn."""

from typing import Any

import numpy as np

from streamlearn.backtests.loop import Levers
from streamlearn.core.vectors import Vector
from streamlearn.simulation.accounts.account import HISTORY, OVERDELIVERY, WEEK, Account, row_of
from streamlearn.simulation.accounts.delivery import AccountPlatform

PLAN_ID = "spring"
OUTAGE_TOLD_AFTER = 3  # days from its last
TARGET_RANGE = 0.5, 2.0  # times the first day's


def lever_names(account: Account, kind: str = "budget") -> list[str]:
    """Name each campaign's lever of a kind."""
    joint = " " if account.scenario.is_proposed else "_"
    return [f"{campaign}{joint}{kind}" for campaign in account.names]


def settings_of(levers: Levers, account: Account) -> tuple[Vector, Vector]:
    """Return the budgets, and the targets as CPAs, that a decision's levers set."""
    budgets = [levers.get(name, 0.0) for name in lever_names(account)]
    first = zip(lever_names(account, "target"), account.start_targets, strict=True)
    return np.array(budgets), account.as_cpas(np.array([levers.get(*each) for each in first]))


def plan_on(day: int, account: Account, learner: str) -> dict[str, Any]:
    """The plan as it stands on a day, without its revision or its history."""
    scenario, row = account.scenario, row_of(day)
    ranges = np.array([account.low, account.high, account.start]) * account.is_live[row]
    dating = {"dated_by": "conversion"} if scenario.dated_by == "conversion" else {}
    levers = budgets = _levers(account, row, ranges, {"kind": "budget"} | dating)
    if scenario.bidding:
        ranges = np.outer([*TARGET_RANGE, 1], account.start_targets).round(2)
        fields = {"kind": "target", "measure": scenario.bidding, "step": 0.01}
        levers = budgets + _levers(account, row, ranges, fields)
    constraints = [{"name": "budget", "kind": "budget", "total": account.total}]
    if scenario.target:
        limit = {"max": account.max_cpa} if account.max_cpa else {"min": account.min_roas}
        goal = {"name": scenario.target, "kind": scenario.target, "allowance": account.allowance}
        constraints.append({**goal, **limit})
    plan: dict[str, Any] = {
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
        names = [lever["name"] for lever in budgets]
        plan["groups"] = [{"levers": names, "sum": float(account.start.sum())}]
    if sale := account.sale:
        lift = scenario.sale_lift
        plan["adjustments"] = [{"name": "sale", "first": sale[0], "last": sale[-1], "lift": lift}]
    for name, days in account.seasons.items():
        demand = float(account.announced_demand[row_of(days[0])])
        season = {"name": name, "first": days[0], "last": days[-1], "demand": demand}
        plan["adjustments"] = [*plan.get("adjustments", []), season]
    if scenario.outage == "told" and day >= (outage := account.outage)[-1] + OUTAGE_TOLD_AFTER:
        plan["exclusions"] = [{"name": "broken tag", "first": outage[0], "last": outage[-1]}]
    return plan


def history(platform: AccountPlatform) -> list[dict[str, Any]]:
    """As exported on the plan's eve, so the last days still lack some conversions."""
    account = platform.account
    settings = [(lever_names(account), platform.budgets)]
    if account.scenario.bidding:
        settings.append((lever_names(account, "target"), account.past_targets))
    return [
        platform.snapshot(row, age=HISTORY - 1 - row)
        | {
            "levers": {
                names[at]: float(values[row, at])
                for names, values in settings
                for at in np.flatnonzero(account.is_live[row])
            }
        }
        for row in range(HISTORY)
    ]


def _levers(
    account: Account, row: int, ranges: Vector, fields: dict[str, Any]
) -> list[dict[str, Any]]:
    """Make a lever for each launched campaign. `ranges` holds their min, max and start."""
    names, levers = lever_names(account, fields["kind"]), []
    for at in np.flatnonzero(account.is_launched[row]):
        low, high, start = ranges[:, at].tolist()
        lever = {"name": names[at], **fields, "channel": account.names[at]}
        lever |= {"min": low, "max": high, "start": start}
        if account.scenario.is_proposed and high:
            lever["proposed"] = [low, high]
        levers.append(lever)
    return levers
