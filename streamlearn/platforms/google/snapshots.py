"""An account's campaigns as they are set now."""

from collections import Counter
from collections.abc import Sequence
from math import inf
from zoneinfo import ZoneInfo

from streamlearn.core.money import from_micros
from streamlearn.core.text import list_names
from streamlearn.platforms.api.base import (
    LiveCampaign,
    PlatformError,
    Setting,
    Snapshot,
    SpendingLimit,
    Value,
)
from streamlearn.platforms.api.limits import Hourly
from streamlearn.platforms.exports.vocabulary import tidy_name
from streamlearn.platforms.google.customers import Customers
from streamlearn.platforms.google.ends import read_end
from streamlearn.platforms.google.failures import guarded
from streamlearn.platforms.google.limits import read_limits
from streamlearn.platforms.google.protos import (
    BudgetPeriod,
    CampaignStatus,
    ChannelType,
    ExperimentType,
    Message,
    PaymentMode,
)
from streamlearn.platforms.google.targets import TARGET_FIELDS, Target, read_targets

CUSTOMER_FIELDS = "customer.descriptive_name, customer.currency_code, customer.time_zone"
CUSTOMER = f"SELECT {CUSTOMER_FIELDS}, customer.manager FROM customer"
CAMPAIGNS = f"""
    SELECT {CUSTOMER_FIELDS}, campaign.id, campaign.name, campaign.status, campaign.end_date_time,
        campaign.experiment_type, campaign.missing_eu_political_advertising_declaration,
        campaign.pmax_campaign_settings.local_services_enabled,
        campaign.payment_mode, {TARGET_FIELDS}, campaign_budget.resource_name, campaign_budget.id,
        campaign_budget.name, campaign_budget.amount_micros, campaign_budget.period,
        campaign_budget.explicitly_shared, campaign_budget.reference_count
    FROM campaign WHERE campaign.status != 'REMOVED'"""
CURRENCIES = """
    SELECT currency_constant.code, currency_constant.billable_unit_micros,
        currency_constant.demand_gen_info.minimum_budget_per_day_micros
    FROM currency_constant"""

OVERDELIVERY = 2.0
PAID_BY_RESULT = PaymentMode.CONVERSIONS, PaymentMode.CONVERSION_VALUE, PaymentMode.GUEST_STAY
# The API cannot pause a Video campaign, and states no daily limit for Local Services.
UNLIMITED_CHANNELS = ChannelType.VIDEO, ChannelType.LOCAL_SERVICES


class Snapshots:
    def __init__(self, customers: Customers) -> None:
        self._customers = customers
        self._currencies: dict[str, Message] = {}  # by code; kept, to spare the quota
        self._limits = Hourly[tuple[SpendingLimit, ...]]()

    def take(self, account_id: str) -> Snapshot:
        rows = self._customers.search(account_id, CAMPAIGNS)
        customer = (rows or self._customers.search(account_id, CUSTOMER))[0].customer
        if customer.manager:
            raise PlatformError(
                f"{account_id} is a manager account, which has no campaigns. "
                "Give the id of an account under it"
            )
        currency = self._currency(account_id, customer.currency_code)
        rows = [row for row in rows if row.campaign.experiment_type != ExperimentType.DRAFT]
        shared = _shared_names([row.campaign_budget for row in rows])
        targets = read_targets(self._customers, account_id, [row.campaign for row in rows])
        campaigns, values = {}, dict[Setting, Value]()
        for row in rows:
            campaign, aims = row.campaign, targets.get(row.campaign.resource_name, [])
            own = _values(row, aims)
            values |= own
            campaigns[str(campaign.id)] = LiveCampaign(
                id=str(campaign.id),
                name=campaign.name,
                settings=tuple(own),
                shared_budget=shared.get(row.campaign_budget.id),
                minimum_budget=_minimum_budget(campaign, currency),
                overdelivery=_overdelivery(campaign),
                portfolio=next((x.name for x in aims if x.resource == "bidding_strategy"), None),
                overrides={x.setting: x.name for x in aims if x.resource == "ad_group"},
            )
        zone = ZoneInfo(customer.time_zone)
        limits = self._limits.get(
            account_id, lambda: guarded(lambda: read_limits(self._customers, account_id, zone))
        )
        return Snapshot(
            account_id=account_id,
            name=customer.descriptive_name or account_id,
            currency=customer.currency_code,
            time_zone=zone.key,
            step=from_micros(currency.billable_unit_micros),
            campaigns=campaigns,
            values=values,
            limits=limits or (),
            write_block=_write_block([row.campaign for row in rows]),
        )

    def _currency(self, account_id: str, code: str) -> Message:
        if code not in self._currencies:
            found = (x.currency_constant for x in self._customers.search(account_id, CURRENCIES))
            self._currencies |= {each.code: each for each in found if each.billable_unit_micros > 0}
        return self._currencies[code]


def _values(row: Message, targets: Sequence[Target]) -> dict[Setting, Value]:
    campaign, budget, owner = row.campaign, row.campaign_budget, row.campaign.resource_name
    is_daily = budget.period == BudgetPeriod.DAILY and budget.amount_micros > 0
    if not (owner and campaign.id) or (is_daily and not budget.resource_name):
        raise ValueError("a row lacks what was selected")
    # A status that this version does not know may be one that spends.
    status = "paused" if campaign.status == CampaignStatus.PAUSED else "enabled"
    values: dict[Setting, Value] = {Setting(owner, "status"): status}
    if is_daily:
        values[Setting(budget.resource_name, "budget")] = from_micros(budget.amount_micros)
    values |= {target.setting: target.value for target in targets}
    values[Setting(owner, "end")] = read_end(campaign.end_date_time, row.customer.time_zone)
    return values


def _write_block(campaigns: Sequence[Message]) -> str | None:
    names = [x.name for x in campaigns if x.missing_eu_political_advertising_declaration]
    if not names:
        return None
    return (
        "Google Ads refuses every change to this account, even a pause, until each campaign "
        "declares whether it has EU political ads. Declare it in Google Ads, in the settings of "
        f"{list_names(names)}."
    )


def _shared_names(budgets: Sequence[Message]) -> dict[int, str]:
    """By id. An experiment shares its base campaign's budget without marking it so."""
    users = Counter(each.id for each in budgets)
    names = {
        each.id: tidy_name(each.name)
        for each in budgets
        if each.id and (each.explicitly_shared or max(each.reference_count, users[each.id]) > 1)
    }
    uses = Counter(name.casefold() for name in names.values())
    return {
        key: name if name and uses[name.casefold()] == 1 else f"{name or 'Budget'} ({key})"
        for key, name in names.items()
    }


def _minimum_budget(campaign: Message, currency: Message) -> float:
    is_demand_gen = campaign.advertising_channel_type == ChannelType.DEMAND_GEN
    floor = currency.demand_gen_info.minimum_budget_per_day_micros if is_demand_gen else 0
    return from_micros(max(floor, currency.billable_unit_micros))


def _overdelivery(campaign: Message) -> float:
    is_unlimited = campaign.advertising_channel_type in UNLIMITED_CHANNELS
    is_unlimited |= campaign.pmax_campaign_settings.local_services_enabled
    return inf if is_unlimited or campaign.payment_mode in PAID_BY_RESULT else OVERDELIVERY
