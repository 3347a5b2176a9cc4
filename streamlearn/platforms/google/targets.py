"""Where a campaign's targets are kept: in itself or its portfolio, and in its ad groups."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from streamlearn.core.money import from_micros
from streamlearn.platforms.api.base import Field, Setting
from streamlearn.platforms.google.customers import Customers
from streamlearn.platforms.google.protos import ChannelType, Message

# These are the same in a campaign and in a portfolio strategy.
PATHS: dict[str, Field] = {
    "maximize_conversions.target_cpa_micros": "target_cpa",
    "target_cpa.target_cpa_micros": "target_cpa",
    "maximize_conversion_value.target_roas": "target_roas",
    "target_roas.target_roas": "target_roas",
}
AD_GROUP_PATHS: dict[Field, str] = {"target_cpa": "target_cpa_micros", "target_roas": "target_roas"}

TARGET_FIELDS = ", ".join(
    f"campaign.{path}"
    for path in ("resource_name", "advertising_channel_type", "bidding_strategy", *PATHS)
)
PORTFOLIOS = f"""
    SELECT bidding_strategy.resource_name, bidding_strategy.name,
        {", ".join(f"bidding_strategy.{path}" for path in PATHS)}
    FROM bidding_strategy"""
AD_GROUPS = """
    SELECT ad_group.resource_name, ad_group.name, ad_group.campaign, ad_group.status,
        ad_group.target_cpa_micros, ad_group.target_roas, campaign.status
    FROM ad_group WHERE ad_group.status != 'REMOVED' AND campaign.status != 'REMOVED'"""


class Target(NamedTuple):
    setting: Setting
    value: float
    resource: str  # the kind that holds it: campaign, bidding_strategy or ad_group
    path: str
    name: str  # of what holds it


def read_targets(
    customers: Customers, account_id: str, campaigns: Sequence[Message]
) -> dict[str, list[Target]]:
    """Return each campaign's target and then its ad groups' own, by its resource name.

    A manager's portfolio is not among the account's, so its campaigns have none.
    """
    portfolios = {}
    if any(campaign.bidding_strategy for campaign in campaigns):
        found = (row.bidding_strategy for row in customers.search(account_id, PORTFOLIOS))
        portfolios = {each.resource_name: _target_in("bidding_strategy", each) for each in found}
    targets = {}
    for campaign in campaigns:
        portfolio = campaign.bidding_strategy
        target = portfolios.get(portfolio) if portfolio else _target_in("campaign", campaign)
        if target and campaign.advertising_channel_type != ChannelType.VIDEO:
            targets[campaign.resource_name] = [target]
    for row in customers.search(account_id, AD_GROUPS) if targets else ():
        # Google ignores an ad group's target of another kind than its campaign's.
        if known := targets.get(row.ad_group.campaign):
            field = known[0].setting.field
            if own := _target_at("ad_group", row.ad_group, AD_GROUP_PATHS[field], field):
                known.append(own)
    return targets


def _target_in(resource: str, holder: Message) -> Target | None:
    found = (_target_at(resource, holder, path, field) for path, field in PATHS.items())
    return next(filter(None, found), None)


def _target_at(resource: str, holder: Message, path: str, field: Field) -> Target | None:
    if not (stored := attrgetter(path)(holder)):
        return None
    value = from_micros(stored) if field == "target_cpa" else stored
    return Target(Setting(holder.resource_name, field), value, resource, path, holder.name)
