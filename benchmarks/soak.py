"""Random faults on three Kafka brokers and two workers, with every decision checked.

    python -m benchmarks.soak --faults 200 --seed 1

Each decision is compared with the in-process engine's. The seed fixes the faults, though not the
instant at which each strikes. Needs Linux.
"""

import argparse
import random
import statistics
import tempfile
import time
from collections import defaultdict
from contextlib import closing, redirect_stdout
from pathlib import Path
from signal import SIGKILL, SIGTERM

from tests.runtimes.kafka.cluster import Cluster
from tests.runtimes.kafka.harness import Deployment
from tests.runtimes.kafka.outages import OUTAGE_SECONDS
from tests.runtimes.kafka.outages import ClusterTrial as Trial

WORKERS = 2
# How often a kind is drawn once each has had its turn. The slow ones are drawn least.
OFTEN, SELDOM, ONCE = 4, 1, 0
FAULTS = {
    "kill -9, store kept": (OFTEN, Trial.restart, SIGKILL, True),
    "kill -9, store deleted": (OFTEN, Trial.restart, SIGKILL, False),
    "SIGTERM, store kept": (OFTEN, Trial.restart, SIGTERM, True),
    "SIGTERM, store deleted": (OFTEN, Trial.restart, SIGTERM, False),
    "engine process killed": (OFTEN, Trial.kill_engine),
    "worker joins": (OFTEN, Trial.join),
    "worker leaves": (OFTEN, Trial.leave, SIGTERM),
    "worker dies": (OFTEN, Trial.leave, SIGKILL),
    "worker frozen at any point": (OFTEN, Trial.freeze_worker, False),
    "worker frozen before its rows": (OFTEN, Trial.freeze_worker, True),
    "controller silent": (OFTEN, Trial.silence, "controller"),
    "coordinator silent": (OFTEN, Trial.silence, "coordinator"),
    "leader silent": (OFTEN, Trial.silence, "leader"),
    "broker silent for 1 s": (OFTEN, Trial.silence_for, 1, 1),
    "two brokers silent": (SELDOM, Trial.silence_for, 2, OUTAGE_SECONDS),
    "all brokers silent": (SELDOM, Trial.silence_for, 3, OUTAGE_SECONDS),
    "worker starts, broker silent": (OFTEN, Trial.start_in_silence),
    "broker restarted": (SELDOM, Trial.restart_node, SIGTERM),
    "broker killed": (SELDOM, Trial.restart_node, SIGKILL),
    "all brokers down for 45 s": (ONCE, Trial.restart_cluster, 45),  # past the clients' timeouts
    "controller cut off from brokers": (OFTEN, Trial.isolate, "controller"),
    "coordinator cut off from brokers": (OFTEN, Trial.isolate, "coordinator"),
    "leader cut off from brokers": (OFTEN, Trial.isolate, "leader"),
    "worker starts, leader cut off": (OFTEN, Trial.restart_in_isolation),
    "two brokers cut apart": (SELDOM, Trial.split, 2),
    "all brokers cut apart": (SELDOM, Trial.split, 3),
    "worker cut off from all brokers": (OFTEN, Trial.cut_off_worker),
    "worker cut off from coordinator": (OFTEN, Trial.cut_worker_from, "coordinator"),
    "worker cut off from a leader": (OFTEN, Trial.cut_worker_from, "leader"),
    "all workers cut off": (SELDOM, Trial.cut_off_all_workers),
    "journal refuses sends": (SELDOM, Trial.refuse_sends, "journal"),
    "decisions refuses sends": (SELDOM, Trial.refuse_sends, "decisions"),
    "state refuses sends": (SELDOM, Trial.refuse_sends, "state"),
    "state compacted": (SELDOM, Trial.compact),
    # A rebuild applies the whole journal, so these would take ever longer.
    "state deleted, store kept": (ONCE, Trial.lose_state, "delete", True),
    "state deleted, store deleted": (ONCE, Trial.lose_state, "delete", False),
    "state emptied, store kept": (ONCE, Trial.lose_state, "empty", True),
    "state emptied, store deleted": (ONCE, Trial.lose_state, "empty", False),
}


def schedule(count: int, seed: int, kinds: list[str]) -> list[str]:
    """Every kind once, and then shuffled rounds in which each comes as often as its weight."""
    draws = random.Random(seed)
    names = draws.sample(kinds, len(kinds))
    weighted = [name for name in kinds for _ in range(FAULTS[name][0])] or kinds
    while len(names) < count:
        names += draws.sample(weighted, len(weighted))
    return names[:count]


def soak(trial: Trial, names: list[str]) -> None:
    seconds = defaultdict(list)
    for number, name in enumerate(names, 1):
        print(f"{number:3} {name}", end="", flush=True)
        started = time.monotonic()
        while len(trial.workers) != WORKERS:
            trial.join() if len(trial.workers) < WORKERS else trial.leave(SIGTERM)
        trial.suffer(*FAULTS[name][1:])
        seconds[name].append(time.monotonic() - started)
        print(f": {seconds[name][-1]:.0f} s", flush=True)
    trial.finish()
    print("\n| Fault | Times | Median seconds | Longest |\n|---|---|---|---|")
    for name in filter(seconds.__contains__, FAULTS):
        taken = seconds[name]
        print(f"| {name} | {len(taken)} | {statistics.median(taken):.0f} | {max(taken):.0f} |")
    print(
        f"\n{len(names)} faults of {len(seconds)} kinds in "
        f"{sum(map(sum, seconds.values())) / 60:.0f} min, {trial.events:,} events, "
        f"{len(trial.expected):,} decisions: none missing or different, "
        f"{trial.repeats:,} identical repeats"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=len(FAULTS))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--advertisers", type=int, default=100)
    parser.add_argument("--only", default="", metavar="TEXT", help="the faults so named")
    options = parser.parse_args()
    if not (kinds := [name for name in FAULTS if options.only in name]):
        parser.error(f"no fault has {options.only!r} in its name")
    directory = Path(tempfile.mkdtemp(prefix="streamlearn-soak-"))
    print(f"Logs and data are in {directory}")
    with closing(Cluster(directory)) as cluster:
        cluster.wait_ready()
        deployment = Deployment(cluster.address, directory)
        try:
            trial = Trial(deployment, cluster, options.seed, options.advertisers)
            soak(trial, schedule(options.faults, options.seed, kinds))
        finally:
            with redirect_stdout(None):  # it prints every log
                deployment.close()


if __name__ == "__main__":
    main()
