"""Score a learner on whole simulated accounts. See docs/methods/simulators.md.

over holding   the mean uplift in expected results over holding the budgets with daily pacing,
               ± one standard error of the paired differences
over manager   the same, over a manager who also moves money between campaigns each week
worse          the share of runs that did worse than that baseline
manager        the manager's own uplift over holding
spend          as a share of the budget: the learner's, then the manager's
changes        of a campaign's budget or target in a week: the learner's, then the manager's

Where campaigns have targets, both baselines steer those. Each group of scenarios has its own mean.

It exits 1 if a limit was broken or the learner failed.
"""

import argparse
from math import nan, sqrt
from statistics import fmean, stdev
from typing import NamedTuple

from streamlearn.backtests.loop import breaches, learner_fault
from streamlearn.events import Plan
from streamlearn.learners import LEARNERS
from streamlearn.simulation.accounts import SCENARIOS, Account, Holder, Manager, play, play_by_hand
from streamlearn.simulation.accounts.scenarios import BUDGET_SCENARIOS, TARGET_AND_DEMAND_SCENARIOS

GROUPS = {"budgets": BUDGET_SCENARIOS, "targets": TARGET_AND_DEMAND_SCENARIOS}
HEADER = (
    f"{'':20}{'over holding':>15}{'worse':>7}{'over manager':>16}{'worse':>7}{'manager':>9}"
    f"{'spend':>14}{'changes':>10}"
)


class Result(NamedTuple):
    over_holding: float
    over_manager: float
    manager_over_holding: float
    spend: float
    manager_spend: float
    changes: float
    manager_changes: float


def measure(account: Account, learner: str) -> tuple[Result, list[str]]:
    """One run beside both baselines, and whatever went wrong in it."""
    held, managed = play_by_hand(account, Holder), play_by_hand(account, Manager)
    own, applied, latest, _ = play(account, learner)
    faults = [fault for fault in map(learner_fault, applied) if fault]
    result = Result(
        own.score / held.score - 1,
        own.score / managed.score - 1,
        managed.score / held.score - 1,
        own.spend / account.total,
        managed.spend / account.total,
        own.changes_a_week,
        managed.changes_a_week,
    )
    return result, faults[:1] + [f"{name} was breached" for name in breaches(latest)]


def _uplift(by_scenario: list[list[float]]) -> str:
    """Scenarios are chosen and not drawn, so only the spread within each one is error."""
    runs = [gain for gains in by_scenario for gain in gains]
    variances = [stdev(gains) ** 2 / len(gains) if len(gains) > 1 else nan for gains in by_scenario]
    error = 100 * sqrt(sum(variances)) / len(by_scenario)
    return f"{fmean(runs):+10.1%} ±{error:4.1f}{fmean(gain < 0 for gain in runs):7.0%}"


def _row(name: str, scenarios: list[list[Result]]) -> str:
    runs = [result for results in scenarios for result in results]
    mean = Result(*map(fmean, zip(*runs, strict=True)))
    return (
        f"{name:19}"
        + _uplift([[result.over_holding for result in results] for results in scenarios])
        + _uplift([[result.over_manager for result in results] for results in scenarios])
        + f"{mean.manager_over_holding:+9.1%}{mean.spend:8.1%}{mean.manager_spend:6.1%}"
        + f"{mean.changes:6.1f}{mean.manager_changes:4.1f}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    default = Plan.model_fields["learner"].default
    parser.add_argument("--learner", choices=sorted(LEARNERS), default=default)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0, help="to score on fresh accounts")
    parser.add_argument("--only", default="", metavar="SUBSTRING", help="of a scenario's name")
    parser.add_argument("--group", choices=GROUPS, help="by default, both")
    args = parser.parse_args()
    chosen = GROUPS.get(args.group, SCENARIOS)
    names = [name for name in chosen if args.only in name]
    if not names:
        parser.error(f"--only matches none of: {'; '.join(chosen)}")
    if args.days < 7 or args.seeds < 1 or args.first_seed < 0:
        parser.error("--days must be 7 or more, --seeds 1 or more and --first-seed 0 or more")

    print(HEADER)
    scenarios, problems = {}, []
    for name in names:
        results = []
        for seed in range(args.first_seed, args.first_seed + args.seeds):
            result, faults = measure(Account(SCENARIOS[name], seed, args.days), args.learner)
            results.append(result)
            problems += [f"{name}, seed {seed}: {fault}" for fault in faults]
        scenarios[name] = results
        print(_row(name, [results]), flush=True)
    for group, members in GROUPS.items():
        if played := [scenarios[name] for name in names if name in members]:
            print(_row(f"all: {group}", played))
    for problem in problems:
        print(problem)
    return int(bool(problems))


if __name__ == "__main__":
    raise SystemExit(main())
