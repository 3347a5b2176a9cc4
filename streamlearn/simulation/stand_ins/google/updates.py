"""Google's rules for updating a campaign, a budget, a portfolio strategy or an ad group."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time
from operator import attrgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from streamlearn.core.money import from_micros
from streamlearn.platforms.google.protos import CampaignStatus, Message
from streamlearn.simulation.stand_ins.account import AdGroup, Budget, Campaign, LiveAccount
from streamlearn.simulation.stand_ins.google.campaigns import (
    GoogleCampaign,
    ad_group_name,
    billable_unit_micros,
    budget_name,
    campaign_name,
    demand_gen_minimum_micros,
    on_google,
    portfolios,
)
from streamlearn.simulation.stand_ins.google.gaql import descriptor_at
from streamlearn.simulation.stand_ins.google.refusals import Refusal, not_simulated

LAST_DAY, END_OF_DAY = date(2037, 12, 30), time(23, 59, 59)
ROAS_RANGE = 0.01, 1000.0
STATUSES = {CampaignStatus.ENABLED: "enabled", CampaignStatus.PAUSED: "paused"}


class Assignment(NamedTuple):
    owner: Campaign | Budget | AdGroup
    attribute: str
    value: object


class Updates:
    """Checks operations against an account as it is when a request arrives."""

    def __init__(self, account: LiveAccount) -> None:
        self._account, self._unit = account, billable_unit_micros(account.currency)
        self._campaigns = {campaign_name(account, each): each for each in account.campaigns}
        self._portfolios = portfolios(account)
        self._ad_groups = {
            ad_group_name(account, ad_group): (campaign, ad_group)
            for campaign in account.campaigns
            for ad_group in campaign.ad_groups
        }
        self._users = defaultdict[str, list[Campaign]](list)  # by budget
        for each in account.campaigns:
            self._users[budget_name(account, each)].append(each)

    def assignments(self, kind: str, operation: Message) -> list[Assignment]:
        """What it would change. Fields outside its mask are ignored."""
        update, paths = operation.update, operation.update_mask.paths
        _require(paths, "field_mask_error.FIELD_MASK_MISSING", "An update needs a field mask.")
        for path in paths:
            field = descriptor_at(update.DESCRIPTOR, path)
            _require(field, "field_mask_error.FIELD_NOT_FOUND", f"There is no field {path}.")
            _require(not field.message_type, "field_mask_error.FIELD_HAS_SUBFIELDS", "Name leaves.")
        known, change = {
            "campaign": (self._campaigns.keys(), self._campaign),
            "campaign_budget": (self._users.keys(), self._budget),
            "bidding_strategy": (self._portfolios.keys(), self._portfolio),
            "ad_group": (self._ad_groups.keys(), self._ad_group),
        }[kind]
        code = "mutate_error.RESOURCE_NOT_FOUND"
        _require(update.resource_name in known, code, "There is no such resource.")
        return [assignment for path in paths for assignment in change(update, path)]

    def _budget(self, update: Message, path: str) -> Iterator[Assignment]:
        if path != "amount_micros":
            raise not_simulated(f"a change of {path}")
        users, micros = self._users[update.resource_name], update.amount_micros
        budget, live = users[0].budget, [on_google(x) for x in users if x.status != "removed"]
        floor = 0
        if any(each.channel_type == "DEMAND_GEN" for each in live):
            floor = demand_gen_minimum_micros(self._account.currency)
        for holds, code, message in (
            (live or budget.is_shared, "CAMPAIGN_BUDGET_REMOVED", "The budget was removed."),
            (budget.is_daily, "BUDGET_AMOUNT_MUST_BE_UNSET_FOR_CUSTOM_BUDGET_PERIOD", "Not daily."),
            (micros >= 0, "NEGATIVE_MONEY_AMOUNT", "The amount is negative."),
            (micros > 0, "MONEY_AMOUNT_LESS_THAN_CURRENCY_MINIMUM_CPC", "The amount is zero."),
            (not micros % self._unit, "NON_MULTIPLE_OF_MINIMUM_CURRENCY_UNIT", "Too many digits."),
            (micros >= floor, "BUDGET_BELOW_PER_DAY_MINIMUM", "The amount is under the minimum."),
        ):
            _require(holds, f"campaign_budget_error.{code}", message)
        yield Assignment(budget, "amount", from_micros(micros))

    def _campaign(self, update: Message, path: str) -> Iterator[Assignment]:
        campaign = self._campaigns[update.resource_name]
        traits = on_google(campaign)
        code = "context_error.OPERATION_NOT_PERMITTED_FOR_REMOVED_RESOURCE"
        _require(campaign.status != "removed", code, "The campaign was removed.")
        code = "mutate_error.MUTATE_NOT_ALLOWED"
        _require(traits.channel_type != "VIDEO", code, "A Video campaign cannot be changed.")
        if path in ("status", "end_date_time"):
            code = "campaign_error.CANNOT_MODIFY_FOR_TRIAL_CAMPAIGN"
            _require(traits.experiment_type == "BASE", code, "Its experiment controls that.")
        match path:
            case "status":
                code = "request_error.INVALID_ENUM_VALUE"
                _require(update.status in STATUSES, code, "That status cannot be set.")
                yield Assignment(campaign, "status", STATUSES[update.status])
            case "end_date_time":
                yield Assignment(campaign, "end", self._end(campaign, update))
            case _:
                # Strategies exclude each other, so setting one drops any other, even a portfolio.
                field, value = self._target(update, path)
                other = "target_roas" if field == "target_cpa" else "target_cpa"
                yield from (Assignment(campaign, field, value), Assignment(campaign, other, None))
                if isinstance(campaign, GoogleCampaign):
                    yield Assignment(campaign, "portfolio_id", None)
                    yield Assignment(campaign, "maximizes", path.startswith("maximize"))

    def _portfolio(self, update: Message, path: str) -> Iterator[Assignment]:
        field, value = self._target(update, path)
        for campaign in self._portfolios[update.resource_name]:
            is_same = getattr(campaign, field) and campaign.maximizes == path.startswith("maximize")
            code = "bidding_strategy_error.CANNOT_CHANGE_BIDDING_STRATEGY_TYPE"
            _require(is_same, code, "A portfolio keeps its type.")
            yield Assignment(campaign, field, value)

    def _ad_group(self, update: Message, path: str) -> Iterator[Assignment]:
        campaign, ad_group = self._ad_groups[update.resource_name]
        field, value = self._target(update, path)
        code = "context_error.OPERATION_NOT_PERMITTED_FOR_CONTEXT"
        is_allowed = field == "target_cpa" or not on_google(campaign).portfolio_id
        _require(is_allowed, code, "Under a portfolio, an ad group has no target ROAS.")
        yield Assignment(ad_group, field, value)

    def _target(self, update: Message, path: str) -> tuple[str, float | None]:
        """Return the field that a target's path stands for, and its new value."""
        stored = attrgetter(path)(update)
        match path.rpartition(".")[2]:
            case "target_cpa_micros":
                _require(stored >= 0, "bidding_error.BID_TOO_SMALL", "The target is negative.")
                code = "bidding_error.BID_TOO_MANY_FRACTIONAL_DIGITS"
                _require(not stored % self._unit, code, "Too many digits.")
                return "target_cpa", from_micros(stored) or None
            case "target_roas":
                least, most = ROAS_RANGE
                _require(not stored or stored >= least, "range_error.TOO_LOW", "It is too low.")
                _require(stored <= most, "range_error.TOO_HIGH", "It is too high.")
                return "target_roas", stored or None
        raise not_simulated(f"a change of {path}")

    def _end(self, campaign: Campaign, update: Message) -> datetime | None:
        if not update.HasField("end_date_time"):
            code = "campaign_error.END_DATE_TIME_REQUIRED_FOR_TOTAL_BUDGET"
            _require(campaign.budget.is_daily, code, "A total budget needs an end.")
            return None
        end = _parse_time(update.end_date_time)
        code = "date_error.DATE_RANGE_ERROR_END_TIME_MUST_BE_THE_END_OF_A_DAY"
        _require(end.time() == END_OF_DAY, code, "This campaign can only end at 23:59:59.")
        code = "campaign_error.CANNOT_SET_DATE_TO_PAST"
        _require(end.date() >= self._account.today, code, "The end is in the past.")
        _require(end.date() <= LAST_DAY, "date_error.LATER_THAN_MAXIMUM_DATE", "That is too late.")
        return end.replace(tzinfo=ZoneInfo(self._account.time_zone), fold=1)


def _parse_time(text: str) -> datetime:
    is_shaped = re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d", text)
    code = "date_error.INVALID_STRING_DATE_TIME_SECONDS"
    _require(is_shaped, code, "A time is written YYYY-MM-DD HH:MM:SS.")
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise Refusal.of("date_error.INVALID_FIELD_VALUES_IN_DATE_TIME", "No such time.") from None


def _require(holds: object, code: str, message: str) -> None:
    if not holds:
        raise Refusal.of(code, message)
