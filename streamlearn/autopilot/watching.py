"""Recording what each turn sees of each account, against which its figures are later judged."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from math import fsum

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.accounts.periods import Periods
from streamlearn.autopilot.decide.controls import Control
from streamlearn.core.calendar import DAY_HOURS
from streamlearn.platforms.api.base import Results, Snapshot
from streamlearn.store.steering import Levers, SteeringState, WatchedDay


def note_spend(
    state: SteeringState,
    name: str,
    account: Snapshot,
    results: Results,
    controls: Sequence[Control],
) -> None:
    own = {campaign for control in controls for campaign in control.campaigns}
    levers = {
        x: control.lever.name
        for control in controls
        if control.is_budget
        for x in control.campaigns
    }
    for day, rows in results.days.items():
        spend = fsum(row["spend"] for key, row in rows.items() if account.campaigns.get(key) in own)
        seen = _day(state, name, day)
        seen.spend = max(seen.spend, spend)
        spends = defaultdict[str, float](float)
        for key, row in rows.items():
            if (campaign := account.campaigns.get(key)) and (lever := levers.get(campaign)):
                spends[lever] += row["spend"]
        seen.spends |= {x: max(amount, seen.spends.get(x, 0.0)) for x, amount in spends.items()}


def note_budgets(
    state: SteeringState, campaigns: Campaigns, in_force: Levers, now: datetime
) -> None:
    """Record what runs in each account, and the most that it can cost in this period.

    `now` is in the plan's time zone.
    """
    terms, days = campaigns.terms, Periods.of(campaigns.terms).length
    budgets = [terms.levers[at] for at in terms.budget_positions]
    rest_of_day = 1 - (now.hour + now.minute / 60) / DAY_HOURS
    for name, listed in campaigns.accounts.items():
        seen, members = _day(state, name, now.date()), campaigns.members(name)
        channels = {None, *listed.values()}
        for lever in (x for x in budgets if x.channel in channels):
            channel, value = lever.channel or "", in_force.get(lever.name)
            if value is None:  # never read, so it runs as it did before the plan
                found = members.get(channel, {}).values()
                value = days * fsum(x.budget or 0.0 for x in found) or lever.high
            worst = terms.overdelivery * max(value, state.highest.get(lever.name, 0.0))
            seen.worst[channel] = max(seen.worst.get(channel, 0.0), worst)
            daily = value / days
            change = rest_of_day * (daily - seen.latest.get(channel, daily))
            seen.budgets[channel] = round(seen.budgets.get(channel, daily) + change, 2)
            seen.latest[channel] = daily


def forget_before(state: SteeringState, first: date) -> None:
    """Forget the days before this one, except the latest if there is no record of it."""
    for name, days in state.watched.items():
        since = max((day for day in days if day <= first and days[day].worst), default=first)
        state.watched[name] = {day: seen for day, seen in days.items() if day >= since}


def running_budgets(account: Snapshot, now: datetime) -> float:
    """Add up the daily budgets that an account's running campaigns draw on."""
    running = (x for x in account.campaigns.values() if account.is_running(x, now))
    budgets = {setting for campaign in running for setting in campaign.having("budget")}
    return fsum(map(account.amount, budgets))


def _day(state: SteeringState, account: str, day: date) -> WatchedDay:
    return state.watched.setdefault(account, {}).setdefault(day, WatchedDay())
