"""Write a set of fixtures with this version's engine, `streamlearn run` and Kafka worker."""

import argparse
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from streamlearn import Engine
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
        shutil.copytree(stored.directory, target, dirs_exist_ok=True)
    print(f"Wrote {target}")


if __name__ == "__main__":
    main()
