"""How the regret of `primal_dual` grows with the horizon. Exits 1 if the slope is above 0.8."""

import argparse
import random
from math import log
from statistics import fmean, linear_regression

from streamlearn.backtests.loop import Episode, breaches, close_loop
from streamlearn.simulation.markets.concave import Concave
from streamlearn.simulation.markets.worlds import USUAL
from streamlearn.simulation.regret.instance import Instance

MAX_SLOPE = 0.8  # the theorem's 3/4, and a little for its logarithms
PERIODS_PER_HORIZON = 200_000  # short horizons are noisier, so they get more seeds
MAX_SEEDS = 20


def earned(market: Concave, horizon: int, seed: int) -> float:
    """The learner's expected conversions, with any hard stop counted."""
    plan = {**Instance.of(market, horizon).plan, "learner": "primal_dual", "seed": seed}
    plan |= {"advertiser_id": "regret", "plan_id": "regret"}  # they seed the learner too
    rng, total = random.Random(seed), 0.0
    episode = Episode(plan, horizon, lambda period, levers: market.sample(levers, USUAL, rng))
    for step in close_loop([episode]):
        total += market.expected(step.applied["levers"], USUAL)["conversions"]
    if breaches(step.latest):
        raise SystemExit(f"the constraint broke at horizon {horizon}, seed {seed}")
    return total


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizons", type=int, nargs="+", default=[10**3, 10**4, 10**5, 10**6])
    parser.add_argument("--pace", type=float, default=Concave.pace)
    arguments = parser.parse_args()
    horizons, market = sorted(set(arguments.horizons)), Concave(arguments.pace)
    if not all(0 <= value <= 1 for value in market.best_levers().values()):
        parser.error("at this pace the optimum's formula leaves the levers' ranges")
    if len(horizons) < 2 or horizons[0] < 1:
        parser.error("a slope needs two different horizons, each of 1 or more")

    print(f"{'periods':>10} {'seeds':>6} {'regret':>10} {'share of optimum':>17}")
    regrets = []
    for horizon in horizons:
        seeds = min(max(PERIODS_PER_HORIZON // horizon, 1), MAX_SEEDS)
        optimum = horizon * market.expected(market.best_levers(), USUAL)["conversions"]
        regrets.append(fmean(optimum - earned(market, horizon, seed) for seed in range(seeds)))
        share = 1 - regrets[-1] / optimum
        print(f"{horizon:>10,} {seeds:>6} {regrets[-1]:>10,.0f} {share:>17.3f}", flush=True)
    slope = linear_regression(list(map(log, horizons)), list(map(log, regrets))).slope
    print(f"log-log slope: {slope:.3f} (at most {MAX_SLOPE} passes)")
    return int(slope > MAX_SLOPE)


if __name__ == "__main__":
    raise SystemExit(main())
