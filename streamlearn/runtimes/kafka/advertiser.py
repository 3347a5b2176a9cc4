"""One row of the state table, and how journal entries change it. No I/O and no clock."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import NamedTuple, Self

import msgspec

from streamlearn.engine import AdvertiserState, dump_state, load_state, step
from streamlearn.engine.published import NOTHING_PUBLISHED, Published
from streamlearn.errors import StateError
from streamlearn.events import Output, receive
from streamlearn.runtimes.kafka.checkpoint import RESERVED_PREFIX
from streamlearn.runtimes.kafka.journal import Arrival, Entry, Expiry, pack, unpack

# Held events are stored with the state, which has to fit in one Kafka record.
MAX_HELD_BYTES = 4 * 2**20
# More than a plan can restate, and few enough to look through at every arrival.
MAX_HELD_EVENTS = 2500
# With its offsets and framing, a row then stays within the 8 MiB that managed Kafka allows.
LARGEST_ROW_BYTES = 7 * 2**20
PART_BYTES = 4 * 2**20
PART_PREFIX, DIGEST_BYTES = RESERVED_PREFIX + b"part", 16


class HeldEvent(msgspec.Struct, array_like=True, frozen=True):
    """An event that may have overtaken its plan."""

    journal_offset: int
    arrival: Arrival


class Summary(msgspec.Struct, omit_defaults=True, kw_only=True):
    """The part of a row that can be read without the engine's state."""

    version: int
    held: list[HeldEvent]
    seen: dict[bytes, dict[int, int]]
    #: The keys of the records that hold the state, if it is too large for the row itself.
    parts: list[bytes] = []


class _Row(Summary, kw_only=True):
    state: bytes


class RowRecords(NamedTuple):
    """What stores a row: its parts if it has any, then the row, then the end of its old parts."""

    key: bytes
    row: bytes
    parts: Mapping[bytes, bytes] = {}
    replaced: Sequence[bytes] = ()

    @property
    def size(self) -> int:
        return len(self.row) + sum(map(len, self.parts.values()))


_SUMMARY = msgspec.msgpack.Decoder(Summary)
_ROW = msgspec.msgpack.Decoder(_Row)

#: An event, and the outputs that it caused.
Settled = tuple[Arrival, list[Output]]


def summarize(row: bytes | None) -> Summary:
    return unpack(row, _SUMMARY)


def owner_of(key: bytes) -> bytes | None:
    """Whose row, or part of a row, a key of the state topic is; None for a checkpoint."""
    if key.startswith(PART_PREFIX):
        return key[len(PART_PREFIX) + DIGEST_BYTES :]
    return key if is_row(key) else None


def is_row(key: bytes) -> bool:
    return not key.startswith(RESERVED_PREFIX)


def with_source(rejection: Output, topic: str, partition: int, offset: int) -> Output:
    """The rejection, saying where its event can be found."""
    return rejection | {"source": {"topic": topic, "partition": partition, "offset": offset}}


