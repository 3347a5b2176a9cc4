"""Reading topics with no side effect: no consumer group, no commit, no topic created."""

import asyncio
from collections.abc import Awaitable, Iterator, Mapping
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from streamlearn.runtimes.kafka.client.connection import BROKER_TIMEOUT_SECONDS, Connection
from streamlearn.runtimes.kafka.client.session import FETCH_WAIT_MS, Session
from streamlearn.runtimes.kafka.client.topics import METADATA_POLL_SECONDS, admin_client
from streamlearn.runtimes.kafka.workarounds.topic_ids import topic_ids

T = TypeVar("T")

#: The offsets to read, by partition.
Spans = Mapping[int, range]

# A merge holds one fetch of every partition in memory. A larger record still comes whole.
FETCH_BYTES = 256 * 2**10
# A fetch of nothing but transaction markers returns no records, and so lasts this long.
POLL_MS = 100
OFFSETS_TOPIC = "__consumer_offsets"


class TopicReader(Session):
    """A synchronous reader of fixed offset ranges. Every wait is bounded."""

    def __init__(self, broker: Connection | str) -> None:
        super().__init__(broker)
        self._partitions: dict[str, list[TopicPartition]] = {}

    def spans(self, topic: str) -> Spans:
        """What `topic` holds now. A missing topic has no partitions."""
        if not (parts := self._partitions.get(topic)):
            return {}
        starts = self._run(self._consumer.beginning_offsets(parts))
        ends = self._run(self._consumer.end_offsets(parts))
        return {part.partition: range(starts[part], ends[part]) for part in parts}

    def topic_id(self, topic: str) -> bytes:
        """Kafka's id of `topic`, which a later topic of the same name does not share."""
        return self._run(topic_ids(self._consumer, [topic]))[topic]

    def first_after(self, topic: str, timestamp_ms: int) -> dict[int, int]:
        """The first offset stamped later than that, for the partitions that have one."""
        if not (parts := self._partitions.get(topic)):
            return {}
        times = dict.fromkeys(parts, max(0, timestamp_ms + 1))
        found = self._run(self._consumer.offsets_for_times(times))
        return {part.partition: hit.offset for part, hit in found.items() if hit is not None}

    def committed(self, group: str, *, force: bool = False) -> dict[tuple[str, int], int]:
        """The offsets below which `group` has finished, by topic and partition.

        With `force`, ask even if the offsets topic is out of sight, as ACLs may put it.
        """
        if not force and OFFSETS_TOPIC not in self._partitions:
            return {}  # no group has ever committed, and asking would create that topic
        return {part: offset for part, (offset, _) in self.commits(group).items()}

    def commits(self, group: str) -> dict[tuple[str, int], tuple[int, str]]:
        """As `committed`, with the note beside each offset."""
        offsets = self._run(self._group_offsets(group))
        return {(part.topic, part.partition): tuple(at) for part, at in offsets.items()}

    def records(self, topic: str, partition: int, span: range) -> Iterator[ConsumerRecord]:
        """The committed records in `span`. Several of these may be read in turns."""
        position = span.start
        while position < span.stop:
            batch, position = self._run(self._fetch(TopicPartition(topic, partition), position))
            yield from (record for record in batch if record.offset < span.stop)

    def _run(self, work: Awaitable[T]) -> T:
        async def bounded() -> T:
            async with asyncio.timeout(BROKER_TIMEOUT_SECONDS):
                return await work

        return super()._run(bounded())

    async def _open(self) -> None:
        await self.connection.check()
        self._admin = await self._connections.enter_async_context(admin_client(self.connection))
        # Asks for all: asking for a topic by name makes some brokers create it.
        for topic in await self._admin.describe_topics():
            numbers = sorted(partition["partition"] for partition in topic["partitions"])
            self._partitions[topic["topic"]] = [TopicPartition(topic["topic"], n) for n in numbers]
        self._consumer = AIOKafkaConsumer(
            **self.connection.aiokafka(),
            client_id="streamlearn-reader",
            group_id=None,
            enable_auto_commit=False,
            auto_offset_reset="none",  # records deleted under the reader must not go unnoticed
            isolation_level="read_committed",
            fetch_max_wait_ms=FETCH_WAIT_MS,
            max_partition_fetch_bytes=FETCH_BYTES,
        )
        self._connections.push_async_callback(self._consumer.stop)
        await self._consumer.start()

    async def _group_offsets(self, group: str) -> Any:
        while True:
            try:
                return await self._admin.list_consumer_group_offsets(group)
            except KafkaError as error:
                if not error.retriable:
                    raise
                await asyncio.sleep(METADATA_POLL_SECONDS)  # its coordinator is moving or loading

    async def _fetch(self, part: TopicPartition, start: int) -> tuple[list[ConsumerRecord], int]:
        consumer = self._consumer
        if part not in consumer.assignment():
            consumer.assign(self._partitions[part.topic])
        consumer.pause(*consumer.assignment())
        consumer.seek(part, start)
        consumer.resume(part)
        while True:
            fetched = await consumer.getmany(part, timeout_ms=POLL_MS)
            if (position := await consumer.position(part)) > start:
                consumer.pause(part)
                return fetched.get(part, []), position


class Tail:
    """Follows some partitions of a topic, from the ends of `spans` on."""

    def __init__(self, reader: TopicReader, topic: str, spans: Spans) -> None:
        self._reader, self._topic = reader, topic
        self._ends = {partition: span.stop for partition, span in spans.items()}

    def read(self) -> Iterator[ConsumerRecord]:
        """Yield the records that were added since the last call."""
        spans = self._reader.spans(self._topic)
        for partition, start in self._ends.items():
            end = self._ends[partition] = spans[partition].stop
            yield from self._reader.records(self._topic, partition, range(start, end))
