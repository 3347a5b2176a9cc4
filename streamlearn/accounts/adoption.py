"""Where campaigns belong that the plan file does not list, once a running plan has adopted them.

An adopted campaign's channel follows from its key, so nothing needs to record it.
"""

from collections.abc import Callable, Collection, Mapping
from zlib import crc32

import orjson

from streamlearn.accounts.campaigns import Assignment, Assignments, Campaigns
from streamlearn.accounts.identity import Roster
from streamlearn.accounts.levers import LONGEST_NAME
from streamlearn.engine import PlanState
from streamlearn.errors import StreamlearnError


def as_running(
    listed: Campaigns, seen: Mapping[str, Roster], running: PlanState | None
) -> Campaigns:
    """Return the listing under the running plan's terms, with the campaigns `seen` in exports.

    An unlisted campaign is in the channel of its budget if there is one. If not, its spend is
    counted but not steered.
    """
    adopted, campaigns = adopted_channels(running), listed
    if running:
        accounts = listed.accounts if listed.are_listed else {}
        campaigns = Campaigns.under(running.terms, accounts, listed.rosters, adopted)
    for account in campaigns.accounts:
        campaigns = _with_unlisted(campaigns, account, seen.get(account, {}), adopted)
    return campaigns


def fits(accounts: Mapping[str, Assignments], running: PlanState) -> bool:
    """Tell whether a plan file's listing has the running plan's channels, and no others."""
    try:
        Campaigns.of(running.terms, accounts, adopted=adopted_channels(running))
    except StreamlearnError:
        return False
    return True


def covers(accounts: Mapping[str, Assignments], running: PlanState) -> bool:
    """Tell whether a listing has a campaign for each of the running plan's channels."""
    adopted = adopted_channels(running)
    return fits(Campaigns.under(running.terms, accounts, adopted=adopted).accounts, running)


def adopted_channels(running: PlanState | None) -> set[str]:
    """Return the channels that an import has added to the plan."""
    levers = orjson.loads(running.source)["levers"] if running else ()
    return {lever.get("channel") for lever in levers if lever.get("added")}


def channel_namer(
    campaigns: Campaigns, account: str, adopted: Collection[str]
) -> Callable[[str], str]:
    """Return a function that names an adopted campaign's channel from its key."""
    own = [lever for lever in campaigns.terms.levers if lever.channel not in adopted]
    taken = {lever.channel for lever in own} | {x.name.removesuffix(" budget") for x in own}
    suffix = f" ({account})" if len(campaigns.accounts) > 1 else ""

    def name_for(key: str) -> str:
        if len(key) > LONGEST_NAME:
            key = f"{key[:LONGEST_NAME]} {crc32(key.encode()):x}"
        name = (key or account) + suffix
        while name in taken:
            name += "+"
        return name

    return name_for


def _with_unlisted(
    listed: Campaigns, account: str, seen: Roster, adopted: Collection[str]
) -> Campaigns:
    """Assign the campaigns that have launched, or have joined or left a shared budget.

    An assignment is a channel, True to count the spend only, or False to ignore it. In `channels`,
    None is for a campaign that has none yet.
    """
    name_for = channel_namer(listed, account, adopted)
    campaigns = listed.knowing(account, seen)
    roster = campaigns.rosters[account]
    owners, departed = _listed_budgets(listed.members(account), roster)
    loose = [*campaigns.unlisted(account), *departed]
    channels = {key: campaigns.assignment(account, key) for key in roster}
    channels |= {key: name_for(key) if name_for(key) in adopted else None for key in loose}
    assigned: dict[str, Assignment] = {key: channels[key] or True for key in loose}
    sharing = {key: each.shared_budget for key, each in roster.items() if each.shared_budget}
    for key, budget in sharing.items():
        if isinstance(own := channels[key], str):
            owners.setdefault(budget, own)
    for key, budget in sharing.items():
        if budget in owners and not isinstance(channels[key], bool):
            assigned[key] = owners[budget]
    return campaigns.assigning(account, assigned)


def _listed_budgets(
    channels: Mapping[str, Roster], now: Roster
) -> tuple[dict[str, str], list[str]]:
    """Return the channel of each listed shared budget, and the campaigns that have left one."""
    owners, departed = dict[str, str](), []
    for channel, members in channels.items():
        budget, *others = {each.shared_budget for each in members.values()}
        present = {key: now[key].shared_budget for key in members if key in now}
        if others or not (budget and present):
            continue
        first = next(iter(present))
        # If none is left on it, it was renamed or dissolved. The channel then goes with its first
        # campaign.
        staying = [key for key in present if present[key] in (budget, None)]
        if not staying and (budget := present[first]):
            staying = [key for key in present if present[key] == budget]
        departed += [key for key in present if key not in (staying or [first])]
        owners |= {budget: channel} if budget else {}
    return owners, departed
