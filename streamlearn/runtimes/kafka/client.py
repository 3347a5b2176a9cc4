"""A small synchronous client, for commands that talk to a running worker."""

import asyncio
from collections.abc import Coroutine, Iterable
from contextlib import AsyncExitStack
from typing import Any, Self, TypeVar

import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from streamlearn.events import encode
from streamlearn.runtimes.kafka.topics import (
    BROKER_TIMEOUT_SECONDS,
    MAX_RECORD_BYTES,
    Topics,
    explained_failures,
    parse_brokers,
    prepare_topics,
)

T = TypeVar("T")

# How long the broker may hold an empty fetch, during which no other partition is asked for.
FETCH_WAIT_MS = 25


class KafkaClient:
    """Sends events, and reads the decisions and rejections published since it opened.

    It joins no consumer group, so it disturbs nobody. Missing topics are created as a worker
    would create them, unless `create_topics` is false.
    """

    def __init__(
        self, broker: str, prefix: str = "streamlearn", *, create_topics: bool = True
    ) -> None:
        self._broker = broker
        self._topics = Topics(prefix)
        self._create_topics = create_topics
        self._runner = asyncio.Runner()
        self._connections = AsyncExitStack()

    def __enter__(self) -> Self:
        try:
            self._run(self._open())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._runner.run(self._close())
        finally:
            self._runner.close()

    def send(self, events: Iterable[dict[str, Any]]) -> None:
        """Publish `events` in order, keyed by advertiser. Kafka has them all on return."""
        self._run(self._send(events))

    def poll_outputs(self, timeout: float) -> list[dict[str, Any]]:
        """The outputs not yet returned, waiting up to `timeout` seconds for the first.

        An advertiser's decisions come in order. One may come again after a worker's crash.
        """
        fetched = self._run(self._consumer.getmany(timeout_ms=max(1, round(timeout * 1000))))
        return [orjson.loads(record.value) for records in fetched.values() for record in records]

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        with explained_failures(self._broker):
            return self._runner.run(work)

    async def _open(self) -> None:
        cluster = await prepare_topics(self._broker, self._topics, create=self._create_topics)
        servers = parse_brokers(self._broker)
        outputs = [
            TopicPartition(topic, partition)
            for topic in (self._topics.decisions, self._topics.rejected)
            for partition in range(cluster.partitions[topic])
        ]
        async with asyncio.timeout(BROKER_TIMEOUT_SECONDS):
            self._producer = AIOKafkaProducer(
                bootstrap_servers=servers,
                enable_idempotence=True,
                max_request_size=MAX_RECORD_BYTES,
            )
            self._connections.push_async_callback(self._producer.stop)
            await self._producer.start()
            self._consumer = AIOKafkaConsumer(
                bootstrap_servers=servers, fetch_max_wait_ms=FETCH_WAIT_MS
            )
            self._connections.push_async_callback(self._consumer.stop)
            await self._consumer.start()
            self._consumer.assign(outputs)
            for partition, end in (await self._consumer.end_offsets(outputs)).items():
                self._consumer.seek(partition, end)

    async def _send(self, events: Iterable[dict[str, Any]]) -> None:
        deliveries = []
        for event in events:
            advertiser_id = event.get("advertiser_id")
            key = advertiser_id.encode() if isinstance(advertiser_id, str) else None
            deliveries.append(await self._producer.send(self._topics.outcomes, encode(event), key))
        # An idempotent producer retries for ever, which a person at a terminal cannot wait for.
        async with asyncio.timeout(BROKER_TIMEOUT_SECONDS):
            await asyncio.gather(*deliveries)

    async def _close(self) -> None:
        # Stopping flushes, and so never ends once the broker is gone. `send` has reported that.
        await asyncio.wait(
            [asyncio.create_task(self._connections.aclose())], timeout=BROKER_TIMEOUT_SECONDS
        )