@dataclass
class Advertiser:
    """The engine's state for one advertiser, with what makes each event count exactly once.

    Applying a journal partition from its start, to empty advertisers, repeats the worker exactly.
    """

    state: AdvertiserState = field(default_factory=AdvertiserState)
    #: The last offset taken from the outcomes topic, by its id and partition.
    seen: dict[bytes, dict[int, int]] = field(default_factory=dict)
    held: list[HeldEvent] = field(default_factory=list)
    #: How many entries have changed the row. Whoever applies the journal counts alike.
    version: int = 0
    #: The keys of the parts in which its state was last stored.
    parts: list[bytes] = field(default_factory=list, compare=False)

    @classmethod
    def load(cls, data: bytes, part: Callable[[bytes], bytes | None] = lambda key: None) -> Self:
        """`part` gives the state topic's record of a key, for a row whose state is in parts."""
        row = unpack(data, _ROW)
        if not all(parts := [part(key) or b"" for key in row.parts]):
            raise StateError("a part of its state is missing")
        state = load_state(row.state or b"".join(parts))
        return cls(state, row.seen, row.held, row.version, row.parts)

    def dump(self) -> bytes:
        """As one record, however large."""
        return self._row(dump_state(self.state), [])

    def records(self, name: str) -> RowRecords:
        """As records that any topic takes. It notes the parts, to end them at its next change."""
        key, state, replaced = name.encode(), dump_state(self.state), self.parts
        held = sum([len(each.arrival.event) for each in self.held]) if self.held else 0
        parts = {}
        if len(state) + held > LARGEST_ROW_BYTES:
            for at in range(0, len(state), PART_BYTES):
                part = state[at : at + PART_BYTES]
                # By content too, since a replaced worker may store another state of this version.
                digest = blake2b(b"%d %d " % (self.version, at) + part, digest_size=DIGEST_BYTES)
                parts[PART_PREFIX + digest.digest() + key] = part
        self.parts = list(parts)
        return RowRecords(key, self._row(b"" if parts else state, self.parts), parts, replaced)

    def _row(self, state: bytes, parts: list[bytes]) -> bytes:
        fields = _Row(
            version=self.version, held=self.held, seen=self.seen, parts=parts, state=state
        )
        return pack(fields)

    def is_news(self, entry: Entry) -> bool:
        """False for an entry that was forwarded twice, or is read again after a restart."""
        if isinstance(entry, Expiry):
            return bool(self.held) and self.held[0].journal_offset <= entry.through
        return entry.offset > self.seen.get(entry.topic_id, {}).get(entry.partition, -1)

    def apply(
        self,
        entry: Entry,
        journal_offset: int,
        outcomes_topic: str,
        published: Published = NOTHING_PUBLISHED,
    ) -> list[Output]:
        """Take in one entry, and return the decisions and rejections that it causes."""
        return [
            with_source(output, outcomes_topic, arrival.partition, arrival.offset)
            if output["type"] == "rejection"
            else output
            for arrival, outputs in self.settle(entry, journal_offset, published)
            for output in outputs
        ]

    def settle(
        self, entry: Entry, journal_offset: int, published: Published = NOTHING_PUBLISHED
    ) -> list[Settled]:
        """As `apply`, but tells the event behind each output."""
        if not self.is_news(entry):
            return []
        if isinstance(entry, Expiry):
            return self._expire(entry.through, published)
        return self._arrive(entry, journal_offset, published)

    def _arrive(self, arrival: Arrival, journal_offset: int, published: Published) -> list[Settled]:
        before, received = self.state, receive(arrival.event)
        self.state, outputs = step(before, received, published)
        if received.advertiser_id is None:
            return [(arrival, outputs)]  # malformed, so the name in it gets no row
        self.seen.setdefault(arrival.topic_id, {})[arrival.partition] = arrival.offset
        self.version += 1
        if _lacks_plan(outputs) and self._can_hold(arrival):
            self.held.append(HeldEvent(journal_offset, arrival))
            return []
        results = [(arrival, outputs)]
        if self.held and _opens_plan(outputs):
            results += self._release(arrival, before, published)
        return results

    def _can_hold(self, arrival: Arrival) -> bool:
        if len(self.held) >= MAX_HELD_EVENTS:
            return False
        used = sum(len(held.arrival.event) for held in self.held)
        return used + len(arrival.event) <= MAX_HELD_BYTES

    def _release(
        self, plan: Arrival, before_plan: AdvertiserState, published: Published
    ) -> list[Settled]:
        results = []
        candidates, self.held = self.held, []
        for held in candidates:
            received = receive(held.arrival.event)
            state, outputs = step(self.state, received, published)
            if _lacks_plan(outputs):
                self.held.append(held)
                continue
            if held.arrival.source_partition == plan.source_partition:
                # One partition keeps order, so this one really was sent before its plan.
                _, outputs = step(before_plan, received)
            else:
                self.state = state
            results.append((held.arrival, outputs))
        return results

    def _expire(self, through: int, published: Published) -> list[Settled]:
        self.version += 1
        results = []
        while self.held and self.held[0].journal_offset <= through:
            arrival = self.held.pop(0).arrival
            self.state, outputs = step(self.state, receive(arrival.event), published)
            results.append((arrival, outputs))
        return results


def _lacks_plan(outputs: list[Output]) -> bool:
    return any(output.get("code") == "unknown_plan" for output in outputs)


def _opens_plan(outputs: list[Output]) -> bool:
    return any(output.get("sequence") == 1 for output in outputs)
