"""Matching what the workers publish to the events that one caller sent."""

from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import ConsumerRecord
from aiokafka.structs import RecordMetadata

from streamlearn.events import Output, encode, receive
from streamlearn.runtimes.kafka.advertiser import summarize
from streamlearn.runtimes.kafka.client.states import naming_advertiser
from streamlearn.runtimes.kafka.formats.outputs import read_output

#: An event's partition and offset on the outcomes topic.
Position = tuple[int, int]


class Submission:
    """The outputs of events that were sent, and which events are still to be applied.

    Silence proves nothing, since an event that changes nothing has no output. But its
    advertiser's row counts it all the same, and a malformed event always has a rejection.
    """

    def __init__(
        self, events: list[Mapping[str, Any]], receipts: list[RecordMetadata], topic_id: bytes
    ) -> None:
        self.outputs: list[Output] = []
        self._topic_id = topic_id
        self._unrejected: set[Position] = set()
        self._pending: dict[str | None, set[Position]] = {None: set()}
        self._sequences: dict[tuple[str, str], int] = {}
        for event, receipt in zip(events, receipts, strict=True):
            name = receive(encode(event)).advertiser_id
            position = receipt.partition, receipt.offset
            self._unrejected.add(position)
            self._pending.setdefault(name, set()).add(position)
            if name is not None:
                self._sequences[name, event["plan_id"]] = 0

    @property
    def advertisers(self) -> set[bytes]:
        """The record keys of the advertisers that the events name."""
        return {name.encode() for name in self._pending if name is not None}

    @property
    def waiting(self) -> int:
        return sum(map(len, self._pending.values()))

    def take_rows(self, records: Iterable[ConsumerRecord]) -> None:
        """Mark as applied the events that these records of the state topic count."""
        keys = {name.encode() for name, positions in self._pending.items() if name and positions}
        for record in (record for record in records if record.key in keys and record.value):
            with naming_advertiser(record):
                name, row = record.key.decode(), summarize(record.value)
            seen = row.seen.get(self._topic_id, {})
            held = {(one.arrival.partition, one.arrival.offset) for one in row.held}
            self._pending[name] = {
                (partition, offset)
                for partition, offset in self._pending[name]
                if offset > seen.get(partition, -1) or (partition, offset) in held
            }

    def take_decisions(self, records: Iterable[ConsumerRecord]) -> None:
        """Keep each decision of these events' plans once, though a worker may repeat it."""
        keys = self.advertisers
        for decision in (read_output(record.value) for record in records if record.key in keys):
            plan = decision["advertiser_id"], decision["plan_id"]
            if plan in self._sequences and decision["sequence"] > self._sequences[plan]:
                self._sequences[plan] = decision["sequence"]
                self.outputs.append(decision)

    def take_rejections(self, records: Iterable[ConsumerRecord]) -> None:
        """Keep each rejection of one of these events once."""
        for rejection in (read_output(record.value) for record in records):
            position = rejection["source"]["partition"], rejection["source"]["offset"]
            if position in self._unrejected:
                self._unrejected.remove(position)
                self._pending[None].discard(position)
                self.outputs.append(rejection)
