"""The demo's made-up advertisers, and a month of each one's account."""

from dataclasses import replace

from streamlearn.backtests.loop import Transport
from streamlearn.core.defaults import DEFAULT_ALLOWANCE
from streamlearn.events import Plan
from streamlearn.simulation.accounts import SCENARIOS, Account, Scenario
from streamlearn.simulation.accounts.runs import AccountRun, play_together

DAYS, SEED = 30, 0
LEARNER: str = Plan.model_fields["learner"].default

BOOKSHOP = replace(SCENARIOS["by roas"], name="bookshop", campaigns=12, money=1.2)
ADVERTISERS = (
    Scenario("retailer", campaigns=30, launches=2, endings=1),
    BOOKSHOP,
    Scenario("dentist", campaigns=4, target="cpa", target_slack=0.25),
    Scenario("outfitter", campaigns=8, median_spend=150, target="roas"),
    Scenario(
        "florist",
        campaigns=3,
        median_spend=100,
        target="cpa",
        allowance=DEFAULT_ALLOWANCE,
        checkout_breaks_on=10,
    ),
)


def play_all(transport: Transport | None = None) -> list[AccountRun]:
    accounts = [Account(each, SEED, DAYS) for each in ADVERTISERS]
    return play_together(accounts, LEARNER, transport)
