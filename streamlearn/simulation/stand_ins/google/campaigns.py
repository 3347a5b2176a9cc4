"""What a campaign can be on Google alone, and the currencies' constants."""

from dataclasses import dataclass
from math import ceil

from babel.numbers import get_currency_precision

from streamlearn.core.money import MICROS
from streamlearn.platforms.minimums import minimum_budget
from streamlearn.simulation.stand_ins.account import AdGroup, Campaign, LiveAccount

MANAGER_ID = "9990001111"
DEMAND_GEN_DOLLARS = 5  # the least daily budget


@dataclass(eq=False)
class GoogleCampaign(Campaign):
    """Put one in an account's `all_campaigns`. A plain `Campaign` has these defaults."""

    channel_type: str = "SEARCH"
    experiment_type: str = "BASE"
    payment_mode: str = "CLICKS"
    portfolio_id: int | None = None  # of a bidding strategy, which then owns the target
    is_portfolio_a_managers: bool = False
    declares_eu_politics: bool = True
    has_local_services: bool = False
    maximizes: bool = True  # its target is under a Maximize strategy, and not Target CPA or ROAS


def on_google(campaign: Campaign) -> GoogleCampaign:
    """For reading only, since it may be a copy."""
    return campaign if isinstance(campaign, GoogleCampaign) else GoogleCampaign(**vars(campaign))


def campaign_name(account: LiveAccount, campaign: Campaign) -> str:
    return f"customers/{account.id}/campaigns/{campaign.id}"


def budget_name(account: LiveAccount, campaign: Campaign) -> str:
    return f"customers/{account.id}/campaignBudgets/{campaign.budget.id}"


def ad_group_name(account: LiveAccount, ad_group: AdGroup) -> str:
    return f"customers/{account.id}/adGroups/{ad_group.id}"


def portfolio_name(account: LiveAccount, campaign: GoogleCampaign) -> str:
    owner = MANAGER_ID if campaign.is_portfolio_a_managers else account.id
    return f"customers/{owner}/biddingStrategies/{campaign.portfolio_id}"


def portfolios(account: LiveAccount) -> dict[str, list[GoogleCampaign]]:
    """Return the campaigns of each of the account's own portfolios, by its resource name."""
    members: dict[str, list[GoogleCampaign]] = {}
    for x in account.campaigns:
        if isinstance(x, GoogleCampaign) and x.portfolio_id and not x.is_portfolio_a_managers:
            members.setdefault(portfolio_name(account, x), []).append(x)
    return members


def billable_unit_micros(currency: str) -> int:
    """The currency's minor unit, which for a few currencies is not Google's."""
    minor_units: int = 10 ** get_currency_precision(currency)
    return MICROS // minor_units


def demand_gen_minimum_micros(currency: str) -> int:
    one_dollar = minimum_budget("meta", currency)  # Meta's least is a dollar's worth, or near it
    return ceil(DEMAND_GEN_DOLLARS * one_dollar) * MICROS
