"""What an account of 1,000 campaigns costs beside one of 100, in CPU time and in stored state.

The time is that of every event in ten days: the plan with its history, outcomes and restatements.
Exits 1 if either grows more than twelvefold.
"""

import argparse
from time import process_time

from streamlearn import Engine
from streamlearn.simulation.accounts import Account, Scenario
from streamlearn.simulation.accounts.runs import play_together

SIZES = 100, 1000
DAYS = 10
MAX_GROWTH = 12
REPEATS = 3  # the least time counts, since a busy machine only adds to it


def cost(campaigns: int) -> tuple[float, int]:
    """Seconds in all, and the most bytes stored."""
    engine, seconds, most = Engine(), 0.0, 0

    def transport(events: list[dict]) -> list[dict]:
        nonlocal seconds, most
        began = process_time()
        outputs = [output for event in events for output in engine.handle(event)]
        seconds += process_time() - began
        most = max(most, len(engine.save()))
        return outputs

    account = Account(Scenario("scale", campaigns=campaigns), seed=0, days=DAYS)
    play_together([account], "adaptive", transport)
    return seconds, most


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rounds = [[cost(size) for size in SIZES] for _ in range(REPEATS)]
    few, many = (min(runs) for runs in zip(*rounds, strict=True))
    for size, (seconds, stored) in zip(SIZES, (few, many), strict=True):
        print(f"{size:5,} campaigns: {1000 * seconds / DAYS:6.1f} ms a day, {stored:9,} bytes")
    time, state = (more / less for more, less in zip(many, few, strict=True))
    print(f"{time:.1f} × the time, {state:.1f} × the state")
    return int(max(time, state) > MAX_GROWTH)


if __name__ == "__main__":
    raise SystemExit(main())
