"""How often a backtest's 90% intervals hold the truth, on the robustness markets and wide ones.

A learner or a manager runs a plan and leaves a log. The backtest estimates from that log alone
what others would have earned, some with another budget. They then run on the real market: the
truth. A true difference is between the results to be expected of the levers that each played.

declined  the share of questions answered with a reason in place of a figure
covered   the share of intervals that hold the truth; under 80% of any kind in all exits 1
width     the median interval's width, as a share of the total
error     the median distance from estimate to truth, likewise
clear     the share of differences whose interval leaves out 0
wrong     the share that do so on the wrong side
"""

import argparse
import sys
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamlearn.backtests.differences import difference
from streamlearn.backtests.loop import Episode, close_loop
from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.response_model.backtest import backtest_history
from streamlearn.backtests.response_model.plans import with_bounds
from streamlearn.learners import LEARNERS
from streamlearn.simulation.accounts.account import WEEK
from streamlearn.simulation.robustness import (
    SCENARIOS,
    AdMarket,
    MarketPlatform,
    Scenario,
    plan_for,
)
from streamlearn.simulation.robustness.channels import logarithmic, power
from streamlearn.simulation.robustness.scenarios import CURVES
from streamlearn.simulation.robustness.worlds import PAST

LOGGERS = ("adaptive", "pacing", "primal_dual")
BUDGETS = (1.0, 0.8, 1.0, 1.25)  # as shares of the logged one
LEAST_COVERAGE = 0.8
KINDS = ("total", "against the log", "between learners")
THIN = Scenario((power, logarithmic) * 20, target=None, daily_conversions=20)
# A manager moves each budget once a week. An export holds no budgets, and its spend follows demand.
WIDE = {
    "wide/thin": (THIN, "manager"),
    "wide/thin-export": (replace(THIN, world="weekly"), "export"),
    "wide/mixed": (Scenario(CURVES * 6, daily_conversions=100), "manager"),
    "wide/mixed-export": (Scenario(CURVES * 6, "drift", daily_conversions=100), "export"),
}
MANAGER_MOVES, MANAGER_RANGE = 0.2, 3  # of a budget's logarithm; the factor within which it stays


class Answer(NamedTuple):
    kind: str
    logger: str
    learner: str
    declined: str | None
    figures: tuple[float, ...] = ()  # covered, width, error, clear, wrong


class Truth:
    """The real market. It keeps each period as finally reported."""

    def __init__(self, market: AdMarket, stream: int) -> None:
        self.platform, self.past = MarketPlatform(market, stream), []

    def __call__(self, period: int, levers: dict) -> dict:
        self.platform.run(period, levers)
        final = self.platform.snapshot(period, age=self.platform.market.scenario.lag)
        self.past.append(final | {"levers": levers})
        return final

    def run(self, plan: dict) -> "Truth":
        list(close_loop([Episode(plan, plan["horizon"], self)]))
        return self

    def manage(self, plan: dict, as_export: bool) -> "Truth":
        names, starts = zip(*((v["name"], v["start"]) for v in plan["levers"]), strict=True)
        for t in range(plan["horizon"]):
            if t % WEEK == 0:
                budgets = starts * self.platform.rng.lognormal(0, MANAGER_MOVES, len(starts))
                budgets *= sum(starts) / budgets.sum()
            volume = self.platform.market.world[2, PAST:]
            demand = volume[t] / volume.mean(0) if as_export else 1
            self(t + 1, dict(zip(names, (budgets * demand).tolist(), strict=True)))
            if as_export:
                del self.past[-1]["levers"]
        return self


