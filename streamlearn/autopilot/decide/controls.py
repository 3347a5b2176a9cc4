"""Which settings on the platform each of a plan's levers stands for."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from math import fsum

from streamlearn.accounts.campaigns import Assignment, Campaigns
from streamlearn.accounts.identity import label_of
from streamlearn.accounts.periods import Periods
from streamlearn.core.levers import step_down, step_up
from streamlearn.core.terms import LeverTerms
from streamlearn.platforms.api.base import Field, LiveCampaign, Setting, Snapshot
from streamlearn.platforms.exports.vocabulary import tidy_name

ROAS_STEP = 0.0001  # the finest that every platform stores

UNREACHABLE = "its account could not be read"
NOT_DAILY = "its budget is not a daily one"
SHARED_OUTSIDE = "its budget is shared with a campaign outside it"
SHARED_TARGET = "its portfolio strategy is shared with a campaign outside it"
TAKEN = "another plan steers its campaigns"
NO_TARGET = "its campaigns have no such target that can be set"
NO_SETTING = "only budgets and targets can be set"


@dataclass(frozen=True)
class Control:
    """One lever, with the campaigns on the platform that it acts on."""

    lever: LeverTerms
    campaigns: Sequence[LiveCampaign]
    days: int  # in a period
    obstacle: str | None = None
    """Why its value cannot be set. A budget's campaigns can still be paused."""

    @property
    def is_budget(self) -> bool:
        return self.lever.kind == "budget"

    @property
    def field(self) -> Field:
        if self.is_budget:
            return "budget"
        return "target_roas" if self.lever.is_roas else "target_cpa"

    @property
    def amounts(self) -> list[Setting]:
        """The settings that hold its value: its campaigns' budgets, or their targets."""
        held = (at for x in self.campaigns for at in x.having(self.field) if at not in x.overrides)
        return list(dict.fromkeys(held))

    def settings(self) -> Iterator[tuple[Setting, str]]:
        """Yield each setting that it may change or must watch, with its campaign's name."""
        for campaign in self.campaigns:
            shared = campaign.shared_budget if self.is_budget else campaign.portfolio
            for setting in campaign.settings:
                if setting.field == self.field:
                    ad_group = campaign.overrides.get(setting)
                    name = f"{campaign.label} / {ad_group}" if ad_group else shared
                    yield setting, name or campaign.label
                elif self.is_budget and "target" not in setting.field:
                    yield setting, campaign.label

    def running(self, account: Snapshot, now: datetime) -> list[LiveCampaign]:
        return [campaign for campaign in self.campaigns if account.is_running(campaign, now)]

    def budgets(self, account: Snapshot, now: datetime) -> list[Setting]:
        """Return the budgets that its running campaigns draw on."""
        return list(_by_budget(self.running(account, now)))

    def value(self, account: Snapshot, now: datetime) -> float | None:
        """Return the lever's value in force, if that can be told. Unequal targets are averaged."""
        if not self.is_budget:
            targets = [account.amount(setting) for setting in self.amounts]
            return round(fsum(targets) / len(targets), 6) if targets and not self.obstacle else None
        running = self.running(account, now)
        if self.obstacle in (UNREACHABLE, TAKEN) or not all(x.having("budget") for x in running):
            return None
        return round(self.days * fsum(map(account.amount, self.budgets(account, now))), 6)

    def least(self, account: Snapshot, now: datetime) -> float:
        """Return the lowest value at which the platform runs all of its campaigns."""
        budgets = _by_budget(self.running(account, now))
        return self.days * fsum(_minimum(each, account.step) for each in budgets.values())

    def split(self, value: float, account: Snapshot, now: datetime) -> dict[Setting, float]:
        """Share a value among the daily budgets, in the proportions that they have in `account`.

        A budget is left out if the value cannot cover its platform's minimum.
        """
        budgets, step = _by_budget(self.running(account, now)), account.step
        left, floors = value / self.days, {}
        for setting in sorted(budgets, key=account.amount, reverse=True):
            if (least := _minimum(budgets[setting], step)) <= left + step / 1000:
                floors[setting], left = least, left - least
        weights = {at: max(account.amount(at) - floors[at], step) for at in floors}
        whole = fsum(weights.values())
        return {
            at: step_down(floors[at] + max(left, 0) * weights[at] / whole, step) for at in floors
        }

    def rounded_target(self, value: float, account: Snapshot) -> float:
        """Return the nearest target that the platform can store."""
        step = ROAS_STEP if self.lever.is_roas else account.step
        return max(step, step_down(value + step / 2, step))


