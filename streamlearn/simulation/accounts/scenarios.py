"""The kinds of account, and what befalls them."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Literal


@dataclass(frozen=True)
class Scenario:
    name: str
    campaigns: int = 30
    median_spend: float = 45.0  # of a campaign in a day; about two conversions
    misallocation: float = 0.35  # σ of the log of campaigns' marginal costs on the first day
    launches: int = 0  # of the campaigns, those that begin during the plan
    endings: int = 0
    sale_lift: float | None = None  # as announced; the true lift differs
    outage: Literal["told", "untold"] | None = None  # of conversion tracking
    checkout_breaks_on: int | None = None  # from that day, nothing converts
    weekdays_only: bool = False
    fixed_sum: bool = False  # the budgets are a group
    target: Literal["cpa", "roas"] | None = None  # with a ROAS, the objective is revenue
    target_slack: float = 0.05  # by how much the first day's budgets beat the target
    allowance: float = 0.15  # of the total: room for a day's worst case and for late conversions
    bidding: Literal["cpa", "roas"] | None = None  # each campaign has a target of this kind
    money: float = 1.0  # the total, over what the first day's settings would spend
    tiny_launches: bool = False  # they are large campaigns that begin on a tiny budget
    start: date | None = None  # with a first day, demand follows the year, and last year is known
    announces_demand: bool = False  # the plan tells of the year's seasons
    surges: bool = False  # and collapses of demand, never announced
    dated_by: Literal["click", "conversion"] = "click"
    # Levers have a proposal's names and open ranges, and results have clicks and missed spend.
    is_proposed: bool = False


BUDGET_SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("typical"),
        Scenario("thin", campaigns=40, median_spend=10),
        Scenario("wide", campaigns=200, median_spend=25),
        Scenario("few and large", campaigns=8, median_spend=400),
        Scenario("well set", misallocation=0.05),
        Scenario("come and go", campaigns=36, launches=6, endings=6),
        Scenario("sale", sale_lift=1.7),
        Scenario("outage, told late", outage="told"),
        Scenario("outage, never told", outage="untold"),
        Scenario("weekdays only", weekdays_only=True),
        Scenario("fixed sum", fixed_sum=True),
        Scenario("cpa target", target="cpa"),
        Scenario("roas target", target="roas"),
    )
}

MID_NOVEMBER = date(2031, 11, 14)  # which makes Black Friday day 15
_by_targets = partial(Scenario, bidding="roas", misallocation=0.2, is_proposed=True)
TARGET_AND_DEMAND_SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        _by_targets("by roas"),
        _by_targets("by roas, 20% less", money=0.8),
        _by_targets("by cpa, 30% more", bidding="cpa", money=1.3),
        _by_targets("tiny launch", campaigns=8, launches=1, tiny_launches=True, money=1.15),
        _by_targets("surges", surges=True),
        _by_targets("peak, announced", start=MID_NOVEMBER, announces_demand=True),
        _by_targets("peak, unannounced", start=MID_NOVEMBER),
        Scenario("dated by conversion", dated_by="conversion", is_proposed=True),
    )
}
SCENARIOS = BUDGET_SCENARIOS | TARGET_AND_DEMAND_SCENARIOS
