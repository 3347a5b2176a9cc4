"""Whether the cost of an autopilot's turn and of a console's page follows the work.

An idle turn is timed with 120 campaigns and with 1,200, on a connector that has the account in
memory. Then one plan's turn and pages are timed among 50 plans and among 5,000: in a state file,
and on Apache Kafka with PostgreSQL. Run it as `python -m benchmarks.turn_scale`. Exits 1 on a miss.
"""

import argparse
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, mkdtemp
from time import perf_counter

from streamlearn.accounts.plans.file import read_plan_file
from streamlearn.runtimes.kafka.client.backend import KafkaBackend
from streamlearn.store.schema import PLAN_TABLES
from tests.autopilot.rig import Rig, live_account
from tests.console.desk import Desk
from tests.postgres import Postgres
from tests.runtimes.kafka.harness import Broker, Deployment

CAMPAIGNS, MOST_FOR_CAMPAIGNS = (120, 1200), 12
PLANS, MOST_FOR_PLANS = (50, 5000), 2
REPEATS, BATCH = 15, 250
Work = Callable[[], object]


def idle_turn(rig: Rig) -> Work:
    def turn() -> None:
        report = rig.turn()
        assert (report.changes, report.problems) == ([], [])

    return turn


def page(rig: Rig, path: str) -> Work:
    desk = Desk(rig)
    return lambda: desk.client.get(desk.url(path)).raise_for_status()


def steered(rig: Rig) -> Rig:
    rig.plan(days=30)
    rig.start().turn()
    rig.sleep_to(3).turn()
    return rig


def add_neighbours(rig: Rig, count: int) -> None:
    """Add copies of the plan for other advertisers, with copies of all its rows in the store."""
    event, names = read_plan_file(rig.plans[0]).event, [f"other {n}" for n in range(count)]
    for first in range(0, count, BATCH):
        rig.backend.submit([event | {"advertiser_id": x} for x in names[first : first + BATCH]])
    with rig.store.writing() as connection:
        for table in PLAN_TABLES:
            rows = [dict(row) for row in connection.execute(table.select()).mappings()]
            copies = [_copied(row, name) for name in names for row in rows]
            if copies:
                connection.execute(table.insert(), copies)


def _copied(row: dict, advertiser: str) -> dict:
    own = {name: f"{advertiser}/{row[name]}" for name in ("owner", "path") if name in row}
    return {k: x for k, x in row.items() if k != "id"} | own | {"advertiser_id": advertiser}


def compare(name: str, works: list[Work], most: float) -> bool:
    def seconds(work: Work) -> float:
        began = perf_counter()
        work()
        return perf_counter() - began

    rounds = [[seconds(work) for work in works] for _ in range(REPEATS)]
    few, many = map(median, zip(*rounds, strict=True))
    print(f"| {name} | {1000 * few:.0f} ms | {1000 * many:.0f} ms | {many / few:.2f} |", flush=True)
    return many / few <= most


@contextmanager
def on_kafka(scratch: Path) -> Iterator[Callable[..., Rig]]:
    with ExitStack() as stack:
        postgres, broker = stack.enter_context(Postgres()), Broker(scratch)
        stack.callback(broker.stop, signal.SIGKILL)
        broker.wait_ready()

        def make(**options: object) -> Rig:
            folder = Path(mkdtemp(dir=scratch))
            deployment = stack.enter_context(closing(Deployment(broker.address, folder)))
            deployment.start_worker("--no-ticks").wait_ready()
            rig = stack.enter_context(Rig(folder, database=postgres.new_database(), **options))
            rig.backend = KafkaBackend(deployment.address, deployment.prefix)
            return rig

        yield make


@contextmanager
def in_a_file(scratch: Path) -> Iterator[Callable[..., Rig]]:
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Rig(Path(mkdtemp(dir=scratch)), **options))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-kafka", action="store_true", help="only the state file")
    back_ends = {"State file": in_a_file} | (
        {} if parser.parse_args().no_kafka else {"Kafka": on_kafka}
    )
    print("| | Few | Many | Ratio |\n|---|---|---|---|")
    met = []
    for name, back_end in back_ends.items():
        with TemporaryDirectory() as scratch, back_end(Path(scratch)) as make:
            accounts = [live_account(campaigns=n, days=33, median_spend=25) for n in CAMPAIGNS]
            turns = [idle_turn(steered(make(account=account))) for account in accounts]
            met.append(compare(f"{name}: a turn, by campaigns", turns, MOST_FOR_CAMPAIGNS))
            rigs = [steered(make()) for _ in PLANS]
            for rig, count in zip(rigs, PLANS, strict=True):
                add_neighbours(rig, count - 1)
            met.append(
                compare(f"{name}: a turn, by plans", [*map(idle_turn, rigs)], MOST_FOR_PLANS)
            )
            for path in "/plan", "/changes", "/what-if":
                pages = [page(rig, path) for rig in rigs]
                met.append(compare(f"{name}: `{path}`, by plans", pages, MOST_FOR_PLANS))
    return int(not all(met))


if __name__ == "__main__":
    raise SystemExit(main())