def controls_of(
    campaigns: Campaigns, accounts: Mapping[str, Snapshot], now: datetime
) -> list[Control]:
    """Make a control for each lever, in order. `accounts` are those that could be read, by name."""
    terms, members = campaigns.terms, defaultdict[str | None, list[LiveCampaign]](list)
    for name, account in accounts.items():
        for campaign, channel in _assigned(campaigns, name, account):
            members[channel].append(campaign)
    unread = [campaigns.accounts[name] for name in campaigns.accounts.keys() - accounts.keys()]
    unreachable = {channel for listed in unread for channel in listed.values()}
    running = [
        campaign
        for account in accounts.values()
        for campaign in account.campaigns.values()
        if account.is_running(campaign, now)
    ]
    users, days = _users(running, "budget", "target_cpa", "target_roas"), Periods.of(terms).length

    def control(lever: LeverTerms) -> Control:
        if lever.channel:
            own, is_unread = members[lever.channel], lever.channel in unreachable
        else:  # it acts on whatever has no such lever of its own
            taken = {x.channel for x in terms.levers if x.kind == lever.kind and x.channel}
            own = [x for channel, each in members.items() if channel not in taken for x in each]
            is_unread = bool(unread)
        bound = Control(lever, own, days)
        return replace(bound, obstacle=UNREACHABLE if is_unread else _obstacle(bound, users))

    return [control(lever) for lever in terms.levers]


def _assigned(
    campaigns: Campaigns, name: str, account: Snapshot
) -> Iterator[tuple[LiveCampaign, str | None]]:
    """Yield each campaign that counts for the plan, with its channel if it has one."""
    by_label = {tidy_name(each.label): key for key, each in account.campaigns.items()}
    assigned: dict[str, Assignment | None] = {}
    for key, known in campaigns.rosters[name].items():
        live = known.ad_set_id or (None if known.ad_set else known.id)
        if (live := live or by_label.get(label_of(known), "")) in account.campaigns:
            assigned[live] = campaigns.assignment(name, key)
    # One that has just joined a shared budget would spend all of it once the others are paused.
    shared = {account.campaigns[key].shared_budget: each for key, each in assigned.items() if each}
    for key, each in account.campaigns.items():
        is_new = key not in assigned and campaigns.assignment(name, tidy_name(each.label)) is None
        if is_new and each.shared_budget:
            assigned[key] = shared.get(each.shared_budget)
    for key, channel in assigned.items():
        if channel:
            yield account.campaigns[key], None if channel is True else channel


def _obstacle(control: Control, users: Mapping[Setting, Sequence[LiveCampaign]]) -> str | None:
    keys = {each.key for each in control.campaigns}
    is_own = all(x.key in keys for setting in control.amounts for x in users.get(setting, ()))
    if control.lever.kind == "target":
        if control.campaigns and not control.amounts:
            return NO_TARGET
        return None if is_own else SHARED_TARGET
    if not control.is_budget:
        return NO_SETTING
    if not all(each.having("budget") for each in control.campaigns):
        return NOT_DAILY
    return None if is_own else SHARED_OUTSIDE


def _by_budget(campaigns: Sequence[LiveCampaign]) -> dict[Setting, list[LiveCampaign]]:
    return _users(campaigns, "budget")


def _users(campaigns: Sequence[LiveCampaign], *fields: Field) -> dict[Setting, list[LiveCampaign]]:
    users: dict[Setting, list[LiveCampaign]] = {}
    for campaign in campaigns:
        for setting in campaign.having(*fields):
            users.setdefault(setting, []).append(campaign)
    return users


def _minimum(campaigns: Sequence[LiveCampaign], step: float) -> float:
    return step_up(max(step, *(each.minimum_budget for each in campaigns)), step)
