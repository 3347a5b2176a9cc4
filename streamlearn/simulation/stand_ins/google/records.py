"""A simulated account as the fields of Google's resources, read afresh each time."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from math import fsum
from zoneinfo import ZoneInfo

from streamlearn.core.money import to_micros
from streamlearn.simulation.stand_ins.account import DAY, LiveAccount
from streamlearn.simulation.stand_ins.google.campaigns import (
    GoogleCampaign,
    ad_group_name,
    billable_unit_micros,
    budget_name,
    campaign_name,
    demand_gen_minimum_micros,
    on_google,
    portfolio_name,
    portfolios,
)
from streamlearn.simulation.stand_ins.google.gaql import DATE, Query, Record
from streamlearn.simulation.stand_ins.google.simulations import simulation_records

CLIPPED_SHARE = 0.9001  # what Google reports for any lost share above 0.9


def account_records(account: LiveAccount, query: Query) -> Iterator[Record]:
    match query.resource, query.days:
        case "customer", None:
            yield _customer(account)
        case "campaign", None:
            yield from _campaigns(account).values()
        case "ad_group", None:
            yield from _ad_groups(account)
        case "bidding_strategy", None:
            for name, (first, *_) in portfolios(account).items():
                yield _target("bidding_strategy", first) | {
                    "bidding_strategy.resource_name": name,
                    "bidding_strategy.name": f"Portfolio {first.portfolio_id}",
                }
        case "account_budget", None if account.spending_limit:
            yield {
                "account_budget.status": "APPROVED",
                "account_budget.approved_start_date_time": f"{account.start} 00:00:00",
                "account_budget.adjusted_spending_limit_micros": to_micros(account.spending_limit),
                "account_budget.amount_served_micros": to_micros(account.spent()),
            }
        case "campaign_simulation", None:
            yield from simulation_records(account)
        case "customer", (first, last):
            for day, results in _days(account, first, last):
                yield {**_customer(account), **_metrics(day, results.values())}
        case "campaign", (first, last):
            campaigns = _campaigns(account)
            for day, results in _days(account, first, last):
                for key in filter(campaigns.__contains__, results):
                    campaign, row = campaigns[key], results[key]
                    yield {**campaign, **_metrics(day, [row]), **_lost_share(campaign, row)}


def currency_record(code: str) -> Record:
    floor = demand_gen_minimum_micros(code)
    return {
        "currency_constant.resource_name": f"currencyConstants/{code}",
        "currency_constant.code": code,
        "currency_constant.billable_unit_micros": billable_unit_micros(code),
        "currency_constant.demand_gen_info.minimum_budget_per_day_micros": floor,
    }


def customer_record(customer_id: str, name: str, is_manager: bool = False) -> Record:
    return {
        "customer.resource_name": f"customers/{customer_id}",
        "customer.id": int(customer_id),
        "customer.descriptive_name": name,
        "customer.manager": is_manager,
        "customer.status": "ENABLED",
    }


def client_record(manager_id: str, customer: Record) -> Record:
    name = f"customers/{manager_id}/customerClients/{customer['customer.id']}"
    fields = {at.replace("customer.", "customer_client."): x for at, x in customer.items()}
    return fields | {"customer_client.resource_name": name}


def _customer(account: LiveAccount) -> Record:
    return {
        **customer_record(account.id, account.name),
        "customer.currency_code": account.currency,
        "customer.time_zone": account.time_zone,
    }


def _campaigns(account: LiveAccount) -> dict[int, Record]:
    """By id. Drafts are left out, as they are unless a query asks for them."""
    campaigns = [x for x in map(on_google, account.campaigns) if x.experiment_type != "DRAFT"]
    users = Counter(each.budget.id for each in campaigns if each.status != "removed")
    customer = _customer(account)
    return {
        each.id: {
            **customer,
            **_campaign(account, each),
            **_strategy(account, each),
            **_budget(account, each, users[each.budget.id]),
        }
        for each in campaigns
    }


def _campaign(account: LiveAccount, campaign: GoogleCampaign) -> Record:
    end = campaign.end and campaign.end.astimezone(ZoneInfo(account.time_zone))
    return {
        "campaign.resource_name": campaign_name(account, campaign),
        "campaign.id": campaign.id,
        "campaign.name": campaign.name,
        "campaign.status": campaign.status.upper(),
        "campaign.end_date_time": end and f"{end:%Y-%m-%d %H:%M:%S}",
        "campaign.advertising_channel_type": campaign.channel_type,
        "campaign.experiment_type": campaign.experiment_type,
        "campaign.payment_mode": campaign.payment_mode,
        "campaign.missing_eu_political_advertising_declaration": not campaign.declares_eu_politics,
        "campaign.pmax_campaign_settings.local_services_enabled": campaign.has_local_services,
    }


def _strategy(account: LiveAccount, campaign: GoogleCampaign) -> Record:
    if campaign.portfolio_id:
        return {"campaign.bidding_strategy": portfolio_name(account, campaign)}
    return _target("campaign", campaign)


def _target(resource: str, campaign: GoogleCampaign) -> dict[str, object]:
    """A campaign has one strategy, so a target CPA hides a target ROAS."""
    if campaign.target_roas and not campaign.target_cpa:
        strategy = "maximize_conversion_value" if campaign.maximizes else "target_roas"
        return {f"{resource}.{strategy}.target_roas": campaign.target_roas}
    strategy = "maximize_conversions" if campaign.maximizes else "target_cpa"
    return {f"{resource}.{strategy}.target_cpa_micros": to_micros(campaign.target_cpa or 0)}


def _ad_groups(account: LiveAccount) -> Iterator[Record]:
    for campaign in account.campaigns:
        for ad_group in campaign.ad_groups:
            yield {
                **_campaign(account, on_google(campaign)),
                "ad_group.resource_name": ad_group_name(account, ad_group),
                "ad_group.name": ad_group.name,
                "ad_group.campaign": campaign_name(account, campaign),
                "ad_group.status": "ENABLED",
                "ad_group.target_cpa_micros": to_micros(ad_group.target_cpa or 0),
                "ad_group.target_roas": ad_group.target_roas,
            }


def _budget(account: LiveAccount, campaign: GoogleCampaign, users: int) -> Record:
    budget = campaign.budget
    amount = "amount_micros" if budget.is_daily else "total_amount_micros"
    return {
        "campaign_budget.resource_name": budget_name(account, campaign),
        "campaign_budget.id": budget.id,
        "campaign_budget.name": budget.name,
        f"campaign_budget.{amount}": to_micros(budget.amount),
        "campaign_budget.period": "DAILY" if budget.is_daily else "CUSTOM_PERIOD",
        "campaign_budget.explicitly_shared": budget.is_shared,
        "campaign_budget.reference_count": users,
    }


def _days(
    account: LiveAccount, first: date, last: date
) -> Iterator[tuple[date, dict[int, dict[str, float]]]]:
    for number in range((min(last, account.today) - first).days + 1):
        yield first + number * DAY, account.results(first + number * DAY)


def _metrics(day: date, rows: Collection[Mapping[str, float]]) -> Record:
    return {
        DATE: day.isoformat(),
        "metrics.cost_micros": sum(to_micros(row["spend"]) for row in rows),
        "metrics.conversions": fsum(row["conversions"] for row in rows),
        "metrics.conversions_value": fsum(row["revenue"] for row in rows),
        "metrics.clicks": sum(round(row["clicks"]) for row in rows),
    }


def _lost_share(campaign: Record, row: Mapping[str, float]) -> Record:
    """Return the impression share lost to budget, for the kinds of campaign that have one."""
    networks = {"SEARCH": "search", "SHOPPING": "search", "DISPLAY": "content"}
    network = networks.get(campaign["campaign.advertising_channel_type"])
    if not (network and row["spend"] > 0):
        return {}
    share = row["missed_spend"] / (row["spend"] + row["missed_spend"])
    return {f"metrics.{network}_budget_lost_impression_share": min(share, CLIPPED_SHARE)}
