"""An account of 1,000 campaigns, each with a budget and a bid, and eight weeks of history."""

import random

from tests.samples import lever, outcome, plan

CAMPAIGNS = [f"DE | Search | Non-brand | Garden furniture {n:04} | Exact" for n in range(1000)]
PAST = 56


def snapshot(period):
    draws = random.Random(period)
    channels = {
        name: {"spend": round(draws.uniform(60, 120), 2), "conversions": draws.randrange(6)}
        for name in CAMPAIGNS
    }
    metrics = {
        m: round(sum(row[m] for row in channels.values()), 2) for m in ("spend", "conversions")
    }
    levers = {f"{name} budget": 100 for name in CAMPAIGNS}
    return {"metrics": metrics, "channels": channels, "levers": levers}


def events():
    """The plan, which takes over 8 MiB; an outcome; and a restatement that throttles it."""
    levers = [lever(f"{name} budget", channel=name, min=20, max=400) for name in CAMPAIGNS]
    levers += [
        lever(f"{name} bid", "bid", channel=name, min=1, max=3, start=2) for name in CAMPAIGNS
    ]
    history = [snapshot(period) for period in range(1 - PAST, 1)]
    first = plan(2_000_000, learner="adaptive", levers=levers, history=history, season=7)
    return [first, outcome(1, 0, **snapshot(1)), outcome(1, 1_900_000)]
