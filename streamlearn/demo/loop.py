"""The closed loop: decisions set the platform's levers, and its reports bring new decisions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamlearn import Engine
from streamlearn.demo.advertisers import ADVERTISERS, DAYS, LEARNER, Advertiser
from streamlearn.demo.platform import REPORTING_LAG, Platform
from streamlearn.errors import StreamlearnError

Event = dict[str, Any]
# Takes events that each change a plan, and returns one output for each.
Exchange = Callable[[list[Event]], list[Event]]

SEED = 1


@dataclass
class Campaign:
    """How one advertiser's plan has gone."""

    advertiser: Advertiser
    platform: Platform
    applied: list[Event] = field(default_factory=list)  # The decision in force on each day.
    latest: Event = field(default_factory=dict)
    restatements: int = 0


def in_process() -> Exchange:
    """An exchange with an engine of its own."""
    engine = Engine()
    return lambda events: [output for event in events for output in engine.handle(event)]


def play(exchange: Exchange, seed: int = SEED, learner: str = LEARNER) -> list[Campaign]:
    """Run every advertiser's plan to its end, and on until the last conversion is reported."""
    campaigns = {
        advertiser.name: Campaign(
            advertiser, Platform(advertiser, np.random.default_rng([seed, n]))
        )
        for n, advertiser in enumerate(ADVERTISERS)
    }

    def send(events: list[Event]) -> None:
        for output in exchange(events):
            if output["type"] == "rejection":
                raise StreamlearnError(f"an event of the demo was rejected: {output['message']}")
            campaigns[output["advertiser_id"]].latest = output

    send([advertiser.plan(seed, learner) for advertiser in ADVERTISERS])
    for day in range(1, DAYS + len(REPORTING_LAG)):
        outcomes = []
        for campaign in campaigns.values():
            if day <= DAYS:
                campaign.applied.append(campaign.latest)
                campaign.platform.run_ads(day, campaign.latest["levers"])
            reported = campaign.platform.report(day)
            campaign.restatements += sum(outcome["period"] < day for outcome in reported)
            outcomes += reported
        send(outcomes)
    return list(campaigns.values())
