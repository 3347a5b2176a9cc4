"""The first hop: from any partition of the outcomes topic to the advertiser's journal."""

import heapq
from collections.abc import Iterable, Iterator
from operator import attrgetter

from aiokafka import ConsumerRecord

from streamlearn.engine import AdvertiserState, step
from streamlearn.events import receive
from streamlearn.runtimes.kafka.advertiser import with_source
from streamlearn.runtimes.kafka.journal import Arrival
from streamlearn.runtimes.kafka.publisher import Publisher
from streamlearn.runtimes.kafka.workarounds import Batch

# Bounds the size of a journal record, and the work between two turns of the event loop.
CHUNK_BYTES = 256 * 2**10


async def route(batch: Batch, publisher: Publisher) -> None:
    """Forward the valid events of `batch`, whatever their keys, and reject the rest."""
    # Each partition keeps its order; between partitions, timestamps are the best guess there is.
    merged = heapq.merge(*batch.records.values(), key=attrgetter("timestamp"))
    for chunk in _chunks(merged):
        arrivals, rejections = [], []
        for record in chunk:
            source = record.partition, record.offset
            received = receive(record.value)
            if received.advertiser_id is not None:
                arrivals.append(Arrival(received.advertiser_id, *source, record.value))
                continue
            for rejection in step(AdvertiserState(), received)[1]:
                located = with_source(rejection, record.topic, *source)
                rejections.append(publisher.output(located))
        # One chunk at a time. If a later one could land where an earlier one failed, the earlier
        # one would be taken for a duplicate when it is sent again.
        await publisher.deliver(publisher.journal(arrivals) + rejections)


def _chunks(records: Iterable[ConsumerRecord]) -> Iterator[list[ConsumerRecord]]:
    chunk, size = [], 0
    for record in records:
        chunk.append(record)
        size += len(record.value or b"")
        if size >= CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk
