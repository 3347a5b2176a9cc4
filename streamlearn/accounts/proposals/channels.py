"""Group an export's campaigns into channels that are each large enough to learn from."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from streamlearn.accounts.campaigns import Assignment
from streamlearn.accounts.wording import counted
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError

SMALLEST_SHARE = 0.01  # of all spend: under it, a channel's results are mostly luck
LONGEST_NAME = 200  # leaves room, within an event's limit on names, for what is added below

Campaign = tuple[str, str]  # its account and its name


class Grouping(NamedTuple):
    accounts: dict[str, dict[str, Assignment]]
    channels: list[str]  # the largest first
    notes: list[str]


def group_campaigns(recent: Mapping[Campaign, float], most: int, days: int) -> Grouping:
    """`recent` is each campaign's spend in the last `days`."""
    live = sorted((each for each in recent if recent[each] > 0), key=lambda each: -recent[each])
    if not live:
        raise StreamlearnError(f"nothing was spent in the last {days} days exported; use others")
    smallest = SMALLEST_SHARE * sum(recent[each] for each in live)
    own = [each for each in live if recent[each] >= smallest][:most]
    while own and len(own) + len(_pools(live, own)) > most:
        own.pop()
    pools = _pools(live, own)
    if len(pools) > most:
        raise StreamlearnError(f"--channels: give at least {len(pools)}, one for each account")
    own += [members[0] for members in pools.values() if len(members) == 1]

    assignments: dict[Campaign, Assignment] = {}
    channels: list[str] = []
    notes = []

    def add(name: str, members: list[Campaign]) -> str:
        while name in channels:
            name += "+"
        channels.append(name)
        assignments.update(dict.fromkeys(members, name))
        return name

    uses = Counter(name for _, name in own)
    for account, name in own:
        label = name[:LONGEST_NAME] or account
        add(f"{label} ({account})" if name and uses[name] > 1 else label, [(account, name)])
    for account, members in pools.items():
        if len(members) > 1:
            channel = add(f"Other ({account})", members)
            share = sum(recent[each] for each in members) / sum(recent[each] for each in live)
            notes.append(
                f"{len(members)} smaller campaigns, {share:.0%} of recent spend, share the channel "
                f"{channel!r}: {list_names([name for _, name in members])}. Give them one shared "
                "budget on the platform, or split the channel's budget among them."
            )
    if idle := [each for each in recent if each not in assignments]:
        notes.append(
            f"Left out {counted(len(idle), 'campaign')} with no spend in the last {days} days: "
            f"{list_names([name for _, name in idle])}."
        )
    accounts: dict[str, dict[str, Assignment]] = {}
    for (account, name), assignment in (assignments | dict.fromkeys(idle, False)).items():
        accounts.setdefault(account, {})[name] = assignment
    return Grouping(accounts, channels, notes)


def _pools(live: list[Campaign], own: list[Campaign]) -> dict[str, list[Campaign]]:
    """A budget cannot be shared between accounts, so each has a pool of its own."""
    pools: dict[str, list[Campaign]] = {}
    for each in live:
        if each not in own:
            pools.setdefault(each[0], []).append(each)
    return pools
