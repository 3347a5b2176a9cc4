"""The published side, kept on disk so that it can come in any order and at any length."""

import sqlite3
from collections.abc import Iterator
from hashlib import sha256
from typing import Annotated, NamedTuple

import msgspec

from streamlearn.backtests.replay.findings import Gap
from streamlearn.errors import StreamlearnError

PlanKey = tuple[str, str]

_SCHEMA = """
PRAGMA journal_mode = OFF;
PRAGMA temp_store = FILE;
CREATE TABLE decisions (plan INTEGER, sequence INTEGER, body BLOB, source TEXT);
CREATE INDEX by_plan ON decisions (plan, sequence);
CREATE TABLE rejected (digest BLOB PRIMARY KEY) WITHOUT ROWID;
"""
MAX_SEQUENCE = 2**63 - 1  # SQLite's largest integer


class Decided(msgspec.Struct, tag="decision"):
    advertiser_id: str
    plan_id: str
    sequence: Annotated[int, msgspec.Meta(ge=1, le=MAX_SEQUENCE)]


class Rejected(msgspec.Struct, tag="rejection"):
    event: str | None = None


class Copy(NamedTuple):
    sequence: int
    body: bytes
    source: str


_ROW = msgspec.json.Decoder(Decided | Rejected | Gap, strict=False)  # 3.0 is sequence 3


def read_row(row: bytes | None, source: str) -> Decided | Rejected | Gap:
    try:
        # The decoder does not check the fields that it skips, and they are read later.
        msgspec.json.decode(row or b"")
        parsed: Decided | Rejected | Gap = _ROW.decode(row or b"")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise StreamlearnError(f"{source}: not a decision or a rejection: {error}") from None
    return parsed


class Published:
    """Published outputs, in a temporary SQLite file that goes when it is closed."""

    def __init__(self) -> None:
        self._database = sqlite3.connect("")
        self._database.executescript(_SCHEMA)
        self._numbers: dict[PlanKey, int] = {}
        #: The lowest and highest sequence of each plan.
        self.bounds: dict[PlanKey, tuple[int, int]] = {}
        #: What a dump says could not be compared when it was made.
        self.gaps: dict[PlanKey, list[Gap]] = {}

    def close(self) -> None:
        self._database.close()

    def add_decision(self, decided: Decided, body: bytes, source: str) -> None:
        plan, sequence = (decided.advertiser_id, decided.plan_id), decided.sequence
        number = self._numbers.setdefault(plan, len(self._numbers))
        low, high = self.bounds.get(plan, (sequence, sequence))
        self.bounds[plan] = min(low, sequence), max(high, sequence)
        row = number, sequence, body, source.encode(errors="backslashreplace").decode()
        self._database.execute("INSERT INTO decisions VALUES (?, ?, ?, ?)", row)

    def add_rejection(self, event: str) -> None:
        self._database.execute("INSERT OR IGNORE INTO rejected VALUES (?)", [_digest(event)])

    def add_gap(self, gap: Gap) -> None:
        self.gaps.setdefault((gap.advertiser_id, gap.plan_id), []).append(gap)

    def has_rejection(self, event: str) -> bool:
        query = "SELECT 1 FROM rejected WHERE digest = ?"
        return self._database.execute(query, [_digest(event)]).fetchone() is not None

    def copies(self, plan: PlanKey, first: int, last: int = MAX_SEQUENCE) -> Iterator[Copy]:
        """Every copy of those decisions, by sequence and then as published."""
        rows = self._database.execute(
            "SELECT sequence, body, source FROM decisions"
            " WHERE plan = ? AND sequence BETWEEN ? AND ? ORDER BY sequence, rowid",
            (self._numbers.get(plan), first, last),
        )
        return map(Copy._make, rows)


def _digest(event: str) -> bytes:
    return sha256(event.encode()).digest()
