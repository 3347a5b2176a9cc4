"""What a plan's campaigns have spent in the current period, as reported so far."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import fsum

from streamlearn.autopilot.decide.controls import Control
from streamlearn.platforms.api.base import LiveCampaign, Results, Setting, Snapshot
from streamlearn.store.steering import Levers

# Spend is reported unevenly, and a day may have 25 hours.
OVERRUN_TOLERANCE = 1.05
FLOOR_MARGIN = 0.95  # for spend that is reported late


@dataclass(frozen=True)
class Spend:
    in_period: Mapping[LiveCampaign, float] = field(default_factory=dict)
    today: Mapping[LiveCampaign, float] = field(default_factory=dict)
    floors: Mapping[Setting, float] = field(default_factory=dict)
    """The amount under which the platform will not cut each budget today."""


def spend_of(
    reports: Iterable[tuple[Snapshot, Results]],
    controls: Sequence[Control],
    begins: date,
    today: date,
) -> Spend:
    """Add up what the accounts report of the controls' campaigns, in a period that `begins`."""
    own = {campaign for control in controls for campaign in control.campaigns}
    in_period, spent_today = (defaultdict[LiveCampaign, float](float) for _ in range(2))
    floors = defaultdict[Setting, float](float)
    for account, results in reports:
        for day, rows in results.days.items():
            for key, row in rows.items():
                if (campaign := account.campaigns.get(key)) is None or campaign not in own:
                    continue
                if day >= begins:
                    in_period[campaign] += row["spend"]
                if day == today:
                    spent_today[campaign] += row["spend"]
                    for budget in campaign.having("budget"):
                        floors[budget] += account.cut_floor * row["spend"]
    return Spend(in_period, spent_today, floors)


def overruns(
    spend: Spend,
    controls: Sequence[Control],
    actual: Snapshot,
    highest: Levers,
    overdelivery: float,
) -> Levers:
    """Find the levers that have spent more today than the guard allows for.

    Returns the value that each would have needed to spend so much.
    """
    implied = {}
    for control in controls:
        if control.is_budget and control.amounts and (name := control.lever.name) in highest:
            allowed = max(fsum(map(actual.amount, control.amounts)), highest[name] / control.days)
            needed = fsum(spend.today.get(x, 0.0) for x in control.campaigns) / overdelivery
            if needed > OVERRUN_TOLERANCE * allowed:
                implied[name] = round(control.days * needed, 6)
    return implied
