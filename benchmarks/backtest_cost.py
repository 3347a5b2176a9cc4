"""The CPU time of a backtest here, over that of another version, on the plan that an export gives.

Each version proposes its own plan and backtests it, as a user would. Times include start-up and
every worker process. The two take turns, and the least time of each counts.
"""

import argparse
import os
import resource
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parents[1]


def checkout(against: str, scratch: Path) -> Path:
    if Path(against, "streamlearn").is_dir():
        return Path(against).resolve()
    archive = scratch / "other.tar"
    if subprocess.call(["git", "archive", "-o", archive, against, "streamlearn"], cwd=HERE):
        sys.exit(f"{against} is neither a checkout of streamlearn nor a git revision")
    subprocess.check_call(["tar", "-xf", archive], cwd=scratch)
    return scratch


def cpu_seconds(source: Path, *arguments: object) -> float:
    """Of one command of the version in `source`."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "streamlearn", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(source)}
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"`streamlearn {arguments[0]}` failed in {source}:\n{done.stderr}")
    if "No conclusion can be drawn" in done.stdout:
        sys.exit(
            f"the backtest in {source} gave no figure, so its time says nothing:\n{done.stdout}"
        )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("export", type=Path, help="a platform's export, by campaign and day")
    parser.add_argument("against", help="a git revision, or the folder of a checkout")
    parser.add_argument("--learners", nargs="+", default=[], help="by default, all")
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats: expected 1 or more")
    learners = [word for name in options.learners for word in ("--learner", name)]

    with TemporaryDirectory() as folder:
        sources = HERE, checkout(options.against, Path(folder))
        versions = [(source, Path(folder, f"{at}.toml")) for at, source in enumerate(sources)]
        for source, plan in versions:
            cpu_seconds(source, "plan", "propose", options.export.resolve(), "--output", plan)
        turns = [
            [
                cpu_seconds(source, "backtest", "--plan", plan, *learners)
                for source, plan in versions
            ]
            for _ in range(options.repeats)
        ]
        levers = [len(tomllib.loads(plan.read_text("utf-8"))["levers"]) for _, plan in versions]
    seconds = list(map(min, zip(*turns, strict=True)))
    for name, count, taken in zip(("here", options.against), levers, seconds, strict=True):
        print(f"{name}: {taken:.1f} s of CPU for {count} levers")
    print(f"ratio: {seconds[0] / seconds[1]:.3f}")


if __name__ == "__main__":
    main()
