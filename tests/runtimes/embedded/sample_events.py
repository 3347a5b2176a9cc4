"""Small events for the embedded runner's tests."""

import json


def plan(advertiser="acme", **changes):
    return {
        "type": "plan",
        "advertiser_id": advertiser,
        "plan_id": "q1",
        "horizon": 100,
        "objective": "conversions",
        "learner": "fixed",
        "levers": [{"name": "daily", "kind": "budget", "min": 0, "max": 100, "start": 100}],
        "constraints": [{"name": "budget", "kind": "budget", "total": 50_000}],
    } | changes


def outcome(period, spend, advertiser="acme"):
    return {
        "type": "outcome",
        "advertiser_id": advertiser,
        "plan_id": "q1",
        "period": period,
        "metrics": {"spend": spend, "conversions": 1},
    }


def as_lines(*events):
    return b"".join(json.dumps(event).encode() + b"\n" for event in events)
