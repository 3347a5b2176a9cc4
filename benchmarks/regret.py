"""How the regret of `primal_dual` grows with the horizon. Exits 1 if the slope is above 0.8.

The problem meets the paper's assumptions: a compact convex lever set, a bounded, concave and
Lipschitz objective drawn afresh each period, a linear constraint and a strictly safe action.
"""

import argparse
import random
from math import log, log1p
from statistics import fmean, linear_regression

from streamlearn import Engine

MAX_SLOPE = 0.8  # the theorem's 3/4, and a little for its logarithms
YIELDS = {"search": 1.0, "display": 0.6}  # conversions are Σ yield × log(1 + SATURATION × lever)
SATURATION = 3.0
PACE = 0.15  # what the levers may add up to on average; they start at a sum of 1
DEMAND = 0.5, 1.5  # each period's conversions are multiplied by a uniform draw, of mean 1
PERIODS_PER_HORIZON = 200_000  # short horizons are noisier, so they get more seeds
MAX_SEEDS = 20


def expected_conversions(levers: dict[str, float]) -> float:
    return sum(YIELDS[name] * log1p(SATURATION * value) for name, value in levers.items())


def best_levers(pace: float) -> dict[str, float]:
    """Those that use the whole pace, at equal marginal returns where both are worth using."""
    level = (len(YIELDS) + SATURATION * pace) / sum(YIELDS.values())
    display = max(0.0, (level * YIELDS["display"] - 1) / SATURATION)
    return {"search": pace - display, "display": display}


def regret(horizon: int, seed: int, pace: float) -> float:
    """The optimum's expected conversions less the learner's, with any hard stop counted."""
    who = {"advertiser_id": "regret", "plan_id": "regret"}
    constraint = {
        "name": "pace",
        "kind": "linear",
        "constant": pace,
        "coefficients": dict.fromkeys(YIELDS, -1),
        "worst": pace - len(YIELDS),
        "safe_gain": pace,
    }
    plan = {
        "type": "plan",
        **who,
        "horizon": horizon,
        "learner": "primal_dual",
        "seed": seed,
        "levers": [{"name": n, "kind": "other", "min": 0, "max": 1, "safe": 0} for n in YIELDS],
        "constraints": [constraint],
    }
    engine, market, earned = Engine(), random.Random(seed), 0.0
    (decision,) = engine.handle(plan)
    for period in range(1, horizon + 1):
        expected = expected_conversions(decision["levers"])
        earned += expected
        metrics = {"conversions": expected * market.uniform(*DEMAND)}
        (decision,) = engine.handle(
            {"type": "outcome", **who, "period": period, "metrics": metrics}
        )
    if decision["constraints"]["pace"]["breached"]:
        raise SystemExit(f"the constraint broke at horizon {horizon}, seed {seed}")
    return horizon * expected_conversions(best_levers(pace)) - earned


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizons", type=int, nargs="+", default=[10**3, 10**4, 10**5, 10**6])
    parser.add_argument("--pace", type=float, default=PACE)
    arguments = parser.parse_args()
    horizons, pace = sorted(set(arguments.horizons)), arguments.pace
    if not all(0 <= value <= 1 for value in best_levers(pace).values()):
        parser.error("at this pace the optimum's formula leaves the levers' ranges")
    if len(horizons) < 2 or horizons[0] < 1:
        parser.error("a slope needs two different horizons, each of 1 or more")

    print(f"{'periods':>10} {'seeds':>6} {'regret':>10} {'share of optimum':>17}")
    regrets = []
    for horizon in horizons:
        seeds = min(max(PERIODS_PER_HORIZON // horizon, 1), MAX_SEEDS)
        regrets.append(fmean(regret(horizon, seed, pace) for seed in range(seeds)))
        share = 1 - regrets[-1] / (horizon * expected_conversions(best_levers(pace)))
        print(f"{horizon:>10,} {seeds:>6} {regrets[-1]:>10,.0f} {share:>17.3f}", flush=True)
    slope = linear_regression(list(map(log, horizons)), list(map(log, regrets))).slope
    print(f"log-log slope: {slope:.3f} (at most {MAX_SLOPE} passes)")
    return int(slope > MAX_SLOPE)


if __name__ == "__main__":
    raise SystemExit(main())
