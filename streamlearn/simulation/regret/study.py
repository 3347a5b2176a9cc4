"""Learners on one market, over worlds, horizons and seeds."""

import operator
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import sqrt
from typing import Any

import numpy as np

from streamlearn.backtests.loop import known_learners
from streamlearn.backtests.parallel import run_all
from streamlearn.backtests.runs import Run, mean_rows
from streamlearn.core.vectors import Vector
from streamlearn.errors import StreamlearnError
from streamlearn.learners import LEARNERS
from streamlearn.simulation.markets import Market
from streamlearn.simulation.markets.worlds import FIVE_WORLDS, World
from streamlearn.simulation.regret.estimates import Estimate, growth, mean
from streamlearn.simulation.regret.hindsight import TOLERANCE, Hindsight, solve, solvers
from streamlearn.simulation.regret.instance import Instance
from streamlearn.simulation.regret.trials import Result, Trial, plan_in

HORIZONS = (28, 56, 112)  # plans' lengths, in whole weeks
SEEDS = 4  # even, so that the adversary plays both endings equally often
MAX_HORIZON = 1_000_000  # the longest horizon's periods are held in memory
MAX_SEEDS = 1000
IMPLAUSIBLE = 6  # standard deviations between the outcomes sampled and those expected

Shares = tuple[tuple[float, float], ...]  # each condition, with its share of the periods


@dataclass(frozen=True)
class Score:
    """A learner at one horizon. Totals are expected values, as means over seeds."""

    horizon: int
    optimum: float
    best_fixed: float
    objective: Estimate
    regret: Estimate
    regret_to_fixed: Estimate
    share: Estimate | None  # of the optimum, if that is positive
    stopped: float  # the share of periods in a hard stop
    broken: list[str]


@dataclass(frozen=True)
class LearnerScores:
    """A learner at every horizon, shortest first, and the exponents of its two regrets."""

    scores: list[Score]
    growth: Estimate | None
    growth_to_fixed: Estimate | None


@dataclass(frozen=True)
class Study:
    """One market in one world. `plan`, `runs` and `optimum` are of the longest horizon."""

    world: World
    seeds: int
    learners: dict[str, LearnerScores]
    warnings: list[str]
    plan: Mapping[str, Any]
    runs: list[Run]
    optimum: list[float]  # in each period


def simulate(
    market: Market,
    worlds: Sequence[World] = FIVE_WORLDS,
    learners: Sequence[str] = tuple(LEARNERS),
    *,
    horizons: Sequence[int] = HORIZONS,
    seeds: int = SEEDS,
    workers: int | None = None,
) -> list[Study]:
    """One study for each world. It uses every core, unless the market cannot be pickled."""
    learners, horizons = known_learners(learners), sorted(set(horizons))
    _check(market, learners, horizons, seeds)
    solvers()  # once here, and not again in each worker
    workers = workers if _pickles(market) else 1
    instances = {horizon: Instance.of(market, horizon) for horizon in horizons}

    shares = {
        (world, horizon, seed): _shares(world, horizon, seed)
        for world, horizon, seed in product(worlds, horizons, range(seeds))
    }
    problems = list({(horizon, each): None for (_, horizon, _), each in shares.items()})
    jobs = [partial(solve, instances[horizon], dict(each)) for horizon, each in problems]
    answers: list[Hindsight] = run_all(
        operator.call, jobs, "Finding the optimum in hindsight", workers
    )
    solved = dict(zip(problems, answers, strict=True))

    # The longest go first, so that no core is left with one of them at the end.
    keys = list(product(reversed(horizons), worlds, learners, range(seeds)))
    trials = [
        Trial(instances[horizon], world, learner, seed, keep_trajectory=horizon == horizons[-1])
        for horizon, world, learner, seed in keys
    ]
    results = dict(zip(keys, run_all(Trial.run, trials, "Simulating", workers), strict=True))

    return [
        _study(
            instances[horizons[-1]],
            world,
            {h: [solved[h, shares[world, h, seed]] for seed in range(seeds)] for h in horizons},
            {
                name: {h: [results[h, world, name, s] for s in range(seeds)] for h in horizons}
                for name in learners
            },
        )
        for world in worlds
    ]


