"""An account's running campaigns, as one channel for each budget that they draw on."""

from collections import Counter
from collections.abc import Collection, Iterator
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
    """The campaigns that draw on one budget."""

    name: str
    account: str
    campaigns: dict[str, Campaign]  # by key
    pace: Pace

    def expected(self, typical: float) -> Pace:
        """Return the pace to plan for, given the `typical` daily spend of a channel.

        It is at most the present budget, which may have been lowered lately. A campaign that has
        just launched is expected to reach the typical spend.
        """
        daily = self.pace.daily
        if present := present_budget([*self.campaigns.values()]):
            daily = min(present, max(daily, typical if self.pace.is_young else 0))
        return self.pace._replace(daily=daily)


def find_channels(
    past: AccountHistory, most: int, notes: list[str], by_portfolio: bool = False
) -> list[Channel]:
    """Group the running campaigns into channels, largest first, and add to `notes`.

    If there are more than `most`, each account's smaller ones are pooled.
    """
    idle: dict[str, list[str]] = {}
    channels = [
        channel
        for account in past.accounts
        for channel in _account_channels(past, account, idle, by_portfolio)
    ]
    notes += [
        f"Left out {counted(len(names), 'campaign')} {why}: {list_names(names)}."
        for why, names in idle.items()
    ]
    notes += [
        f"{list_names(x.campaigns)} bid to one portfolio's target, so they share the channel "
        f"{x.name!r}. Their budgets move together; to steer each by itself, give --no-targets."
        for x in channels
        if len({campaign.shared_budget or key for key, campaign in x.campaigns.items()}) > 1
    ]
    if not channels:
        raise StreamlearnError(
            f"nothing was spent in the last {min(RECENT_DAYS, len(past.days))} days exported by "
            "a campaign that still runs; use a newer export"
        )
    channels.sort(key=lambda channel: -channel.pace.weekly)
    if len(channels) > most:
        channels = _pool_smallest(past, channels, most, notes)
    return list(_with_unique_names(channels))


def leave_out(
    channels: list[Channel], names: Collection[str], notes: list[str]
) -> tuple[list[Channel], list[Channel]]:
    """Split the channels into those that stay and those with these names, and add to `notes`."""
    known = {channel.name for channel in channels}
    if unknown := [name for name in names if name not in known]:
        raise StreamlearnError(
            f"{list_names(unknown)} cannot be left out: nothing has that name now"
        )
    if known <= set(names):
        raise StreamlearnError("every campaign is left out; keep one at least")
    if names:
        notes.append(f"Outside the plan, so their spend comes on top of it: {list_names(names)}.")
    return [x for x in channels if x.name not in names], [x for x in channels if x.name in names]


def _account_channels(
    past: AccountHistory, account: str, idle: dict[str, list[str]], by_portfolio: bool
) -> Iterator[Channel]:
    """Yield a channel for each portfolio or budget, and list the others in `idle` by reason."""
    budgets: dict[tuple[str, str], dict[str, Campaign]] = {}
    for key, campaign in past.rosters[account].items():
        spend = past.spend(account, [key])
        if campaign.status in NOT_RUNNING:
            why = f"shown as {campaign.status}"
        elif not any(spend[day] for day in sorted(spend)[-RECENT_DAYS:]):
            why = "with no recent spend"
        elif campaign.status is None and has_stopped(past.while_running(account, spend)):
            why = "that stopped spending"
        else:
            budget = ("shared", campaign.shared_budget) if campaign.shared_budget else ("own", key)
            if by_portfolio and campaign.portfolio:  # one target lever must cover it all
                budget = "portfolio", campaign.portfolio
            budgets.setdefault(budget, {})[key] = campaign
            continue
        idle.setdefault(why, []).append(key)
    for (_, name), members in budgets.items():
        own_name = name if len(members) > 1 else _present_label(*members.items())
        yield _channel(past, own_name, account, members)


def _present_label(member: tuple[str, Campaign]) -> str:
    """Return a campaign's present name if it was renamed, and else its key."""
    key, campaign = member
    return label_of(campaign) if key in campaign.former_names else key


def _channel(
    past: AccountHistory, name: str, account: str, members: dict[str, Campaign]
) -> Channel:
    return Channel(name[:LONGEST_NAME], account, members, pace_of(past.spend(account, members)))


def _pool_smallest(
    past: AccountHistory, channels: list[Channel], most: int, notes: list[str]
) -> list[Channel]:
    """Pool the smallest channels until `most` remain.

    Each account has a pool of its own, since a budget cannot be shared between accounts.
    """
    for unpooled in range(most - 1, -1, -1):
        accounts = dict.fromkeys(channel.account for channel in channels[unpooled:])
        if unpooled + len(accounts) <= most:
            break
    else:
        raise StreamlearnError(f"--channels: give at least {len(accounts)}, one for each account")
    result = channels[:unpooled]
    for account in accounts:
        small = [channel for channel in channels[unpooled:] if channel.account == account]
        if len(small) == 1:
            result += small
            continue
        members = {
            key: campaign for channel in small for key, campaign in channel.campaigns.items()
        }
        result.append(pool := _channel(past, f"Other ({account})", account, members))
        share = pool.pace.weekly / sum(channel.pace.weekly for channel in channels)
        notes.append(
            f"{len(members)} smaller campaigns, {share:.0%} of recent spend, share the channel "
            f"{pool.name!r}: {list_names(members)}. Give them one shared budget on the platform, "
            "or split the channel's budget among them."
        )
    return result


def _with_unique_names(channels: list[Channel]) -> Iterator[Channel]:
    """Yield the channels, renamed where two have the same name."""
    taken = set[str]()
    uses = Counter(channel.name for channel in channels)
    for channel in channels:
        name = channel.name or channel.account
        if channel.name and uses[name] > 1:
            name = f"{name} ({channel.account})"
        while name in taken:
            name += "+"
        taken.add(name)
        yield channel._replace(name=name)
