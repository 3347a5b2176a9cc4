"""The account, its campaigns and its ad sets, as the Graph API shows them."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from streamlearn.simulation.accounts.account import HISTORY
from streamlearn.simulation.stand_ins.account import DAY
from streamlearn.simulation.stand_ins.meta.ad_account import (
    PARENT_NAMES,
    WHOLE_UNITS,
    AdAccount,
    Holder,
)
from streamlearn.simulation.stand_ins.meta.messages import Node

ROAS_SCALE = 10_000
LIFETIME_DAYS = 30  # a lifetime budget is shown as this many of the simulated daily ones
REMOVED = "ARCHIVED", "DELETED"
# Each kind of minimum, as a multiple of that for impressions.
MINIMUMS = {"imp": 1, "video_views": 1, "high_freq": 5, "low_freq": 40}

ACCOUNT_FIELDS = {
    *("id", "account_id", "account_status", "name", "currency", "timezone_name"),
    *("spend_cap", "amount_spent"),
}
MINIMUM_FIELDS = {"currency", *(f"min_daily_budget_{kind}" for kind in MINIMUMS)}
_SHARED_FIELDS = {
    *("id", "account_id", "name", "status", "configured_status", "effective_status"),
    *("daily_budget", "lifetime_budget", "bid_strategy", "is_budget_schedule_enabled"),
}
CAMPAIGN_FIELDS = {*_SHARED_FIELDS, "objective", "is_adset_budget_sharing_enabled", "spend_cap"}
AD_SET_FIELDS = {
    *_SHARED_FIELDS,
    *("campaign_id", "end_time", "billing_event", "optimization_goal"),
    *("bid_amount", "bid_constraints", "promoted_object", "daily_min_spend_target"),
}


def account_node(account: AdAccount) -> Node:
    live = account.live
    return {
        "id": f"act_{live.id}",
        "account_id": live.id,
        "account_status": 1,
        "name": live.name,
        "currency": live.currency,
        "timezone_name": live.time_zone,
        "spend_cap": str(round((live.spending_limit or 0) * account.offset)),
        "amount_spent": str(round(live.spent() * account.offset)) if live.spending_limit else "0",
    }


def minimum_nodes(account: AdAccount) -> Iterator[Node]:
    """Meta lists other currencies too."""
    for currency in sorted({"AUD", "JPY", "USD", account.live.currency}):
        least = account.minimum_budget * (1 if currency in WHOLE_UNITS else 100)
        least *= 1 if currency == account.live.currency else 3
        amounts = {f"min_daily_budget_{kind}": round(least * x) for kind, x in MINIMUMS.items()}
        yield {"currency": currency, **amounts}


def campaign_nodes(account: AdAccount) -> Iterator[Node]:
    """Removed ones included."""
    holders, kind = account.holders(), {"objective": account.objective}
    for parent in sorted({each.parent for each in holders if each.parent is not None}):
        status = "PAUSED" if account.is_parent_paused(parent) else "ACTIVE"
        node = _node(account, account.parent_ids[parent], PARENT_NAMES[parent], status, status)
        yield node | kind | {"is_adset_budget_sharing_enabled": account.shares_budgets}
    for holder in holders:
        if holder.parent is None:
            campaign, status = holder.campaign, account.status(holder)
            node = _node(account, str(campaign.id), campaign.name, status, status)
            yield node | kind | _budget(account, holder)


def ad_set_nodes(account: AdAccount) -> Iterator[Node]:
    for holder in account.holders():
        status = own = effective = account.status(holder)
        campaign_id, budget = account.campaign_id(holder), {}
        if holder.parent is None:
            own = status if status in REMOVED else "ACTIVE"
            effective = "CAMPAIGN_PAUSED" if status == "PAUSED" else status
        else:
            budget = {"daily_budget": "0", "lifetime_budget": "0"} | _budget(account, holder)
            if status == "ACTIVE" and account.is_parent_paused(holder.parent):
                effective = "CAMPAIGN_PAUSED"
        for number, ad_set_id in enumerate(holder.ad_set_ids):
            node = _node(account, ad_set_id, holder.ad_set_name(number), own, effective)
            node |= budget | _delivery(account, holder, number) | {"campaign_id": campaign_id}
            yield node | account.ad_set_fields.get(ad_set_id, {})


def bid_strategy(holder: Holder) -> str:
    if holder.campaign.target_cpa:
        return "COST_CAP"
    return "LOWEST_COST_WITH_MIN_ROAS" if holder.campaign.target_roas else "LOWEST_COST_WITHOUT_CAP"


def start_time(account: AdAccount, holder: Holder) -> datetime:
    live = account.live
    row = int(live.platform.account.is_launched[:, holder.at].argmax())
    return live.midnight(live.start + (row - HISTORY) * DAY)


def _node(account: AdAccount, node_id: str, name: str, status: str, effective: str) -> Node:
    cap = account.spend_caps.get(node_id)
    return {
        "id": node_id,
        "account_id": account.live.id,
        "name": name,
        "status": status,
        "configured_status": status,
        "effective_status": effective,
        "is_budget_schedule_enabled": False,
        "spend_cap": cap and str(round(cap * account.offset)),
    }


def _budget(account: AdAccount, holder: Holder) -> Node:
    """The bid strategy is on the same level."""
    budget = holder.campaign.budget
    name, days = ("daily_budget", 1) if budget.is_daily else ("lifetime_budget", LIFETIME_DAYS)
    return {
        name: str(round(budget.amount * days * account.offset)),
        "bid_strategy": bid_strategy(holder),
        "is_budget_schedule_enabled": holder.campaign.id in account.scheduled,
    }


def _delivery(account: AdAccount, holder: Holder, number: int) -> Node:
    node: Node = {"billing_event": "IMPRESSIONS", "optimization_goal": "OFFSITE_CONVERSIONS"}
    event = "LEAD" if account.objective == "OUTCOME_LEADS" else "PURCHASE"
    node["promoted_object"] = {"pixel_id": "1", "custom_event_type": event}
    if cap := account.spread(holder, "target_cpa")[number]:
        node["bid_amount"] = round(cap * account.offset)
    elif floor := account.spread(holder, "target_roas")[number]:
        node["bid_constraints"] = {"roas_average_floor": round(floor * ROAS_SCALE)}
        node["optimization_goal"] = "VALUE"
    if end := account.spread(holder, "end")[number]:
        node["end_time"] = f"{end.astimezone(ZoneInfo(account.live.time_zone)):%Y-%m-%dT%H:%M:%S%z}"
    return node
