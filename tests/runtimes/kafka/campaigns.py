"""Events for tests, and what the in-process engine makes of them."""

import json
import random
from datetime import UTC, datetime, timedelta

from streamlearn import Engine
from streamlearn.events import encode


def plan(advertiser, horizon=40, plan_id="q1", learner="primal_dual"):
    return {
        "type": "plan",
        "advertiser_id": advertiser,
        "plan_id": plan_id,
        "horizon": horizon,
        "learner": learner,
        "levers": [
            {"name": "budget", "kind": "budget", "min": 0, "max": 200, "start": 100},
            {"name": "bid", "kind": "bid", "min": 0.2, "max": 3, "start": 1},
        ],
        "constraints": [
            {"name": "budget", "kind": "budget", "total": 100 * horizon},
            {"name": "cpa", "kind": "cpa", "max": 20, "allowance": 500},
        ],
    }


def weeks_ago(weeks):
    """Plan fields that put the present mid-period, so that no period begins during a test."""
    start = datetime.now(UTC) - timedelta(weeks=weeks, days=3)
    return {"start": start.date().isoformat(), "period_length": "week"}


def outcome(advertiser, period, plan_id="q1", spend=None):
    draws = random.Random(f"{advertiser}/{period}")
    spend = round(draws.uniform(40, 140), 2) if spend is None else spend
    return {
        "type": "outcome",
        "advertiser_id": advertiser,
        "plan_id": plan_id,
        "period": period,
        "metrics": {"spend": spend, "conversions": round(spend / draws.uniform(10, 30), 2)},
    }


def history(advertisers, periods, stem="advertiser", learner="primal_dual"):
    """Each advertiser's plan, then their outcomes period by period."""
    names = [f"{stem}-{number}" for number in range(advertisers)]
    outcomes = [outcome(name, period) for period in range(1, periods + 1) for name in names]
    return [plan(name, periods, learner=learner) for name in names] + outcomes


def in_process(events, kind="decision"):
    engine = Engine()
    outputs = [json.loads(encode(output)) for event in events for output in engine.handle(event)]
    return [output for output in outputs if output["type"] == kind]


def by_advertiser(decisions):
    """Kafka keeps no order between advertisers, so comparisons must not see one."""
    grouped = {}
    for decision in decisions:
        grouped.setdefault(decision["advertiser_id"], []).append(decision)
    return grouped


def without_repeats(decisions):
    """Drop decisions published again, which must be the same as the first time."""
    first = {}
    for decision in decisions:
        identity = decision["advertiser_id"], decision["plan_id"], decision["sequence"]
        assert first.setdefault(identity, decision) == decision
    return list(first.values())
