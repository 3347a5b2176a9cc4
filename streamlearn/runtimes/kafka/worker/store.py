"""A worker's rows: RocksDB, kept in step with the state topic.

A row follows from the journal and the intents, so whoever wrote it, it was true once. Of two rows
the higher version wins, wherever each stands in the topic. That makes a zombie worker harmless.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

from aiokafka import ConsumerRecord
from msgspec.structs import replace

from streamlearn.errors import StateError
from streamlearn.runtimes.kafka.advertiser import (
    PART_PREFIX,
    Advertiser,
    HeldEvent,
    RowRecords,
    is_row,
    summarize,
)
from streamlearn.runtimes.kafka.checkpoint import CHECKPOINT_KEY, Checkpoint
from streamlearn.runtimes.kafka.monitoring.topic_watcher import TopicWatcher
from streamlearn.runtimes.kafka.workarounds.table import StateTable
from streamlearn.runtimes.kafka.worker.publisher import Publisher

logger = logging.getLogger("streamlearn.worker")

#: Records by partition and key. None ends a key.
Records = Mapping[int, Mapping[bytes, bytes | None]]


class Store:
    def __init__(
        self, topic: str, table: StateTable, publisher: Publisher, topic_watcher: TopicWatcher
    ) -> None:
        self._topic = topic
        self._table = table
        self._publisher = publisher
        self._topic_watcher = topic_watcher
        #: By partition, the sum of the rows' versions. Valid from its `scan_partition` on.
        self.versions: defaultdict[int, int] = defaultdict(int)
        #: By partition, the journal offset of its checkpoint, likewise.
        self.offsets: defaultdict[int, int] = defaultdict(int)
        #: How often it has taken in records that this worker did not write in turn.
        self.merges = 0
        # Keys whose last record on the topic is not their newest.
        self._overwritten: defaultdict[int, set[bytes]] = defaultdict(set)
        table.recover_with(self.merge)

    def advertiser(self, partition: int, name: str) -> Advertiser:
        row = self._table.get(partition, name.encode())
        try:
            return Advertiser() if row is None else self.load(partition, row)
        except StateError as error:
            raise unreadable(self._topic, partition, name.encode(), error) from error

    def records(self, partition: int, name: str) -> RowRecords | None:
        """An advertiser's row and what there is of its parts, with the state still encoded."""
        if (row := self._table.get(partition, key := name.encode())) is None:
            return None
        try:
            parts = summarize(row).parts
        except StateError as error:
            raise unreadable(self._topic, partition, key, error) from error
        return RowRecords(key, row, {x: self._table.get(partition, x) or b"" for x in parts})

    def load(self, partition: int, row: bytes) -> Advertiser:
        return Advertiser.load(row, partial(self._table.get, partition))

    def names(self, partition: int) -> list[str]:
        return [key.decode() for key in self._table.keys(partition) if is_row(key)]

    def rows(self, partition: int) -> Iterator[tuple[bytes, bytes]]:
        """As they are now, however they change while this is read."""
        return (item for item in self._table.items(partition) if is_row(item[0]))

    def checkpoint(self, partition: int) -> Checkpoint | None:
        record = self._table.get(partition, CHECKPOINT_KEY)
        try:
            return None if record is None else Checkpoint.load(record)
        except StateError as error:
            raise unreadable(self._topic, partition, CHECKPOINT_KEY, error) from error

    def scan_partition(self, partition: int) -> dict[str, list[HeldEvent]]:
        """Add up the versions of a partition's rows, and return the events that they hold."""
        versions, held = 0, {}
        for key, row in self.rows(partition):
            try:
                summary = summarize(row)
            except StateError as error:
                raise unreadable(self._topic, partition, key, error) from error
            # A row that lacks a part counts as lost.
            if all(self._table.get(partition, part) for part in summary.parts):
                versions += summary.version
            if summary.held:
                held[key.decode()] = summary.held
        self.versions[partition] = versions
        self.offsets[partition] = (self.checkpoint(partition) or Checkpoint()).offset
        return held

    async def save(
        self, rows: Mapping[int, Sequence[RowRecords]], added: Mapping[int, int]
    ) -> None:
        """`added` is what the rows add to each partition's versions."""
        await self._write({p: {k: v for x in rows[p] for k, v in x.parts.items()} for p in rows})
        await self._write({p: {each.key: each.row for each in rows[p]} for p in rows})
        for partition, count in added.items():
            self.versions[partition] += count
        await self._write({p: {key: None for x in rows[p] for key in x.replaced} for p in rows})

    async def save_checkpoints(self, checkpoints: Mapping[int, Checkpoint]) -> bool:
        """Whether each landed right after the last record that this store has taken in."""
        positions = {partition: self._table.next_offset(partition) for partition in checkpoints}
        records = {p: replace(x, position=positions[p]).dump() for p, x in checkpoints.items()}
        landed = await self._publisher.deliver(
            self._publisher.row(partition, CHECKPOINT_KEY, x) for partition, x in records.items()
        )
        in_turn = [p for p in records if landed[self._topic, p][0].start == positions[p]]
        for partition in in_turn:
            self._table.write(
                partition, {CHECKPOINT_KEY: records[partition]}, positions[partition] + 1
            )
            self.offsets[partition] = checkpoints[partition].offset
            self._overwritten[partition].discard(CHECKPOINT_KEY)
        return len(in_turn) == len(records)

    def next_offset(self, partition: int) -> int:
        return self._table.next_offset(partition)

    async def ends(self, partitions: Iterable[int]) -> dict[int, int]:
        return await self._topic_watcher.ends(self._topic, partitions)

    async def catch_up(self, ends: Mapping[int, int]) -> None:
        """Take in what others have written, and write the newest again after any that is stale."""
        for partition, end in ends.items():
            await self.read(partition, end)
            await self.repair(partition)

    async def read(self, partition: int, end: int) -> None:
        if unread := range(self._table.next_offset(partition), end):
            merge = partial(self.merge, partition)
            await self._topic_watcher.read(self._topic, partition, unread, merge)

    def merge(self, partition: int, records: Sequence[ConsumerRecord]) -> None:
        """Take in records read from the topic, keeping the newest of each key."""
        news: dict[bytes, bytes | None] = {}
        overwritten = self._overwritten[partition]
        for record in records:
            if not (key := record.key):
                continue
            if key.startswith(PART_PREFIX):
                news[key] = record.value
                continue
            ours = news.get(key) or self._table.get(partition, key)
            if record.value is None:  # no worker deletes a row
                newest = ours
            elif key == CHECKPOINT_KEY:
                newest = self._newest_checkpoint(partition, ours, record)
            else:
                newest = self._newest_row(partition, ours, record.value)
            if newest == record.value:
                overwritten.discard(key)
            else:
                overwritten.add(key)
            news[key] = newest
        self._table.write(partition, news, records[-1].offset + 1)
        self.merges += 1

    async def repair(self, partition: int) -> None:
        """Write the newest records again after stale ones, since compaction keeps only the last."""
        if not (keys := sorted(self._overwritten[partition])):
            return
        await self._write(
            {partition: {k: self._table.get(partition, k) for k in keys if is_row(k)}}
        )
        self._overwritten[partition].intersection_update([CHECKPOINT_KEY])
        if CHECKPOINT_KEY in keys and (checkpoint := self.checkpoint(partition)):
            await self.save_checkpoints({partition: checkpoint})
        logger.warning(
            "Replaced %d stale records on %s partition %d", len(keys), self._topic, partition
        )

    async def _write(self, records: Records) -> None:
        """To the topic, and to RocksDB once the broker has everything."""
        if not any(records.values()):
            return
        row = self._publisher.row
        landed = await self._publisher.deliver(
            row(partition, *record)
            for partition, group in records.items()
            for record in group.items()
        )
        for (_, partition), spans in landed.items():
            next_offset = self._table.next_offset(partition)
            for span in spans:
                # A gap is someone else's record. The offset stays before it, until it is merged.
                next_offset = span.stop if span.start == next_offset else next_offset
            self._table.write(partition, records[partition], next_offset)

    def _newest_row(self, partition: int, ours: bytes | None, theirs: bytes) -> bytes | None:
        """One that cannot be read is kept, so that `scan_partition` names it."""
        old, new = _version(ours), _version(theirs)
        if old is not None and new is not None and new < old:
            return ours
        self.versions[partition] += (new or 0) - (old or 0)
        return theirs

    def _newest_checkpoint(
        self, partition: int, ours: bytes | None, record: ConsumerRecord
    ) -> bytes:
        with suppress(StateError):
            theirs = Checkpoint.load(record.value)
            newest = Checkpoint.load(ours).followed_by(theirs, record.offset) if ours else theirs
            self.offsets[partition] = newest.offset
            if newest != theirs:
                return newest.dump()
        return bytes(record.value)


def unreadable(topic: str, partition: int, key: bytes, error: StateError) -> StateError:
    """The error, with the place of its record."""
    name = key.decode(errors="replace")
    whose = "checkpoint" if key == CHECKPOINT_KEY else f"advertiser {name!r}"
    return StateError(f"{topic} partition {partition}, {whose}: {error}")


def _version(row: bytes | None) -> int | None:
    """None for a row that is missing or cannot be read."""
    try:
        return summarize(row).version
    except StateError:
        return None
