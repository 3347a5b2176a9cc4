"""The closed loop: budgets go to the platform, and its reports bring new budgets."""

from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamlearn.engine import Engine
from streamlearn.errors import StreamlearnError
from streamlearn.events import Output
from streamlearn.simulation.accounts.account import Account, row_of
from streamlearn.simulation.accounts.baselines import Holder
from streamlearn.simulation.accounts.plans import history, lever_of, plan_on
from streamlearn.simulation.accounts.platform import LONGEST_LAG, Platform

Events = list[dict[str, Any]]
# Takes events that each change a plan, and returns one output for each.
Exchange = Callable[[Events], list[Output]]


class Played(NamedTuple):
    platform: Platform
    applied: list[Output]  # the decision in force on each day
    latest: Output  # once the last conversion is in
    restatements: int


def in_process() -> Exchange:
    """An exchange with an engine of its own."""
    engine = Engine()
    return lambda events: [output for event in events for output in engine.handle(event)]


def play(account: Account, learner: str) -> Played:
    """Let the engine run the account, and report on until the last conversion is in."""
    return play_together([account], learner, in_process())[0]


def play_together(accounts: Sequence[Account], learner: str, exchange: Exchange) -> list[Played]:
    """Accounts of different scenarios share each exchange, which through Kafka takes a while."""
    runs = {account.scenario.name: _run(account, learner) for account in accounts}
    waiting, played = {name: next(run) for name, run in runs.items()}, {}
    while waiting:
        latest = {}
        for output in exchange([event for events in waiting.values() for event in events]):
            if output["type"] == "rejection":
                raise StreamlearnError(f"a simulated event was rejected: {output['message']}")
            latest[output["advertiser_id"]] = output
        for name in list(waiting):
            try:
                waiting[name] = runs[name].send(latest[name])
            except StopIteration as end:
                played[name] = end.value
                del waiting[name]
    return [played[name] for name in runs]


def play_by_hand(account: Account, baseline: type[Holder]) -> Platform:
    platform = Platform(account)
    person = baseline(platform)
    for day in range(1, account.days + 1):
        platform.run_day(person.budgets(day))
    return platform


def _run(account: Account, learner: str) -> Generator[Events, Output, Played]:
    """Yields events, and is sent the decision that follows them."""
    platform, plan = Platform(account), plan_on(1, account, learner)
    latest = yield [plan | {"history": history(platform)}]
    who = {name: plan[name] for name in ("advertiser_id", "plan_id")}
    applied, restatements = [], 0
    for today in range(1, account.days + LONGEST_LAG + 1):
        if today <= account.days:
            if (amended := plan_on(today, account, learner)) != plan:
                plan = amended
                latest = yield [plan | {"revision": today}]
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
        if outcomes:
            latest = yield outcomes
    return Played(platform, applied, latest, restatements)
