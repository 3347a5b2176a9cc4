"""Recording what each turn sees of each account, against which its figures are later judged."""

from datetime import date, datetime
from math import fsum

from streamlearn.accounts.campaigns import Campaigns
from streamlearn.autopilot.decide.reading import Reading
from streamlearn.platforms.api.base import Results, Snapshot
from streamlearn.store.steering import Levers, SteeringState, WatchedDay


def note_spend(state: SteeringState, account: str, results: Results) -> None:
    for day, rows in results.days.items():
        seen = _day(state, account, day)
        seen.spend = max(seen.spend, fsum(row["spend"] for row in rows.values()))


def note_budgets(
    state: SteeringState, campaigns: Campaigns, reading: Reading, in_force: Levers, today: date
) -> None:
    """Record what runs in each account, and the most that it can cost in this period."""
    terms = campaigns.terms
    budgets = [terms.levers[at] for at in terms.budget_positions]
    for name, listed in campaigns.accounts.items():
        seen, channels = _day(state, name, today), {None, *listed.values()}
        own = (lever.name for lever in budgets if lever.channel in channels)
        highest = fsum(max(in_force.get(x, 0.0), state.highest.get(x, 0.0)) for x in own)
        seen.worst = max(seen.worst, terms.overdelivery * highest)
        if name in reading.snapshots:
            seen.budgets += running_budgets(reading.snapshots[name], reading.now)
            seen.readings += 1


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