def _check(market: Market, learners: Sequence[str], horizons: Sequence[int], seeds: int) -> None:
    if not isinstance(market, Market):
        raise StreamlearnError("market: expected an object with plan, expected and sample methods")
    if not learners or not horizons:
        raise StreamlearnError("a simulation needs a learner and a horizon at least")
    for horizon in horizons:
        if not 1 <= horizon <= MAX_HORIZON:
            raise StreamlearnError(f"horizon: expected 1 to {MAX_HORIZON:,}, got {horizon:,}")
    if not 1 <= seeds <= MAX_SEEDS:
        raise StreamlearnError(f"seeds: expected 1 to {MAX_SEEDS:,}, got {seeds:,}")


def _pickles(market: Market) -> bool:
    try:
        pickle.dumps(market)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _shares(world: World, horizon: int, seed: int) -> Shares:
    conditions, counts = np.unique(world.conditions(horizon, seed), return_counts=True)
    return tuple(zip(conditions.tolist(), (counts / horizon).tolist(), strict=True))


def _study(
    longest: Instance,
    world: World,
    hindsight: Mapping[int, Sequence[Hindsight]],
    results: Mapping[str, Mapping[int, Sequence[Result]]],
) -> Study:
    horizon = longest.terms.horizon
    records = {name: _learner_scores(hindsight, each) for name, each in results.items()}
    runs = []
    for name, by_horizon in results.items():
        kept = [result.trajectory for result in by_horizon[horizon] if result.trajectory]
        rows = mean_rows([lever.name for lever in longest.terms.levers], kept)
        score = records[name].scores[-1]
        by_seed = [result.expected for result in by_horizon[horizon]]
        runs.append(Run(name, "simulated", rows, score.broken, score.objective.interval, by_seed))
    optimum = [
        [best.by_condition[condition] for condition in world.conditions(horizon, seed).tolist()]
        for seed, best in enumerate(hindsight[horizon])
    ]
    warnings = _warnings(results, horizon)
    plan = plan_in(world, longest)
    return Study(world, len(optimum), records, warnings, plan, runs, np.mean(optimum, 0).tolist())


def _learner_scores(
    hindsight: Mapping[int, Sequence[Hindsight]], results: Mapping[int, Sequence[Result]]
) -> LearnerScores:
    scores = []
    regrets: list[Vector] = []
    regrets_to_fixed: list[Vector] = []
    for horizon, by_seed in results.items():
        earned = np.array([result.expected for result in by_seed])
        optimum = horizon * np.array([best.optimum for best in hindsight[horizon]])
        fixed = horizon * np.array([best.best_fixed for best in hindsight[horizon]])
        for gaps, rival in ((regrets, optimum), (regrets_to_fixed, fixed)):
            # A gap within the solver's tolerance would give an exponent of nothing but error.
            gaps.append(np.where(np.isclose(earned, rival, TOLERANCE, 0), 0, rival - earned))
        scores.append(
            Score(
                horizon=horizon,
                optimum=float(optimum.mean()),
                best_fixed=float(fixed.mean()),
                objective=mean(earned),
                regret=mean(regrets[-1]),
                regret_to_fixed=mean(regrets_to_fixed[-1]),
                share=mean(earned / optimum) if (optimum > 0).all() else None,
                stopped=sum(result.stopped for result in by_seed) / horizon / len(by_seed),
                broken=sorted({name for result in by_seed for name in result.broken}),
            )
        )
    horizons = list(results)
    return LearnerScores(
        scores, growth(horizons, np.array(regrets)), growth(horizons, np.array(regrets_to_fixed))
    )


def _warnings(results: Mapping[str, Mapping[int, Sequence[Result]]], horizon: int) -> list[str]:
    """Regret rests on `expected`, so say when `sample` contradicts it."""
    for name, by_horizon in results.items():
        by_seed = by_horizon[horizon]  # the only runs that share no random numbers
        expected = sum(result.expected for result in by_seed)
        realised = sum(result.realised for result in by_seed)
        spread = sqrt(sum(result.squared_luck for result in by_seed))
        if abs(realised - expected) > IMPLAUSIBLE * spread + TOLERANCE * abs(expected):
            return [
                f"The market's sample() gave {name} an objective of {realised:,.6g} where "
                f"expected() says {expected:,.6g}. They must agree for regret to mean anything."
            ]
    return []
