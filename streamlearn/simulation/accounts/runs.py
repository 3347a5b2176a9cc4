"""An account run by the engine, or by hand."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

from streamlearn.backtests.loop import Episode, Levers, Snapshot, Step, Transport, close_loop
from streamlearn.events import Output
from streamlearn.simulation.accounts.account import HISTORY, WEEK, Account, row_of
from streamlearn.simulation.accounts.baselines import Holder, Manager
from streamlearn.simulation.accounts.delivery import LONGEST_LAG, AccountPlatform
from streamlearn.simulation.accounts.plans import history, plan_on, settings_of
from streamlearn.simulation.accounts.target_baselines import TargetHolder, TargetManager

WITH_TARGETS = {Holder: TargetHolder, Manager: TargetManager}
YEAR = 52 * WEEK


class AccountRun(NamedTuple):
    platform: AccountPlatform
    applied: list[Output]  # the decision in force on each day
    latest: Output  # once the last conversion is in
    restatements: int


def play(account: Account, learner: str) -> AccountRun:
    return play_together([account], learner)[0]


def play_together(
    accounts: Sequence[Account], learner: str, transport: Transport | None = None
) -> list[AccountRun]:
    """Each account needs a scenario of its own, whose name is its advertiser's."""
    platforms = [AccountPlatform(account) for account in accounts]
    steps: dict[str, list[Step]] = defaultdict(list)
    for step in close_loop([_episode(each, learner) for each in platforms], transport):
        steps[step.applied["advertiser_id"]].append(step)
    return [
        AccountRun(
            each, [d.applied for d in days], days[-1].latest, sum(d.restatements for d in days)
        )
        for each, days in zip(platforms, steps.values(), strict=True)
    ]


def play_by_hand(account: Account, baseline: type[Holder]) -> AccountPlatform:
    """Play a baseline, or its counterpart that steers targets if the campaigns have them."""
    platform = AccountPlatform(account)
    if account.scenario.bidding:
        baseline = WITH_TARGETS.get(baseline, baseline)
    person = baseline(platform)
    for day in range(1, account.days + 1):
        platform.run_day(person.budgets(day), person.cpas)
    return platform


def play_last_year(account: Account) -> AccountPlatform | None:
    """Play the rows that end where the account's history begins, if it has a calendar.

    The campaigns are the same. Their targets stood still, and their budgets followed the season.
    """
    now = account.scenario
    if not now.start:
        return None
    start = now.start - timedelta(HISTORY + YEAR)
    then = replace(now, start=start, sale_lift=None, outage=None, checkout_breaks_on=None)
    earlier = Account(then, account.seed, YEAR)
    earlier.is_live[:] = earlier.is_launched[:] = account.is_live[0]
    platform = AccountPlatform(earlier)
    for demand in earlier.year_shape[HISTORY:]:
        platform.run_day((account.start * demand).round(2))
    return platform


def _episode(platform: AccountPlatform, learner: str) -> Episode:
    account = platform.account

    def run(day: int, levers: Levers) -> Snapshot:
        platform.run_day(*settings_of(levers, account))
        return platform.snapshot(row_of(day), 0)

    def restatement(day: int, age: int) -> Snapshot | None:
        return platform.restatement(row_of(day), age)

    def amendment(day: int) -> dict[str, Any] | None:
        plan = plan_on(day, account, learner)
        return plan if day > 1 and plan != plan_on(day - 1, account, learner) else None

    plan = plan_on(1, account, learner) | {"history": history(platform)}
    return Episode(plan, account.days, run, LONGEST_LAG, restatement, amendment)
