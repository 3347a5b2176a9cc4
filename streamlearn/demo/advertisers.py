"""The demo's made-up advertisers, and a month of each one's account."""

from streamlearn.core.drafting import DEFAULT_ALLOWANCE
from streamlearn.events import Plan
from streamlearn.simulation.accounts import Account, Scenario, play
from streamlearn.simulation.accounts.loop import Exchange, Played

DAYS, SEED = 30, 0
LEARNER: str = Plan.model_fields["learner"].default

ADVERTISERS = (
    Scenario("retailer", campaigns=30, launches=2, endings=1),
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


def play_all(exchange: Exchange | None = None) -> list[Played]:
    return [play(Account(each, SEED, DAYS), LEARNER, exchange) for each in ADVERTISERS]
