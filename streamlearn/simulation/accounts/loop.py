"""The closed loop: budgets go to the platform, and its reports bring new budgets."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamlearn.engine import Engine
from streamlearn.errors import StreamlearnError
from streamlearn.events import Output
from streamlearn.simulation.accounts.account import Account, row_of
from streamlearn.simulation.accounts.baselines import Holder
from streamlearn.simulation.accounts.plans import history, lever_of, plan_on
from streamlearn.simulation.accounts.platform import LONGEST_LAG, Platform

# Takes events that each change a plan, and returns one output for each.
Exchange = Callable[[list[dict[str, Any]]], list[Output]]


class Played(NamedTuple):
    platform: Platform
    applied: list[Output]  # the decision in force on each day
    latest: Output  # once the last conversion is in
    restatements: int


def in_process() -> Exchange:
    """An exchange with an engine of its own."""
    engine = Engine()
    return lambda events: [output for event in events for output in engine.handle(event)]


def play(account: Account, learner: str, exchange: Exchange | None = None) -> Played:
    """Let the engine run the account, and report on until the last conversion is in."""
    platform, exchange = Platform(account), exchange or in_process()
    plan = plan_on(1, account, learner)
    latest = _send(exchange, [plan | {"history": history(platform)}])
    who = {name: plan[name] for name in ("advertiser_id", "plan_id")}
    applied, restatements = [], 0
    for today in range(1, account.days + LONGEST_LAG + 1):
        if today <= account.days:
            if (amended := plan_on(today, account, learner)) != plan:
                plan, latest = amended, _send(exchange, [amended | {"revision": today}])
            applied.append(latest)
            budgets = [latest["levers"].get(lever_of(name), 0.0) for name in account.names]
            platform.run_day(np.array(budgets))
        outcomes = [
            {"type": "outcome", **who, "period": day, "revision": today - day}
            | platform.snapshot(row_of(day), today - day)
            for day in range(max(1, today - LONGEST_LAG), min(today, account.days) + 1)
            if platform.has_news(row_of(day), today - day)
        ]
        restatements += sum(outcome["revision"] > 0 for outcome in outcomes)
        latest = _send(exchange, outcomes) if outcomes else latest
    return Played(platform, applied, latest, restatements)


def play_by_hand(account: Account, baseline: type[Holder]) -> Platform:
    platform = Platform(account)
    person = baseline(platform)
    for day in range(1, account.days + 1):
        platform.run_day(person.budgets(day))
    return platform


def _send(exchange: Exchange, events: list[dict[str, Any]]) -> Output:
    outputs = exchange(events)
    for output in outputs:
        if output["type"] == "rejection":
            raise StreamlearnError(f"a simulated event was rejected: {output['message']}")
    return outputs[-1]
