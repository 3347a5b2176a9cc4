"""What a decision costs on six levers: CPU time beside Optuna's TPE, and the size of stored state.

A learner's time is all of `Engine.handle`, from checking the event to saving the learner. TPE's is
one ask and one tell. Exits 1 if `adaptive` takes over half of TPE's time or stores over 16 KB.
"""

import argparse
from time import process_time

import numpy as np
import optuna

from streamlearn import Engine
from streamlearn.engine.state import AdvertiserState, dump_state
from streamlearn.engine.transitions import step
from streamlearn.events import receive
from streamlearn.learners import LEARNERS
from streamlearn.simulation.robustness import AdMarket, MarketPlatform, Scenario, plan_for, play
from streamlearn.simulation.robustness.channels import auction

SIX_LEVERS = Scenario((auction,) * 3)
TIMED_HORIZONS = 90, 365
SIZED_HORIZONS = 30, 365, 3000
HELD_TO_LIMITS = "adaptive"
MAX_TIME, MAX_STATE_BYTES = 0.5, 16_000
REPEATS = 5  # the least of these counts, for both sides, since a busy machine only adds time


def time_all(horizon: int) -> dict[str, float]:
    """The contenders take turns, so that a slow spell of the machine falls on them all."""
    rounds = [
        {"TPE": tpe_seconds(horizon)} | {name: learner_seconds(name, horizon) for name in LEARNERS}
        for _ in range(REPEATS)
    ]
    return {name: min(row[name] for row in rounds) for name in rounds[0]}


def six_levers(horizon: int) -> AdMarket:
    return AdMarket("six levers", horizon, 0, SIX_LEVERS)


def learner_seconds(learner: str, horizon: int) -> float:
    engine, times = Engine(), []

    def transport(events: list[dict]) -> list[dict]:
        (event,) = events  # with no lag, there are no restatements
        began = process_time()
        outputs = engine.handle(event)
        times.append(process_time() - began)
        return outputs

    play(six_levers(horizon), learner, transport=transport)
    return float(np.mean(times))


def tpe_seconds(horizon: int) -> float:
    platform, seconds = MarketPlatform(six_levers(horizon)), 0.0
    space = {
        lever["name"]: optuna.distributions.FloatDistribution(lever["min"], lever["max"])
        for lever in plan_for(platform.market, "fixed")["levers"]
    }
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
    for period in range(1, horizon + 1):
        began = process_time()
        trial = study.ask(space)
        seconds += process_time() - began
        conversions = platform.run(period, trial.params)["metrics"]["conversions"]
        began = process_time()
        study.tell(trial, conversions)
        seconds += process_time() - began
    return seconds / horizon


def state_bytes(learner: str, horizon: int) -> int:
    """The most that is stored at any point of the plan."""
    state, most = AdvertiserState(), 0

    def transport(events: list[dict]) -> list[dict]:
        (event,) = events  # with no lag, there are no restatements
        nonlocal state, most
        state, outputs = step(state, receive(event))
        most = max(most, len(dump_state(state)))
        return outputs

    play(six_levers(horizon), learner, transport=transport)
    return most


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    seconds = {horizon: time_all(horizon) for horizon in TIMED_HORIZONS}
    tpe = {horizon: row["TPE"] for horizon, row in seconds.items()}
    heads = [f"time, {h} periods" for h in tpe] + [f"bytes, {h}" for h in SIZED_HORIZONS]
    print(f"{'':12}" + "".join(f"{head:>19}" for head in heads))
    print(f"{'TPE':12}" + "".join(f"{f'{1000 * s:.2f} ms':>19}" for s in tpe.values()))
    within_limits = True
    for learner in sorted(LEARNERS):
        ratios = [row[learner] / row["TPE"] for row in seconds.values()]
        sizes = [state_bytes(learner, horizon) for horizon in SIZED_HORIZONS]
        cells = [f"{ratio:.3f} × TPE" for ratio in ratios] + [f"{size:,}" for size in sizes]
        print(f"{learner:12}" + "".join(f"{cell:>19}" for cell in cells), flush=True)
        if learner == HELD_TO_LIMITS:
            within_limits = max(ratios) <= MAX_TIME and max(sizes) <= MAX_STATE_BYTES
    return int(not within_limits)


if __name__ == "__main__":
    raise SystemExit(main())
