"""Score learners on the markets of `streamlearn.simulation.robustness`.

score   the expected objective as a share of the hindsight optimum, which knows every period's
        market; times (target / actual CPA)² when the CPA or ROAS target is missed
met     the share of runs whose reported results end on target
broken  runs that left a lever's range, overspent, or went past the allowance; any one exits 1
moves   the mean absolute change of a lever's logarithm from one period to the next
"""

import argparse

import numpy as np

from streamlearn.learners import LEARNERS
from streamlearn.simulation.robustness import SCENARIOS, AdMarket, Result, play
from streamlearn.simulation.robustness.worlds import PAST


def summarise(results: list[Result]) -> Result:
    return Result(*np.mean(results, axis=0))._replace(broken=sum(r.broken for r in results))


def _row(name: str, results: list[Result]) -> str:
    cells = (f"{r.score:10.3f}{r.met:5.2f}{r.broken:7.0f}{r.moves:6.3f}" for r in results)
    return f"{name:22}" + "".join(cells)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--learner", action="append", choices=sorted(LEARNERS), help="repeatable")
    parser.add_argument("--horizon", type=int, default=90)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", metavar="SUBSTRING", help="of a scenario's name")
    parser.add_argument("--warm", type=int, default=0, metavar="N", help="past periods to give")
    args = parser.parse_args()
    learners, names = args.learner or sorted(LEARNERS), [n for n in SCENARIOS if args.only in n]
    if not names:
        parser.error(f"--only matches none of: {', '.join(SCENARIOS)}")
    if args.horizon < 2 or args.seeds < 1 or not 0 <= args.warm <= PAST:
        parser.error(f"--horizon must be 2 or more, --seeds 1 or more and --warm 0 to {PAST}")

    print(f"{'':22}" + "".join(f"{learner:>28}" for learner in learners))
    print(f"{'':22}" + f"{'score':>10}{'met':>5}{'broken':>7}{'moves':>6}" * len(learners))
    rows = []
    for name in names:
        markets = [AdMarket(name, args.horizon, seed) for seed in range(args.seeds)]
        rows.append([summarise([play(m, each, args.warm) for m in markets]) for each in learners])
        print(_row(name, rows[-1]), flush=True)
    overall = [summarise(list(column)) for column in zip(*rows, strict=True)]
    print(_row("all", overall))
    return int(any(result.broken for result in overall))


if __name__ == "__main__":
    raise SystemExit(main())
