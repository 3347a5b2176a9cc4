"""Small events for tests to start from."""

from streamlearn import Engine

WHO = {"advertiser_id": "acme", "plan_id": "q1"}


def lever(name="daily", kind="budget", **fields):
    return {"name": name, "kind": kind, "min": 0, "max": 100, "start": 100} | fields


def budget(total):
    return {"name": "budget", "kind": "budget", "total": total}


def plan(total=5000, also=(), **changes):
    return {
        "type": "plan",
        **WHO,
        "horizon": 20,
        "learner": "fixed",
        "levers": [lever()],
        "constraints": [budget(total), *also],
    } | changes


def outcome(period, spend, conversions=0, **changes):
    metrics = {"spend": spend, "conversions": conversions}
    return {"type": "outcome", **WHO, "period": period, "metrics": metrics} | changes


def tick(period):
    return {"type": "tick", **WHO, "period": period}


def edit(request_id, *changes):
    """Each change is its path, and then its value."""
    listed = [{"path": list(path), "value": value} for *path, value in changes]
    return {"type": "edit", **WHO, "request_id": request_id, "changes": listed}


def answer(kind, proposed=100, period=1, request_id=None, **fields):
    answers = [{"lever": "daily", "proposed": proposed, "answer": kind} | fields]
    request_id = request_id or f"{kind} {proposed}"
    return {"type": "answer", **WHO, "request_id": request_id, "period": period, "answers": answers}


def outputs(*events, engine=None):
    engine = engine or Engine()
    return [output for event in events for output in engine.handle(event)]


def last(*events, engine=None):
    return outputs(*events, engine=engine)[-1]


def override(backend, values):
    """Put values in place of the learner's, in the current period of a backend's only plan."""
    (stored,) = backend.plans()
    ids = {"advertiser_id": stored.advertiser_id, "plan_id": stored.plan_id}
    outputs = backend.submit([tick(stored.state.period) | ids | {"overrides": values}])
    assert all(output["type"] == "decision" for output in outputs), outputs
