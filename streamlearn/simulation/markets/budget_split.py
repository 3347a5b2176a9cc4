"""One budget, split over channels with diminishing returns."""

from math import exp2, log1p
from typing import Any, NamedTuple

import numpy as np

from streamlearn.backtests.loop import Levers


class Channel(NamedTuple):
    reach: float
    saturation: float  # the spend at which the marginal return has halved
    tilt: float  # reach doubles this many times from the usual condition to the rich one

    def conversions(self, spend: float, condition: float) -> float:
        return self.reach * exp2(self.tilt * condition) * log1p(spend / self.saturation)


# The tilts differ, so that a change of condition changes the best split as well as the best pace.
CHANNELS = {
    "search": Channel(24, 90, 1.0),
    "social": Channel(12, 70, 0.5),
    "video": Channel(7, 80, -0.5),
}
PACE = 300.0  # budget a period; one channel may take all of it


class BudgetSplit:
    """Each channel spends its budget exactly. Conversions are Poisson."""

    def plan(self, horizon: int) -> dict[str, Any]:
        return {
            "levers": [
                {"name": name, "kind": "budget", "channel": name, "min": 0, "max": PACE}
                for name in CHANNELS
            ],
            "constraints": [{"name": "budget", "kind": "budget", "total": PACE * horizon}],
            "overdelivery": 1,
        }

    def expected(self, levers: Levers, condition: float) -> dict[str, float]:
        spend = conversions = 0.0
        for name, channel in CHANNELS.items():
            spend += levers[name]
            conversions += channel.conversions(levers[name], condition)
        return {"spend": spend, "conversions": conversions}

    def sample(self, levers: Levers, condition: float, rng: np.random.Generator) -> dict[str, Any]:
        channels = {
            name: {
                "spend": levers[name],
                "conversions": int(rng.poisson(channel.conversions(levers[name], condition))),
            }
            for name, channel in CHANNELS.items()
        }
        metrics = {
            metric: sum([channel[metric] for channel in channels.values()])
            for metric in ("spend", "conversions")
        }
        return {"metrics": metrics, "channels": channels}
