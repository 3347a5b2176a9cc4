"""The kinds of account, and what befalls them."""

from dataclasses import dataclass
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


SCENARIOS = {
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
