"""Small made-up comparisons, for the tests of what is said and drawn about them."""

from streamlearn.backtests.runs import Comparison, Row, Run

BUDGET = {"name": "budget", "kind": "budget", "total": 1000}
CPA = {"name": "cpa", "kind": "cpa", "max": 10}
ROAS = {"name": "roas", "kind": "roas", "min": 4}


def run(name, conversions, spend=500, basis="exact", periods=10, statuses=None, **fields):
    """Even totals over the periods. A conversion brings in 30."""
    totals = {"conversions": conversions, "revenue": 30 * conversions, "spend": spend}
    metrics = {metric: total / periods for metric, total in totals.items()}
    rows = [
        Row(period, {"bid": 1.0}, (statuses or {}).get(period, "learning"), metrics)
        for period in range(1, periods + 1)
    ]
    return Run(name, basis, rows, **fields)


def comparison(*runs, title="Spring", constraints=(BUDGET, CPA), levers=("bid",), **fields):
    plan = {
        "objective": fields.pop("objective", "conversions"),
        "levers": [{"name": name, "kind": "bid", "min": 0, "max": 2} for name in levers],
        "constraints": list(constraints),
    }
    return Comparison(title, plan, runs, **fields)
