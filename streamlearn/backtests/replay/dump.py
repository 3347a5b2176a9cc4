"""Saving both sides of a replay as JSON Lines."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple

from streamlearn.errors import StreamlearnError

EVENTS_FILE = "events.jsonl"
DECISIONS_FILE = "decisions.jsonl"

# In valid JSON a line break can only be white space.
_ONE_LINE = bytes.maketrans(b"\r\n", b"  ")


class Dump(NamedTuple):
    events: BinaryIO
    decisions: BinaryIO


def as_line(document: bytes) -> bytes:
    return document.translate(_ONE_LINE) + b"\n"


@contextmanager
def dumping(folder: Path) -> Iterator[Dump]:
    """The files appear only once they are whole, and never replace an earlier dump."""
    names = EVENTS_FILE, DECISIONS_FILE
    for name in names:
        if (folder / name).exists():
            raise StreamlearnError(f"{folder / name} exists: dump to another directory")
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".unfinished-", dir=folder) as draft:
        with (
            Path(draft, EVENTS_FILE).open("wb") as events,
            Path(draft, DECISIONS_FILE).open("wb") as decisions,
        ):
            yield Dump(events, decisions)
        for name in names:
            Path(draft, name).rename(folder / name)
