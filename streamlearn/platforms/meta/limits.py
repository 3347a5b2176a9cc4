"""The spending limits of an account and of its campaigns."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta

from streamlearn.platforms.api.base import SpendingLimit
from streamlearn.platforms.meta.graph import Graph
from streamlearn.platforms.meta.nodes import AdAccount, Campaign, CampaignSpend
from streamlearn.platforms.meta.units import offset_of, zone_of

NO_LIMIT = 922_337_203_685_478  # which a campaign is given to remove its limit
KEPT = timedelta(days=1100)  # within the 37 months of insights that Meta keeps


def limited(campaigns: Sequence[Campaign]) -> list[Campaign]:
    return [x for x in campaigns if 0 < (x.spend_cap or 0) < NO_LIMIT and not x.is_removed]


def read_lifetime_spend(graph: Graph, account_id: str, account: AdAccount) -> dict[str, float]:
    """Return all that each campaign has spent, by id."""
    today = (graph.now or datetime.now(UTC)).astimezone(zone_of(account.timezone_name)).date()
    span, spent = {"since": str(today - KEPT), "until": str(today)}, defaultdict[str, float](float)
    path = f"act_{account_id}/insights"
    for row in graph.edge(path, CampaignSpend, level="campaign", time_range=span):
        spent[row.campaign_id] += row.spend
    return spent


def limits_of(
    account: AdAccount, campaigns: Sequence[Campaign], spent: Mapping[str, float]
) -> Iterator[SpendingLimit]:
    offset = offset_of(account.currency)
    if account.spend_cap:
        left = (account.spend_cap - (account.amount_spent or 0)) / offset
        yield SpendingLimit("the account's spending limit", left)
    for campaign in limited(campaigns):
        name = f"the spending limit of {campaign.name or campaign.id!r}"
        left = (campaign.spend_cap or 0) / offset - spent.get(campaign.id, 0.0)
        yield SpendingLimit(name, left, campaign.id)
