"""An account run by the engine, or by hand."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.loop import Episode, Levers, Snapshot, Step, Transport, close_loop
from streamlearn.events import Output
from streamlearn.simulation.accounts.account import Account, row_of
from streamlearn.simulation.accounts.baselines import Holder
from streamlearn.simulation.accounts.plans import history, lever_of, plan_on
from streamlearn.simulation.accounts.platform import LONGEST_LAG, Platform


class AccountRun(NamedTuple):
    platform: Platform
    applied: list[Output]  # the decision in force on each day
    latest: Output  # once the last conversion is in
    restatements: int


def play(account: Account, learner: str) -> AccountRun:
    return play_together([account], learner)[0]


def play_together(
    accounts: Sequence[Account], learner: str, transport: Transport | None = None
) -> list[AccountRun]:
    """Each account needs a scenario of its own, whose name is its advertiser's."""
    platforms = [Platform(account) for account in accounts]
    steps: dict[str, list[Step]] = defaultdict(list)
    for step in close_loop([_episode(each, learner) for each in platforms], transport):
        steps[step.applied["advertiser_id"]].append(step)
    return [
        AccountRun(
            each, [d.applied for d in days], days[-1].latest, sum(d.restatements for d in days)
        )
        for each, days in zip(platforms, steps.values(), strict=True)
    ]


def play_by_hand(account: Account, baseline: type[Holder]) -> Platform:
    platform = Platform(account)
    person = baseline(platform)
    for day in range(1, account.days + 1):
        platform.run_day(person.budgets(day))
    return platform


def _episode(platform: Platform, learner: str) -> Episode:
    account = platform.account

    def run(day: int, levers: Levers) -> Snapshot:
        platform.run_day(np.array([levers.get(lever_of(name), 0.0) for name in account.names]))
        return platform.snapshot(row_of(day), 0)

    def restatement(day: int, age: int) -> Snapshot | None:
        row = row_of(day)
        return platform.snapshot(row, age) if platform.is_restated(row, age) else None

    def amendment(day: int) -> dict[str, Any] | None:
        plan = plan_on(day, account, learner)
        return plan if day > 1 and plan != plan_on(day - 1, account, learner) else None

    plan = plan_on(1, account, learner) | {"history": history(platform)}
    return Episode(plan, account.days, run, LONGEST_LAG, restatement, amendment)
