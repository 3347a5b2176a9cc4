"""Finding one advertiser's state without scanning the state topic each time.

The first look-up on a partition scans it, and notes where each advertiser's newest records are.
Later ones read only what was added since. The index is a cache: whenever it disagrees with the
topic, it is thrown away and the partition is scanned again.
"""

from collections.abc import Mapping
from contextlib import suppress
from math import inf
from threading import Lock
from typing import NamedTuple

from aiokafka import ConsumerRecord
from cachetools import LRUCache

from streamlearn.engine import AdvertiserState
from streamlearn.errors import StateError
from streamlearn.runtimes.kafka.advertiser import is_row, owner_of, summarize
from streamlearn.runtimes.kafka.client.reader import Spans, TopicReader
from streamlearn.runtimes.kafka.client.states import newest_states
from streamlearn.runtimes.kafka.client.topics import partition_for

# For the records last asked for, since Kafka gives one only with the batch that it was written in.
CACHE_BYTES = 32 * 2**20

States = list[tuple[str, AdvertiserState]]
#: An advertiser's row and its parts, by key.
Records = Mapping[bytes, ConsumerRecord]


class StateIndex:
    """Looks up advertisers' states. Threads may share one, each with a reader of its own."""

    def __init__(self, topic: str) -> None:
        self._topic = topic
        self._partitions: dict[int, _PartitionIndex] = {}
        self._locks: dict[int, Lock] = {}

    def states(self, reader: TopicReader, spans: Spans, advertiser: bytes) -> States:
        """Return the advertiser's name and newest state, or nothing if it has no row."""
        partition = partition_for(advertiser, len(spans))
        with self._locks.setdefault(partition, Lock()):
            topic_id = reader.topic_id(self._topic)
            if (index := self._partitions.get(partition)) and index.topic_id == topic_id:
                with suppress(_OutdatedError, StateError):  # the scan reports damage that is real
                    return index.states(reader, spans[partition], advertiser)
                spans = reader.spans(self._topic)
            index = _PartitionIndex(self._topic, topic_id, partition, CACHE_BYTES // len(spans))
            self._partitions[partition] = index
            return index.states(reader, spans[partition], advertiser)


class _OutdatedError(Exception):
    """The topic no longer holds a record that the index has read."""


class _Place(NamedTuple):
    offset: int
    version: float


class _Bookmark(NamedTuple):
    """Identifies a record, even if a broker has lost it and reused its offset."""

    offset: int
    timestamp: int
    key: bytes | None


class _PartitionIndex:
    def __init__(self, topic: str, topic_id: bytes, partition: int, cache_bytes: int) -> None:
        self.topic_id = topic_id
        self._topic, self._partition = topic, partition
        self._last_read: _Bookmark | None = None
        #: By advertiser, then by the key of its row or of a part.
        self._places: dict[bytes, dict[bytes, _Place]] = {}
        self._cache: LRUCache[bytes, Records] = LRUCache(cache_bytes, getsizeof=_size)

    def states(self, reader: TopicReader, span: range, advertiser: bytes) -> States:
        if self._last_read and self._last_read.offset >= span.stop:
            span = reader.spans(self._topic)[self._partition]  # another thread may have read on
        added = self._catch_up(reader, span, advertiser)
        at_hand = {**self._cache.get(advertiser, {}), **added}
        records = {}
        for key, place in self._places.get(advertiser, {}).items():
            if place.offset < span.start:
                raise _OutdatedError
            is_at_hand = key in at_hand and at_hand[key].offset == place.offset
            records[key] = at_hand[key] if is_at_hand else self._fetch(reader, place.offset)
        states = list(newest_states(records.values()))
        if 0 < _size(records) <= self._cache.maxsize:
            self._cache[advertiser] = records
        return states

    def _catch_up(self, reader: TopicReader, span: range, advertiser: bytes) -> Records:
        """Index the records that were added, and return the advertiser's newest among them."""
        last, own = self._last_read, {}
        if last and last.offset not in span:
            raise _OutdatedError
        # The last record is read again, to notice a partition that was cut short and has regrown.
        unread = range(last.offset if last else span.start, span.stop)
        for record in reader.records(self._topic, self._partition, unread):
            bookmark = _Bookmark(record.offset, record.timestamp, record.key)
            if last and bookmark.offset == last.offset and bookmark != last:
                raise _OutdatedError
            owner = owner_of(record.key) if record.key else None
            if owner is not None and self._note(owner, record) and owner == advertiser:
                own[record.key] = record
            self._last_read = bookmark
        return own

    def _note(self, owner: bytes, record: ConsumerRecord) -> bool:
        """Note the record's place if it is the newest of its key, and say whether it is."""
        places = self._places.setdefault(owner, {})
        if record.value is None:
            if not is_row(record.key):  # no worker deletes a row
                places.pop(record.key, None)
            return False
        version = _version(record)
        # A zombie worker may have written after its successor.
        if record.key in places and version < places[record.key].version:
            return False
        places[record.key] = _Place(record.offset, version)
        return True

    def _fetch(self, reader: TopicReader, offset: int) -> ConsumerRecord:
        for record in reader.records(self._topic, self._partition, range(offset, offset + 1)):
            return record
        raise _OutdatedError  # compaction has removed it


def _version(record: ConsumerRecord) -> float:
    """Rank the records of one key. A damaged row ranks first, so that its reader is told of it."""
    try:
        return summarize(record.value).version if is_row(record.key) else 0
    except StateError:
        return inf


def _size(records: Records) -> int:
    return sum(len(record.value) for record in records.values())
