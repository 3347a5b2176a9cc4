"""The CPU time of `streamlearn status` here, over that of another version.

Both read a state file of the first release. They take turns, and the least time of each counts.
"""

import argparse
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from backtest_cost import HERE, checkout, cpu_seconds

STATE = HERE / "tests/formats/fixtures/1/state.sqlite"
REPEATS = 15


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("against", help="a git revision, or the folder of a checkout")
    against = parser.parse_args().against
    with TemporaryDirectory() as folder:
        sources, state = (HERE, checkout(against, Path(folder))), shutil.copy(STATE, folder)
        turns = [
            [cpu_seconds(source, "status", "--state", state) for source in sources]
            for _ in range(REPEATS)
        ]
    here, there = map(min, zip(*turns, strict=True))
    print(f"here: {here:.2f} s of CPU\n{against}: {there:.2f} s\nratio: {here / there:.2f}")


if __name__ == "__main__":
    main()
