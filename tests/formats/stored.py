"""The files of one set of fixtures."""

import json
from base64 import b64decode, b64encode
from pathlib import Path
from typing import NamedTuple

FIXTURES = Path(__file__).parent / "fixtures"
TOPICS = "journal", "state"
# Has an outcome and no plan, which leaves a held event in a row and an expiry in the journal.
ORPHAN = "orphan"


class Record(NamedTuple):
    partition: int
    offset: int
    key: bytes | None
    value: bytes


class Stored:
    def __init__(self, directory):
        self.directory = directory
        self.database = directory / "state.sqlite"
        self.engine = directory / "engine.bin"

    def read(self, name):
        with (self.directory / f"{name}.jsonl").open(encoding="utf-8") as lines:
            return [json.loads(line) for line in lines]

    def write(self, name, items):
        text = "".join(json.dumps(item) + "\n" for item in items)
        (self.directory / f"{name}.jsonl").write_text(text, encoding="utf-8")

    def read_topic(self, name):
        return [
            Record(partition, offset, key and b64decode(key), b64decode(value))
            for partition, offset, key, value in self.read(f"topic-{name}")
        ]

    def write_topic(self, name, records):
        rows = [
            [partition, offset, key and b64encode(key).decode(), b64encode(value).decode()]
            for partition, offset, key, value in sorted(records)
        ]
        self.write(f"topic-{name}", rows)
