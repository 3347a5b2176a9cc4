"""The CPU time of `streamlearn status` here, over that of another version.

Both read a state file of one plan. They take turns, and the least time of each counts.
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory

from backtest_cost import HERE, checkout, cpu_seconds

PLAN = {
    "type": "plan",
    "advertiser_id": "acme",
    "plan_id": "march",
    "horizon": 30,
    "levers": [{"name": "daily", "kind": "budget", "min": 0, "max": 400}],
    "constraints": [{"name": "budget", "kind": "budget", "total": 3000}],
}
REPEATS = 15


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("against", help="a git revision, or the folder of a checkout")
    against = parser.parse_args().against
    with TemporaryDirectory() as folder:
        sources = HERE, checkout(against, Path(folder))
        events, state = Path(folder, "plan.jsonl"), Path(folder, "state.db")
        events.write_text(json.dumps(PLAN) + "\n")
        cpu_seconds(sources[-1], "run", events, "--state", state)  # the older format suits both
        turns = [
            [cpu_seconds(source, "status", "--state", state) for source in sources]
            for _ in range(REPEATS)
        ]
    here, there = map(min, zip(*turns, strict=True))
    print(f"here: {here:.2f} s of CPU\n{against}: {there:.2f} s\nratio: {here / there:.2f}")


if __name__ == "__main__":
    main()
