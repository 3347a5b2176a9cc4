"""A simulated account's past week at other settings, as Google's campaign simulations."""

from collections.abc import Iterator

from streamlearn.core.money import to_micros
from streamlearn.simulation.stand_ins.account import Campaign, LiveAccount
from streamlearn.simulation.stand_ins.google.campaigns import on_google
from streamlearn.simulation.stand_ins.google.gaql import Record


def simulation_records(account: LiveAccount) -> Iterator[Record]:
    """Yield one for each enabled campaign that has spent, unless a portfolio holds its target."""
    for campaign in account.campaigns:
        if campaign.status != "enabled" or on_google(campaign).portfolio_id:
            continue
        kind, field = _varied_setting(campaign)
        points = [
            {
                field: to_micros(setting) if field.endswith("_micros") else setting,
                "cost_micros": to_micros(cost),
                "biddable_conversions": conversions,
                "biddable_conversions_value": revenue,
            }
            for setting, cost, conversions, revenue in account.simulate(campaign)
        ]
        if points:
            yield {
                "campaign_simulation.campaign_id": campaign.id,
                f"campaign_simulation.{kind}_point_list.points": points,
            }


def _varied_setting(campaign: Campaign) -> tuple[str, str]:
    """Return the kind of simulation that a campaign has, and the field of a point's setting."""
    if campaign.target_cpa:
        return "target_cpa", "target_cpa_micros"
    if campaign.target_roas:
        return "target_roas", "target_roas"
    return "budget", "budget_amount_micros"
