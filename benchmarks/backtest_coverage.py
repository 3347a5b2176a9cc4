"""How often a backtest's 90% intervals hold the truth, on the markets of markets.py.

One learner runs a campaign and leaves a log. The backtest estimates from that log alone what
others would have earned, some with another budget. They then run on the real market: the truth.

declined  the share of questions answered with a reason in place of a figure
covered   the share of intervals that hold the truth; under 80% in all exits 1
width     the median interval's width, as a share of its estimate
error     the median distance from estimate to truth, as a share of the truth
"""

import argparse
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
from learners import Campaign
from markets import SCENARIOS

from streamlearn.backtests.history.backtest import backtest_history
from streamlearn.backtests.history.plans import with_bounds
from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.runs import play
from streamlearn.learners import LEARNERS

LOGGERS = ("adaptive", "pacing", "primal_dual")
BUDGETS = (1.0, 0.8, 1.0, 1.25)  # as shares of the logged one
LEAST_COVERAGE = 0.8


class Answer(NamedTuple):
    logger: str
    learner: str
    declined: str | None
    covered: bool = False
    width: float = 0.0
    error: float = 0.0


def run(campaign: Campaign, plan: dict, stream: int) -> list[dict]:
    """The plan's periods on the real market, as finally reported."""
    rng, past = np.random.default_rng([*campaign.seed, stream]), []

    def platform(period, levers):
        report = campaign.report(campaign.deliver(period - 1, levers, rng)[1][-1])
        past.append(report | {"levers": levers})
        return report

    list(play(plan, platform))
    return past


def ask(horizon: int, learners: list[str], case: tuple[int, str, int]) -> list[Answer]:
    at, scenario, seed = case
    campaign, logger = Campaign(scenario, horizon, seed), LOGGERS[(at + seed) % len(LOGGERS)]
    plan = campaign.plan(logger)
    bounds = {"budget": campaign.total * BUDGETS[(at + seed) % len(BUDGETS)]}
    found = backtest_history(plan, run(campaign, plan, 1), learners, bounds, workers=1)
    answers = []
    for learner in learners:
        if cause := found.unsupported or found.estimates[learner].inconclusive:
            answers.append(Answer(logger, learner, cause))
            continue
        real = run(campaign, with_bounds(campaign.plan(learner), bounds), 2)
        truth = sum(period["metrics"][found.objective] for period in real)
        low, high = found.estimates[learner].run.interval
        middle = (low + high) / 2
        figures = (high - low) / middle, abs(middle - truth) / max(truth, 1)
        answers.append(Answer(logger, learner, None, low <= truth <= high, *figures))
    return answers


def show(label: str, answers: list[Answer]) -> float:
    given = [answer[3:] for answer in answers if not answer.declined]
    covered, width, error = np.transpose(given or [[np.nan] * 3])
    shares = 1 - len(given) / len(answers), covered.mean(), np.median(width), np.median(error)
    print(f"{label:24}{len(answers):10}" + "".join(f"{share:10.0%}" for share in shares))
    return covered.mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--horizon", type=int, default=60)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2])
    parser.add_argument("--learners", nargs="+", choices=LEARNERS, default=list(LEARNERS))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    cases = [(at, name, seed) for seed in options.seeds for at, name in enumerate(SCENARIOS)]
    work = partial(ask, options.horizon, options.learners)
    answers = [each for case in run_all(work, cases, "Markets", options.workers) for each in case]

    columns = ("questions", "declined", "covered", "width", "error")
    print(" " * 24 + "".join(f"{column:>10}" for column in columns))
    for name in LOGGERS:
        show(f"logged by {name}", [each for each in answers if each.logger == name])
    for name in options.learners:
        show(f"estimate of {name}", [each for each in answers if each.learner == name])
    coverage = show("all", answers)
    causes = [each.declined.split(":")[0] for each in answers if each.declined]
    for cause in sorted(set(causes)):
        print(f"declined {causes.count(cause)}: {cause}")
    sys.exit(int(not coverage >= LEAST_COVERAGE))


if __name__ == "__main__":
    main()
