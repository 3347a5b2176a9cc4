"""The CPU time of a 30-campaign account's days here, over that of another version.

Both apply the same events in memory: outcomes with clicks and missed spend, and their restatements.
They take turns, and the least time of each counts. It exits 1 if this version takes longer.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from backtest_cost import HERE, checkout

from streamlearn import Engine
from streamlearn.simulation.accounts import SCENARIOS, Account
from streamlearn.simulation.accounts.runs import play_together

DAYS, TURNS = 60, 5
TIMER = """
import sys, time
from streamlearn import Engine
plan, *outcomes = sys.stdin.read().splitlines()
for _ in range(3):
    engine = Engine()
    assert engine.handle(plan)[0]["type"] == "decision"
    began = time.process_time()
    for outcome in outcomes:
        engine.handle(outcome)
    print(time.process_time() - began)
"""


def recorded_events(has_signals: bool) -> str:
    engine, events = Engine(), list[dict]()

    def transport(batch: list[dict]) -> list[dict]:
        events.extend(batch)
        return [output for event in batch for output in engine.handle(event)]

    scenario = replace(SCENARIOS["typical"], is_proposed=has_signals)
    play_together([Account(scenario, seed=0, days=DAYS)], "adaptive", transport)
    for lever in events[0]["levers"]:
        lever.pop("proposed", None)  # which earlier versions refuse
    return "\n".join(map(json.dumps, events))


def seconds(source: Path, events: str) -> float:
    """Python imports from its working folder first."""
    command = [sys.executable, "-c", TIMER]
    times = subprocess.check_output(command, cwd=source, input=events, text=True)
    return min(map(float, times.split()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("against", help="a git revision, or the folder of a checkout")
    parser.add_argument("--plain", action="store_true", help="without clicks and missed spend")
    args = parser.parse_args()
    against, events = args.against, recorded_events(not args.plain)
    with TemporaryDirectory() as folder:
        sources = HERE, checkout(against, Path(folder))
        turns = [[seconds(source, events) for source in sources] for _ in range(TURNS)]
    here, there = (1000 * min(times) / DAYS for times in zip(*turns, strict=True))
    print(f"here: {here:.2f} ms a day\n{against}: {there:.2f} ms\nratio: {here / there:.2f}")
    return int(here > there)


if __name__ == "__main__":
    raise SystemExit(main())
