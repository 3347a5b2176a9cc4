"""Whether replay streams: its time and peak memory on ten times the events, same advertisers.

    python benchmarks/replay_scale.py [--broker ADDR] [--learner NAME]

It also replays the larger input on one core, and gives the speed of all cores against that.
With a broker it also replays topics, which it fills as a worker would and deletes afterwards.
It exits 1 if a ratio is over its limit.
"""

import argparse
import json
import os
import random
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from streamlearn.runtimes.processes import available_cores

GROWTH = 10
MAX_TIME_RATIO = 11
MAX_MEMORY_RATIO = 1.5
PARTITIONS = 8
ENTRIES_PER_RECORD = 100

# Linux counts a parent's memory in its child's peak, so a bare interpreter starts the replay.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def plan_events(advertisers, periods, learner):
    draws = random.Random(0)
    names = [{"advertiser_id": f"advertiser-{n}", "plan_id": "q1"} for n in range(advertisers)]
    for who in names:
        yield who | {
            "type": "plan",
            "horizon": periods,
            "learner": learner,
            "levers": [{"name": "daily", "kind": "budget", "min": 0, "max": 200, "start": 100}],
            "constraints": [{"name": "budget", "kind": "budget", "total": 200 * periods}],
        }
    for period in range(1, periods):
        for who in names:
            metrics = {"spend": round(draws.uniform(40, 140), 2), "conversions": draws.randrange(9)}
            yield who | {"type": "outcome", "period": period, "metrics": metrics}


def write_files(folder, advertisers, periods, learner):
    """Events go period by period and decisions advertiser by advertiser: the worst interleaving."""
    from streamlearn import Engine
    from streamlearn.events import encode

    engine, decisions = Engine(), {}
    with (folder / "events").open("wb") as events:
        for event in plan_events(advertisers, periods, learner):
            events.write(encode(event) + b"\n")
            decisions.setdefault(event["advertiser_id"], []).extend(
                map(encode, engine.handle(event))
            )
    with (folder / "decisions").open("wb") as published:
        published.writelines(line + b"\n" for lines in decisions.values() for line in lines)


@contextmanager
def topics_from(folder, broker):
    from confluent_kafka import Producer
    from confluent_kafka.admin import AdminClient, NewTopic

    from streamlearn.runtimes.kafka.client.topics import Topics, partition_for
    from streamlearn.runtimes.kafka.journal import Arrival, pack

    topics = Topics(f"replay-scale-{secrets.token_hex(4)}")
    names = [topics.outcomes, topics.journal, topics.decisions]
    admin = AdminClient({"bootstrap.servers": broker})
    for created in admin.create_topics([NewTopic(name, PARTITIONS) for name in names]).values():
        created.result()
    settings = {"enable.idempotence": True, "queue.buffering.max.messages": 0}
    producer = Producer({"bootstrap.servers": broker, **settings})

    def located(name):
        with (folder / name).open("rb") as lines:
            for line in lines:
                advertiser_id = json.loads(line)["advertiser_id"]
                yield advertiser_id, partition_for(advertiser_id.encode(), PARTITIONS), line

    try:
        arrivals = [[] for _ in range(PARTITIONS)]
        for advertiser_id, home, line in located("events"):
            producer.produce(topics.outcomes, line, partition=home)
            arrivals[home].append(Arrival(advertiser_id, home, len(arrivals[home]), line))
        for home, entries in enumerate(map(iter, arrivals)):
            while record := list(islice(entries, ENTRIES_PER_RECORD)):
                producer.produce(topics.journal, pack(record), partition=home)
        for _, home, line in located("decisions"):
            producer.produce(topics.decisions, line, partition=home)
        producer.flush()
        yield topics.prefix
    finally:
        for deleted in admin.delete_topics(names).values():
            deleted.result()


def measure(events, *arguments):
    """Seconds of the whole command, and peak MiB of its largest process."""
    command = [sys.executable, "-m", "streamlearn", "replay", "--json", *map(os.fspath, arguments)]
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", MEASURE, *command], text=True)
    seconds = time.perf_counter() - start
    findings, peak = printed.strip().rsplit("\n", 1)
    assert json.loads(findings)["matched"] == events, findings
    return seconds, int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--broker")
    parser.add_argument("--advertisers", type=int, default=100)
    parser.add_argument("--periods", type=int, default=150, help="of the smaller run")
    # The cheapest by default, so that its work does not hide the replay's own.
    parser.add_argument("--learner", default="fixed")
    options = parser.parse_args()
    results, on_one_core = {}, {}
    for periods in options.periods, GROWTH * options.periods:
        events = options.advertisers * periods
        with TemporaryDirectory() as name, ExitStack() as stack:
            folder = Path(name)
            write_files(folder, options.advertisers, periods, options.learner)
            sources = {"files": ("--events", folder / "events", "--against", folder / "decisions")}
            if options.broker:
                prefix = stack.enter_context(topics_from(folder, options.broker))
                sources["Kafka"] = "--broker", options.broker, "--prefix", prefix
            for source, flags in sources.items():
                results.setdefault(source, []).append((events, *measure(events, *flags)))
                if periods > options.periods:
                    on_one_core[source], _ = measure(events, *flags, "--cores", "1")
    passed = True
    for source, (small, large) in results.items():
        for events, seconds, memory in small, large:
            print(f"{source}: {events:,} events in {seconds:.1f} s and {memory:.0f} MiB")
        slower, larger = large[1] / small[1], large[2] / small[2]
        print(f"{source}: {slower:.1f} times the time, {larger:.2f} times the memory")
        alone, cores = on_one_core[source], available_cores()
        faster = alone / large[1]
        print(f"{source}: {alone:.1f} s on one core, so {cores} are {faster:.2f} times as fast")
        passed &= slower <= MAX_TIME_RATIO and larger <= MAX_MEMORY_RATIO
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
