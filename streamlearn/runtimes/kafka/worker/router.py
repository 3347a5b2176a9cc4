"""The first hop: from any partition of the outcomes topic to the advertiser's journal."""

import heapq
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Annotated

import msgspec
from aiokafka import ConsumerRecord

from streamlearn.engine import AdvertiserState, step
from streamlearn.events import receive
from streamlearn.events.wire import MAX_EVENT_BYTES
from streamlearn.runtimes.kafka.advertiser import with_source
from streamlearn.runtimes.kafka.journal import Arrival
from streamlearn.runtimes.kafka.monitoring import metrics
from streamlearn.runtimes.kafka.worker.publisher import Publisher

# Bounds the size of a journal record, and the work between two turns of the event loop.
CHUNK_BYTES = 256 * 2**10
# Keeps a malformed event from doubling in the journal. The applier validates names fully.
NAME_CHARACTERS = 1000


class _Envelope(msgspec.Struct):
    advertiser_id: Annotated[str, msgspec.Meta(max_length=NAME_CHARACTERS)]


_ENVELOPE = msgspec.json.Decoder(_Envelope)


def advertiser_of(event: bytes | None) -> str | None:
    """Whose event this is, or None if it is malformed and names nobody.

    The applier validates, so this only looks for the name, unless that proves hard.

    >>> advertiser_of(b'{"advertiser_id": "acme"}'), advertiser_of(b"[]")
    ('acme', None)
    """
    if event is not None and len(event) <= MAX_EVENT_BYTES:
        try:
            return _ENVELOPE.decode(event).advertiser_id
        except (ValueError, RecursionError):
            pass
    return receive(event).advertiser_id


async def route(
    partitions: Iterable[Iterable[ConsumerRecord]], topic_id: bytes, publisher: Publisher
) -> None:
    """Forward each partition's events, whatever their keys, and reject those that name nobody."""
    for chunk in chunks(by_timestamp(partitions)):
        await forward(chunk, topic_id, publisher)


def by_timestamp(partitions: Iterable[Iterable[ConsumerRecord]]) -> Iterator[ConsumerRecord]:
    """Each partition keeps its order; between partitions, timestamps are the best guess."""
    return iter(heapq.merge(*partitions, key=attrgetter("timestamp")))


async def forward(chunk: list[ConsumerRecord], topic_id: bytes, publisher: Publisher) -> None:
    """Await each chunk before the next.

    If a later one could land where an earlier one failed, the earlier one would be taken for a
    duplicate when it is sent again.
    """
    arrivals, rejections = [], []
    for record in chunk:
        source = record.partition, record.offset
        if (name := advertiser_of(record.value)) is not None:
            arrivals.append(Arrival(name, *source, record.value, topic_id, record.timestamp))
            continue
        for rejection in step(AdvertiserState(), receive(record.value))[1]:
            rejections.append(with_source(rejection, record.topic, *source))
    await publisher.deliver([*publisher.journal(arrivals), *map(publisher.output, rejections)])
    metrics.routed(len(chunk))
    metrics.published(rejections)


def chunks(records: Iterable[ConsumerRecord]) -> Iterator[list[ConsumerRecord]]:
    chunk, size = [], 0
    for record in records:
        chunk.append(record)
        size += len(record.value or b"")
        if size >= CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk
