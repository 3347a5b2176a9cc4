"""From campaigns and ad sets to whichever of them hold the budgets, with their settings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import inf

from streamlearn.platforms.api.base import LiveCampaign, Setting, Snapshot, Value
from streamlearn.platforms.meta.conversions import bids_for, event_of
from streamlearn.platforms.meta.minimums import Minimums
from streamlearn.platforms.meta.nodes import AdAccount, AdObject, AdSet, Campaign
from streamlearn.platforms.meta.units import ROAS_SCALE, offset_of, read_end, zone_of

CUT_FLOOR = 1.1  # a lowered budget must stay 10% above what is spent
OWNER_PREFIX = "meta/"
OVERDELIVERY, OVERDELIVERY_WITH_SHARING = 1.75, 2.1


@dataclass
class Settings:
    account_id: str
    account: AdAccount
    minimums: Minimums
    now: datetime | None  # by Meta's clock
    action: str | None  # the type that the user counts as a conversion

    def __post_init__(self) -> None:
        self._offset = offset_of(self.account.currency)
        self._zone = zone_of(self.account.timezone_name)

    def snapshot(self, campaigns: Sequence[Campaign], ad_sets: Sequence[AdSet]) -> Snapshot:
        live: dict[str, LiveCampaign] = {}
        values: dict[Setting, Value] = {}
        for campaign, holder, members in _holders(campaigns, ad_sets):
            own, is_ad_set = dict(self._values(campaign, holder, members)), holder is not campaign
            values |= own
            live[holder.id] = LiveCampaign(
                campaign.id,
                campaign.name or campaign.id,
                ad_set_id=holder.id if is_ad_set else None,
                ad_set=(holder.name or holder.id) if is_ad_set else None,
                settings=tuple(own),
                minimum_budget=self.minimums.of(holder, members) / self._offset,
                overdelivery=_overdelivery(campaign, holder),
            )
        account, step = self.account, 1 / self._offset
        name = account.name or self.account_id
        return Snapshot(
            self.account_id,
            name,
            account.currency,
            account.timezone_name,
            step,
            live,
            values,
            CUT_FLOOR,
        )

    def _values(
        self, campaign: Campaign, holder: AdObject, ad_sets: Sequence[AdSet]
    ) -> Iterator[tuple[Setting, Value]]:
        yield Setting(_owner(holder), "status"), _status(holder)
        if holder is not campaign:
            yield Setting(_owner(campaign), "parent_status"), _status(campaign)
        if holder.daily_budget:
            yield Setting(_owner(holder), "budget"), holder.daily_budget / self._offset
        event = event_of([campaign], self.action)
        for ad_set in ad_sets:
            if bids_for(ad_set, event):  # the price of anything else is no target of the plan's
                yield from self._target(ad_set, holder.bid_strategy or ad_set.bid_strategy)
        ends = {_owner(each): read_end(each.end_time, self._zone) for each in ad_sets}
        # An earlier end makes Meta spend a lifetime budget faster. So its end is not offered for
        # setting, and only shows once it has passed.
        if holder.daily_budget or all(end and self.now and end < self.now for end in ends.values()):
            for owner, end in ends.items():
                yield Setting(owner, "end"), end.isoformat() if end else None

    def _target(self, ad_set: AdSet, strategy: str | None) -> Iterator[tuple[Setting, Value]]:
        cap = ad_set.bid_amount
        floor = ad_set.bid_constraints.roas_average_floor if ad_set.bid_constraints else None
        if strategy == "COST_CAP" and cap:
            yield Setting(_owner(ad_set), "target_cpa"), cap / self._offset
        elif strategy == "LOWEST_COST_WITH_MIN_ROAS" and floor:
            yield Setting(_owner(ad_set), "target_roas"), floor / ROAS_SCALE


def _holders(
    campaigns: Sequence[Campaign], ad_sets: Sequence[AdSet]
) -> Iterator[tuple[Campaign, AdObject, list[AdSet]]]:
    """Each holder of a budget, between its campaign and the ad sets that spend it."""
    members = defaultdict[str, dict[str, AdSet]](dict)  # by id, since pages may overlap
    for ad_set in ad_sets:
        if not ad_set.is_removed:
            members[ad_set.campaign_id][ad_set.id] = ad_set
    for campaign in campaigns:
        if campaign.is_removed:
            continue
        if campaign.holds_budget:
            yield campaign, campaign, list(members[campaign.id].values())
        else:
            yield from ((campaign, each, [each]) for each in members[campaign.id].values())


def _overdelivery(campaign: Campaign, holder: AdObject) -> float:
    """A schedule raises the budget by an amount that `daily_budget` does not show."""
    if holder.is_budget_schedule_enabled or not holder.daily_budget:
        return inf
    is_sharing = holder is not campaign and campaign.is_adset_budget_sharing_enabled
    return OVERDELIVERY_WITH_SHARING if is_sharing else OVERDELIVERY


def _owner(node: AdObject) -> str:
    return OWNER_PREFIX + node.id


def _status(node: AdObject) -> str:
    return "paused" if node.is_paused else "enabled"
