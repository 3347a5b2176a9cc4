"""An account's running campaigns, as one channel for each budget that they draw on."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from streamlearn.accounts.activity import RECENT_DAYS, Pace, has_stopped, pace_of
from streamlearn.accounts.identity import NOT_RUNNING, label_of
from streamlearn.accounts.levers import LONGEST_NAME, present_budget
from streamlearn.accounts.plans.history import AccountHistory
from streamlearn.accounts.wording import counted
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.exports.export import Campaign


class Channel(NamedTuple):
    name: str
    account: str
    campaigns: dict[str, Campaign]  # by key
    pace: Pace

    def expected(self, typical: float) -> Pace:
        """A budget that was lowered of late holds spend down, and a launch may yet fill its own."""
        daily = self.pace.daily
        if present := present_budget([*self.campaigns.values()]):
            daily = min(present, max(daily, typical * self.pace.is_young))
        return self.pace._replace(daily=daily)


def find_channels(past: AccountHistory, most: int, notes: list[str]) -> list[Channel]:
    """The largest first. Beyond `most`, the smaller ones of each account are pooled."""
    idle: dict[str, list[str]] = {}
    channels = [each for account in past.accounts for each in _budgets(past, account, idle)]
    notes += [
        f"Left out {counted(len(names), 'campaign')} {why}: {list_names(names)}."
        for why, names in idle.items()
    ]
    if not channels:
        raise StreamlearnError(
            f"nothing was spent in the last {min(RECENT_DAYS, len(past.days))} days exported by "
            "a campaign that still runs; use a newer export"
        )
    channels.sort(key=lambda each: -each.pace.weekly)
    if len(channels) > most:
        channels = _pooled(past, channels, most, notes)
    return list(_named_apart(channels))


def _budgets(past: AccountHistory, account: str, idle: dict[str, list[str]]) -> Iterator[Channel]:
    budgets: dict[tuple[bool, str], dict[str, Campaign]] = {}
    for key, campaign in past.rosters[account].items():
        spend = past.spend(account, [key])
        if campaign.status in NOT_RUNNING:
            why = f"shown as {campaign.status}"
        elif not any(spend[day] for day in sorted(spend)[-RECENT_DAYS:]):
            why = "with no recent spend"
        elif campaign.status is None and has_stopped(past.while_running(account, spend)):
            why = "that stopped spending"
        else:
            budget = bool(campaign.shared_budget), campaign.shared_budget or key
            budgets.setdefault(budget, {})[key] = campaign
            continue
        idle.setdefault(why, []).append(key)
    for (_, name), members in budgets.items():
        own_name = name if len(members) > 1 else _present_label(*members.items())
        yield _channel(past, own_name, account, members)


def _present_label(member: tuple[str, Campaign]) -> str:
    key, campaign = member
    return label_of(campaign) if key in campaign.former_names else key


def _channel(
    past: AccountHistory, name: str, account: str, members: dict[str, Campaign]
) -> Channel:
    return Channel(name[:LONGEST_NAME], account, members, pace_of(past.spend(account, members)))


def _pooled(
    past: AccountHistory, channels: list[Channel], most: int, notes: list[str]
) -> list[Channel]:
    """A budget cannot be shared between accounts, so each has a pool of its own."""
    for own in range(most - 1, -1, -1):
        accounts = dict.fromkeys(each.account for each in channels[own:])
        if own + len(accounts) <= most:
            break
    else:
        raise StreamlearnError(f"--channels: give at least {len(accounts)}, one for each account")
    result = channels[:own]
    for account in accounts:
        small = [each for each in channels[own:] if each.account == account]
        if len(small) == 1:
            result += small
            continue
        members = {key: one for each in small for key, one in each.campaigns.items()}
        result.append(pool := _channel(past, f"Other ({account})", account, members))
        share = pool.pace.weekly / sum(each.pace.weekly for each in channels)
        notes.append(
            f"{len(members)} smaller campaigns, {share:.0%} of recent spend, share the channel "
            f"{pool.name!r}: {list_names(members)}. Give them one shared budget on the platform, "
            "or split the channel's budget among them."
        )
    return result


def _named_apart(channels: list[Channel]) -> Iterator[Channel]:
    taken = set[str]()
    uses = Counter(each.name for each in channels)
    for each in channels:
        name = each.name or each.account
        if each.name and uses[name] > 1:
            name = f"{name} ({each.account})"
        while name in taken:
            name += "+"
        taken.add(name)
        yield each._replace(name=name)
