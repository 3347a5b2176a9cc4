"""One row of the state table, and how journal entries change it. No I/O and no clock."""

from dataclasses import dataclass, field
from typing import Self

import msgspec

from streamlearn.engine import AdvertiserState, dump_state, load_state, step
from streamlearn.events import Output, receive
from streamlearn.runtimes.kafka.journal import Arrival, Entry, Expiry, pack, unpack

# Held events are stored with the state, which has to fit in one Kafka record.
MAX_HELD_BYTES = 4 * 2**20
# More than a plan can restate, and few enough to look through at every arrival.
MAX_HELD_EVENTS = 2500


class HeldEvent(msgspec.Struct, array_like=True, frozen=True):
    """An event that may have overtaken its plan."""

    journal_offset: int
    arrival: Arrival


class Summary(msgspec.Struct):
    """The part of a row that can be read without the engine's state."""

    version: int
    held: list[HeldEvent]


class _Row(Summary):
    state: bytes
    seen: dict[bytes, dict[int, int]]


_SUMMARY = msgspec.msgpack.Decoder(Summary)
_ROW = msgspec.msgpack.Decoder(_Row)

#: An event, and the outputs that it caused.
Settled = tuple[Arrival, list[Output]]


def summarize(row: bytes | None) -> Summary:
    return unpack(row, _SUMMARY)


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

    @classmethod
    def load(cls, data: bytes) -> Self:
        row = unpack(data, _ROW)
        return cls(load_state(row.state), row.seen, row.held, row.version)

    def dump(self) -> bytes:
        return pack(_Row(self.version, self.held, dump_state(self.state), self.seen))

    def is_news(self, entry: Entry) -> bool:
        """False for an entry that was forwarded twice, or is read again after a restart."""
        if isinstance(entry, Expiry):
            return bool(self.held) and self.held[0].journal_offset <= entry.through
        return entry.offset > self.seen.get(entry.topic_id, {}).get(entry.partition, -1)

    def apply(self, entry: Entry, journal_offset: int, outcomes_topic: str) -> list[Output]:
        """Take in one entry, and return the decisions and rejections that it causes."""
        return [
            with_source(output, outcomes_topic, arrival.partition, arrival.offset)
            if output["type"] == "rejection"
            else output
            for arrival, outputs in self.settle(entry, journal_offset)
            for output in outputs
        ]

    def settle(self, entry: Entry, journal_offset: int) -> list[Settled]:
        """As `apply`, but tells the event behind each output."""
        if not self.is_news(entry):
            return []
        if isinstance(entry, Expiry):
            return self._expire(entry.through)
        return self._arrive(entry, journal_offset)

    def _arrive(self, arrival: Arrival, journal_offset: int) -> list[Settled]:
        before, received = self.state, receive(arrival.event)
        self.state, outputs = step(before, received)
        if received.advertiser_id is None:
            return [(arrival, outputs)]  # malformed, so the name in it gets no row
        self.seen.setdefault(arrival.topic_id, {})[arrival.partition] = arrival.offset
        self.version += 1
        if _lacks_plan(outputs) and self._can_hold(arrival):
            self.held.append(HeldEvent(journal_offset, arrival))
            return []
        results = [(arrival, outputs)]
        if self.held and _opens_plan(outputs):
            results += self._release(arrival, before)
        return results

    def _can_hold(self, arrival: Arrival) -> bool:
        if len(self.held) >= MAX_HELD_EVENTS:
            return False
        used = sum(len(held.arrival.event) for held in self.held)
        return used + len(arrival.event) <= MAX_HELD_BYTES

    def _release(self, plan: Arrival, before_plan: AdvertiserState) -> list[Settled]:
        results = []
        candidates, self.held = self.held, []
        for held in candidates:
            received = receive(held.arrival.event)
            state, outputs = step(self.state, received)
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

    def _expire(self, through: int) -> list[Settled]:
        self.version += 1
        results = []
        while self.held and self.held[0].journal_offset <= through:
            arrival = self.held.pop(0).arrival
            self.state, outputs = step(self.state, receive(arrival.event))
            results.append((arrival, outputs))
        return results


def _lacks_plan(outputs: list[Output]) -> bool:
    return any(output.get("code") == "unknown_plan" for output in outputs)


def _opens_plan(outputs: list[Output]) -> bool:
    return any(output.get("sequence") == 1 for output in outputs)
