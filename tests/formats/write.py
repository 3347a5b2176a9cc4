"""Write a set of fixtures with this version's engine, `streamlearn run` and Kafka worker."""

import argparse
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from streamlearn import Engine
from streamlearn.accounts.exports import DAY
from streamlearn.platforms.api.pulls import pull
from tests.autopilot.rig import START, Rig, live_account
from tests.console.desk import Desk, start
from tests.formats import story
from tests.formats.stored import FIXTURES, ORPHAN, TOPICS, Record, Stored
from tests.runtimes.kafka.harness import Broker, Deployment
from tests.samples import outcome, outputs


def write(stored, scratch):
    before, after = story.events()
    stored.write("before", before)
    stored.write("after", after)

    engine = Engine()
    decisions = outputs(*before, engine=engine)
    assert all(output["type"] == "decision" for output in decisions), "an event was rejected"
    stored.engine.write_bytes(engine.save())
    stored.write("expected", outputs(*after, engine=engine))

    command = [sys.executable, "-m", "streamlearn", "run", "--state", scratch / "state.db"]
    subprocess.run([*command, stored.directory / "before.jsonl"], check=True, capture_output=True)
    shutil.copy(scratch / "state.db", stored.database)

    write_book(stored.directory / "book")
    write_autopilot(stored.directory / "autopilot", scratch)
    write_console(stored.directory / "console", scratch)

    broker = Broker(scratch)
    try:
        broker.wait_ready()
        with closing(Deployment(broker.address, scratch)) as deployment:
            worker = deployment.start_worker("--no-ticks").wait_ready()
            deployment.send([*before, outcome(1, 40, advertiser_id=ORPHAN)])
            deployment.expect(decisions=len(decisions), rejections=1)
            assert worker.stop() == 0
            for topic in TOPICS:
                messages = deployment.records(topic)
                assert not any(m.headers() for m in messages), "Record needs a field for headers"
                records = [Record(m.partition(), m.offset(), m.key(), m.value()) for m in messages]
                stored.write_topic(topic, records)
    finally:
        broker.stop(signal.SIGKILL)


def write_book(directory):
    """A plan file, and the book that one import leaves; `next.csv` overlaps that import."""
    directory.mkdir()
    tutorial = Path(__file__).parents[2] / "examples" / "tutorial"
    shutil.copy(tutorial / "march-05.csv", directory / "next.csv")
    names = "--advertiser", "bakery", "--plan-id", "march", "--start", "2025-03-03"
    for command in (
        ["plan", "propose", tutorial / "history.csv", *names, "--output", "plan.toml"],
        ["import", tutorial / "march-04.csv", "--plan", "plan.toml", "--book", "book.sqlite"],
    ):
        command = [sys.executable, "-m", "streamlearn", *command]
        subprocess.run(command, cwd=directory, check=True, capture_output=True)


def write_autopilot(directory, scratch):
    """Its files on a third morning in approve mode, with a hold and an approval not yet applied."""
    (folder := scratch / "autopilot").mkdir()
    with Rig(folder, account=live_account(campaigns=3)) as rig:
        report = pull(
            "google",
            rig.connector,
            rig.connector.snapshot(rig.account.id),
            START - DAY,
            START - DAY,
            rig.account.now,
        )
        rig.plan(budget=1.3 * 10 * sum(rig.budgets().values()))
        rig.start("approve", end_dates=True).run_to(2).account.campaigns[0].budget.amount = 33.0
        rig.answer([min(rig.run_to(3).waiting())])
    _keep(folder, directory)
    (directory / "report.json").write_text(report.to_json())


def write_console(directory, scratch):
    """A plan that is set by hand, with one change approved and one rejected."""
    (folder := scratch / "console").mkdir()
    with Rig(folder) as rig:
        start(desk := Desk(rig))
        for verb in "approve", "reject":
            desk.post(f"/changes/{verb}", only=desk.changes()[0]["id"])
    _keep(folder, directory)


def _keep(folder, directory):
    directory.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / "state.db", isolation_level=None)) as state:
        state.execute("UPDATE seen_files SET path = replace(path, ?, '/plans')", [str(folder)])
        state.execute("VACUUM")  # or the scratch folder's name stays in a free page
    for path in folder.iterdir():
        if path.is_file() and not path.name.endswith("-lock"):  # Git ignores names that end in .db
            shutil.copy(path, directory / path.name.replace(".db", ".sqlite"))


def main():
    parser = argparse.ArgumentParser("python -m tests.formats.write", description=__doc__)
    parser.add_argument("number", type=int, help="of the set: one more than the last")
    parser.add_argument("--replace", action="store_true", help="for a set not yet released")
    options = parser.parse_args()
    target = FIXTURES / str(options.number)
    if target.exists() and not options.replace:
        parser.error(f"{target} exists, and a released set is never changed")
    with tempfile.TemporaryDirectory() as scratch:
        stored = Stored(Path(scratch) / "set")
        stored.directory.mkdir()
        write(stored, Path(scratch))
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(stored.directory, target, ignore=shutil.ignore_patterns("*-lock"))
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
