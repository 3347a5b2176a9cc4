"""Random faults on Apache Kafka, with every decision compared with the in-process engine's.

    python -m benchmarks.soak --faults 50 --seed 1

The seed fixes the faults and their victims, though not the instant at which each strikes.
"""

import argparse
import random
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path
from signal import SIGKILL, SIGTERM

from tests.runtimes.kafka.harness import Broker, Deployment
from tests.runtimes.kafka.trial import Trial

MOST_WORKERS = 3
FAULTS = {
    "kill -9, store kept": (Trial.restart, SIGKILL, True),
    "kill -9, store deleted": (Trial.restart, SIGKILL, False),
    "SIGTERM, store kept": (Trial.restart, SIGTERM, True),
    "SIGTERM, store deleted": (Trial.restart, SIGTERM, False),
    "worker joins": (Trial.join,),
    "worker leaves": (Trial.leave, SIGTERM),
    "worker dies": (Trial.leave, SIGKILL),
    "worker frozen at any point": (Trial.freeze_worker, False),
    "worker frozen before its rows": (Trial.freeze_worker, True),
    "broker restarted": (Trial.restart_broker, SIGTERM),
    "broker killed": (Trial.restart_broker, SIGKILL),
    "broker down for 45 s": (Trial.restart_broker, SIGKILL, 45),  # past the clients' timeouts
    "broker frozen": (Trial.freeze_broker,),
    "journal refuses sends": (Trial.refuse_sends, "journal"),
    "decisions refuses sends": (Trial.refuse_sends, "decisions"),
    "state refuses sends": (Trial.refuse_sends, "state"),
    "state compacted": (Trial.compact,),
    "state deleted, store kept": (Trial.lose_state, "delete", True),
    "state deleted, store deleted": (Trial.lose_state, "delete", False),
    "state emptied, store kept": (Trial.lose_state, "empty", True),
    "state emptied, store deleted": (Trial.lose_state, "empty", False),
}


def schedule(count: int, seed: int) -> list[str]:
    """Shuffled rounds, so that every fault has its turn."""
    draws, names = random.Random(seed), []
    while len(names) < count:
        names += draws.sample(list(FAULTS), len(FAULTS))
    return names[:count]


def soak(trial: Trial, names: list[str]) -> None:
    for number, name in enumerate(names, 1):
        if name == "worker joins" and len(trial.workers) == MOST_WORKERS:
            trial.leave(SIGTERM)
        print(f"{number:3} {name}, {len(trial.workers)} worker(s)", end="", flush=True)
        started = time.monotonic()
        trial.suffer(*FAULTS[name])
        print(f": {time.monotonic() - started:.0f} s", flush=True)
    trial.finish()
    print(
        f"{len(names)} faults of {len(set(names))} kinds, {trial.events:,} events, "
        f"{len(trial.expected):,} decisions: none missing or different, "
        f"{trial.repeats:,} identical repeats"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--advertisers", type=int, default=100)
    options = parser.parse_args()
    directory = Path(tempfile.mkdtemp(prefix="streamlearn-soak-"))
    print(f"Logs and data are in {directory}")
    broker = Broker(directory)
    try:
        broker.wait_ready()
        deployment = Deployment(broker.address, directory)
        try:
            trial = Trial(deployment, broker, options.seed, options.advertisers)
            soak(trial, schedule(options.faults, options.seed))
        finally:
            with redirect_stdout(None):  # it prints every log
                deployment.close()
    finally:
        broker.stop(SIGKILL)


if __name__ == "__main__":
    main()