def ask(horizon: int, learners: list[str], case: tuple[int, str, int]) -> list[Answer]:
    at, name, seed = case
    scenario, logger = WIDE.get(name, (None, LOGGERS[(at + seed) % len(LOGGERS)]))
    market = AdMarket(name, horizon, seed, scenario)
    if name in WIDE:
        plan = plan_for(market, "fixed")
        for lever in plan["levers"]:
            lever["min"], lever["max"] = (
                lever["start"] / MANAGER_RANGE,
                lever["start"] * MANAGER_RANGE,
            )
        log = Truth(market, 1).manage(plan, logger == "export")
    else:
        plan = plan_for(market, logger)
        log = Truth(market, 1).run(plan)
    bounds = {"budget": market.total * BUDGETS[(at + seed) % len(BUDGETS)]}
    found = backtest_history(plan, log.past, learners, bounds, workers=1)

    answers, played = [], []
    for learner in learners:
        if cause := found.unsupported or found.estimates[learner].inconclusive:
            answers += [Answer(kind, logger, learner, cause) for kind in KINDS[:2]]
            continue
        run = found.estimates[learner].run
        real = Truth(market, 2).run(with_bounds(plan | {"learner": learner}, bounds))
        total = sum(period["metrics"][found.objective] for period in real.past)
        estimate = run.total(found.objective)
        shares = np.array([estimate, *run.interval]) / estimate
        answers.append(Answer(KINDS[0], logger, learner, None, judge(shares, total / estimate)[:3]))
        played.append((run, real))
    pairs = [(KINDS[1], each, (found.actual, log)) for each in played]
    pairs += [(KINDS[2], *pair) for pair in combinations(played, 2)]
    for kind, (run, real), (other, other_real) in pairs:
        if shares := difference(run, other).shares:
            figures = judge(shares, real.platform.expected[1] / other_real.platform.expected[1] - 1)
            answers.append(Answer(kind, logger, run.name, None, figures))
        else:
            answers.append(Answer(kind, logger, run.name, "The other total may be 0."))
    return answers


def judge(estimate: tuple[float, float, float], truth: float) -> tuple[float, ...]:
    value, low, high = estimate
    is_clear = not low <= 0 <= high
    is_wrong = is_clear and value * truth < 0
    return low <= truth <= high, high - low, abs(value - truth), is_clear, is_wrong


def show(label: str, answers: list[Answer]) -> float:
    given = [answer.figures for answer in answers if not answer.declined]
    covered, width, error, *calls = np.transpose(given or [[np.nan] * 3])
    shares = [1 - len(given) / len(answers), covered.mean(), np.median(width), np.median(error)]
    cells = "".join(f"{share:10.0%}" for share in [*shares, *map(np.mean, calls)])
    print(f"  {label:24}{len(answers):10}{cells}")
    return covered.mean()


def main() -> None:
    names = [*SCENARIOS, *WIDE]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--horizon", type=int, default=60)
    parser.add_argument("--seeds", type=int, nargs="+", default=[2, 3, 4])
    parser.add_argument("--learners", nargs="+", choices=LEARNERS, default=list(LEARNERS))
    parser.add_argument("--markets", nargs="+", default=[""], help="how their names begin")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    chosen = [(at, name) for at, name in enumerate(names) if name.startswith((*options.markets,))]
    if not chosen:
        parser.error(f"--markets: expected the beginning of one of {', '.join(names)}")
    cases = [(at, name, seed) for seed in options.seeds for at, name in chosen]
    work = partial(ask, options.horizon, options.learners)
    answers = [each for case in run_all(work, cases, "Markets", options.workers) for each in case]

    columns = ("questions", "declined", "covered", "width", "error", "clear", "wrong")
    coverages = []
    for kind in KINDS:
        if not (asked := [each for each in answers if each.kind == kind]):
            continue
        print(f"{kind:26}" + "".join(f"{column:>10}" for column in columns))
        for name in dict.fromkeys(each.logger for each in asked):
            show(f"logged by {name}", [each for each in asked if each.logger == name])
        for name in options.learners if kind != KINDS[2] else ():
            show(f"estimate of {name}", [each for each in asked if each.learner == name])
        coverages.append(show("all", asked))
    causes = [a.declined.split(":")[0] for a in answers if a.declined and a.kind == KINDS[0]]
    for cause in sorted(set(causes)):
        print(f"declined {causes.count(cause)}: {cause}")
    sys.exit(int(not all(coverage >= LEAST_COVERAGE for coverage in coverages)))


if __name__ == "__main__":
    main()
