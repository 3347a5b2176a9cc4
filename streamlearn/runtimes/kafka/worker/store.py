"""A worker's rows: RocksDB, kept in step with the state topic.

A row follows from the journal alone, so whoever wrote it, it was true once. Of two rows the higher
version wins, wherever each stands in the topic. That is what makes a zombie worker harmless.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from aiokafka import ConsumerRecord

from streamlearn.errors import StateError
from streamlearn.runtimes.kafka.advertiser import Advertiser, HeldEvent, summarize
from streamlearn.runtimes.kafka.checkpoint import CHECKPOINT_KEY, Checkpoint
from streamlearn.runtimes.kafka.workarounds.table import StateTable
from streamlearn.runtimes.kafka.worker.publisher import Publisher

logger = logging.getLogger("streamlearn.worker")

#: Records by partition and key.
Rows = Mapping[int, Mapping[bytes, bytes]]


class Store:
    def __init__(self, topic: str, table: StateTable, publisher: Publisher) -> None:
        self._topic = topic
        self._table = table
        self._publisher = publisher
        #: By partition, the sum of the rows' versions. Valid from its `scan_partition` on.
        self.versions: defaultdict[int, int] = defaultdict(int)
        # Keys whose last record on the topic is not their newest.
        self._overwritten: defaultdict[int, set[bytes]] = defaultdict(set)
        table.recover_with(self.merge)

    def next_offset(self, partition: int) -> int:
        return self._table.next_offset(partition)

    def advertiser(self, partition: int, name: str) -> Advertiser:
        row = self._table.get(partition, name.encode())
        try:
            return Advertiser() if row is None else Advertiser.load(row)
        except StateError as error:
            raise self._unreadable(partition, name.encode(), error) from error

    def names(self, partition: int) -> list[str]:
        return [key.decode() for key in self._table.keys(partition) if key != CHECKPOINT_KEY]

    def checkpoint(self, partition: int) -> Checkpoint | None:
        record = self._table.get(partition, CHECKPOINT_KEY)
        try:
            return None if record is None else Checkpoint.load(record)
        except StateError as error:
            raise self._unreadable(partition, CHECKPOINT_KEY, error) from error

    def scan_partition(self, partition: int) -> dict[str, list[HeldEvent]]:
        """Add up the versions of a partition's rows, and return the events that they hold."""
        versions, held = 0, {}
        for key, row in self._table.items(partition):
            if key == CHECKPOINT_KEY:
                continue
            try:
                summary = summarize(row)
            except StateError as error:
                raise self._unreadable(partition, key, error) from error
            versions += summary.version
            if summary.held:
                held[key.decode()] = summary.held
        self.versions[partition] = versions
        return held

    async def save(self, rows: Rows) -> None:
        """Write to the topic, and to RocksDB once the broker has everything."""
        queues = [
            [self._publisher.row(partition, key, value) for key, value in group.items()]
            for partition, group in rows.items()
        ]
        # In turns, since a request carries one batch for each partition and only one is in flight.
        records = [record for turn in zip_longest(*queues) for record in turn if record]
        next_offsets = {partition: self.next_offset(partition) for partition in rows}
        for receipt in await self._publisher.deliver(records):
            # A gap is someone else's record. The offset stays before it, until it is merged.
            if receipt.offset == next_offsets[receipt.partition]:
                next_offsets[receipt.partition] += 1
        for partition, group in rows.items():
            self._table.write(partition, group, next_offsets[partition])

    def merge(self, partition: int, records: Sequence[ConsumerRecord]) -> None:
        """Take in records read from the topic, keeping the newest of each key."""
        rows: dict[bytes, bytes] = {}
        overwritten = self._overwritten[partition]
        for record in records:
            if not (key := record.key):
                continue
            ours = rows.get(key) or self._table.get(partition, key)
            if record.value is None:  # no worker deletes a row
                if ours:
                    overwritten.add(key)
                continue
            old, new = _version(key, ours), _version(key, record.value)
            if old and new and new < old:
                overwritten.add(key)
                continue
            # One that cannot be read is kept too, so that `scan_partition` names it.
            rows[key] = record.value
            overwritten.discard(key)
            if new and key != CHECKPOINT_KEY:
                self.versions[partition] += new[0] - (old[0] if old else 0)
        self._table.write(partition, rows, records[-1].offset + 1)

    async def repair(self, partition: int) -> None:
        """Write the newest rows again after stale ones, since compaction keeps only the last."""
        if keys := self._overwritten[partition]:
            rows = {key: self._table.get(partition, key) or b"" for key in sorted(keys)}
            await self.save({partition: rows})
            keys.clear()
            logger.warning(
                "Replaced %d stale records on %s partition %d", len(rows), self._topic, partition
            )

    def _unreadable(self, partition: int, key: bytes, error: StateError) -> StateError:
        name = key.decode(errors="replace")
        whose = "checkpoint" if key == CHECKPOINT_KEY else f"advertiser {name!r}"
        return StateError(f"{self._topic} partition {partition}, {whose}: {error}")


def _version(key: bytes, record: bytes | None) -> tuple[int, ...] | None:
    """Higher is newer. None for a record that is missing or cannot be read."""
    if record is None:
        return None
    try:
        if key == CHECKPOINT_KEY:
            checkpoint = Checkpoint.load(record)
            return checkpoint.offset, checkpoint.versions
        return (summarize(record).version,)
    except StateError:
        return None
