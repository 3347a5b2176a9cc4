"""Everything that overrides or reaches into Faust 0.15.3 and aiokafka 0.14.0, with the reason.

Faust keeps the group membership, the co-partitioned assignment, the agents, the RocksDB table and
its recovery. What is replaced is the path of a record, on which Faust can lose it.
"""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncIterable, Awaitable, Callable, Coroutine, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import faust
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from faust.tables.manager import TableManager
from faust.tables.recovery import Recovery
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, RecordMetadata
from rocksdict import WriteBatch

logger = logging.getLogger("streamlearn.worker")

T = TypeVar("T")

# Faust hard-codes 1.5 s. A broker gets one fetch at a time, so a fetch that idles on the quiet
# partitions holds up the busy ones for that long.
FETCH_WAIT_MS = 25
# A fetch returns as soon as there are records; this only paces an idle reader.
IDLE_SECONDS = 0.25


@dataclass
class Batch:
    """What one fetch brought from one topic. Agents get these in place of single events.

    Faust spends more on passing an event along than the engine does on deciding. Its own
    batching, `take()`, acknowledges a batch whose handling raised.
    """

    records: dict[int, list[ConsumerRecord]]
    #: By partition, where to resume once the batch is handled.
    offsets: dict[int, int]
    #: Cancelled if the partitions are revoked first.
    handled: asyncio.Future[None]
    topic: str

    def keep_from(self, partition: int, offset: int) -> None:
        """Commit no further than `offset`."""
        self.offsets[partition] = min(offset, self.offsets.get(partition, offset))


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        # Faust would count the outcomes of a producer's aborted transaction.
        consumer._isolation_level = "read_committed"
        return consumer


class BatchConsumer(driver.Consumer):
    """Reads source topics only between the end of a recovery and the next revocation.

    Faust resumes them before it seeks and clears its queues, and lets a fetch outlive a rebalance.
    The records dropped in between it commits as a gap: a restart with a backlog loses events.
    Here a reader lives and dies with its assignment, and only handled offsets are committed.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._generation: int | None = None
        self._readers: list[asyncio.Task[None]] = []
        self._handling: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._handled: dict[TopicPartition, int] = {}
        self._committing = asyncio.Lock()

    async def serve(
        self, batches: AsyncIterable[Batch], handle: Callable[[Batch], Awaitable[None]]
    ) -> None:
        """The body of an agent. A failure stops the worker: Faust would restart past it."""
        async for batch in batches:
            async with self._handling[batch.topic]:
                if batch.handled.cancelled():
                    continue
                try:
                    await handle(batch)
                except Exception as error:
                    await self.app.crash(error)
                    continue  # never marked handled, so its reader fetches nothing more
                for partition, offset in batch.offsets.items():
                    self._handled[TopicPartition(batch.topic, partition)] = offset
                if not batch.handled.done():
                    batch.handled.set_result(None)

    async def end_offsets(self, topic: str) -> dict[TopicPartition, int]:
        """The end of every partition of `topic`, whichever worker reads it."""
        partitions = [TopicPartition(topic, p) for p in range(self.topic_partitions(topic) or 0)]
        return dict(await self._in_thread(self._client.end_offsets(partitions)))

    async def has_committed(self, offsets: dict[TopicPartition, int]) -> bool:
        """Whether the group of workers has got as far as `offsets`."""
        for partition, offset in offsets.items():
            if (await self._in_thread(self._client.committed(partition)) or 0) < offset:
                return False
        return True

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        await self._stop_reading()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._handled.clear()
        self._generation = generation_id
        await super().on_partitions_assigned(assigned, generation_id)
        self._start_reader(self._read_changelog())

    def on_recovered(self, generation_id: int) -> None:
        # Faust also reports the end of a recovery that a rebalance cut short.
        if generation_id != self._generation:
            return
        self._cancel_readers()
        sources = defaultdict(list)
        for topic, partition in self.assignment():
            if topic not in self.app.tables.changelog_topics:
                sources[topic].append(TopicPartition(topic, partition))
        for topic, partitions in sources.items():
            self._start_reader(self._read_source(topic, partitions))
        logger.info("Ready: reading %d partitions", sum(map(len, sources.values())))

    async def wait_empty(self) -> None:
        """Faust calls this before it gives partitions up, in a rebalance or to stop."""
        await self._stop_reading()
        await self.commit()

    async def commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        async with self._committing:
            offsets, self._handled = self._handled, {}
            if not offsets:
                return False
            generation = self._generation
            try:
                await self._in_thread(self._client.commit(offsets))
            except KafkaError as error:
                # Faust would crash. Nothing is at stake: what is read twice is recognised.
                logger.warning("Offsets not committed: %r", error)
                if generation == self._generation:
                    self._handled = offsets | self._handled
                return False
            return True

    async def _drain_messages(self, fetcher: Any) -> None:
        """Faust's fetch loop, which the readers replace."""

    async def verify_all_partitions_active(self) -> None:
        """Faust's stall detector watches that loop, and would only raise false alarms."""

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    @property
    def _client(self) -> Any:
        return cast(_ConsumerThread, self._thread)._ensure_consumer()

    async def _in_thread(self, work: Coroutine[Any, Any, T]) -> T:
        # Unlike Faust's `call_thread`, cancelling this cancels the work: no fetch is left behind.
        future = asyncio.run_coroutine_threadsafe(work, self._thread.thread_loop)
        return await asyncio.wrap_future(future)

    def _start_reader(self, reader: Coroutine[Any, Any, None]) -> None:
        def crash_on_failure(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()):
                self.add_future(self.app.crash(error))

        self._readers.append(asyncio.create_task(reader))
        self._readers[-1].add_done_callback(crash_on_failure)

    def _cancel_readers(self) -> None:
        while self._readers:
            self._readers.pop().cancel()

    async def _stop_reading(self) -> None:
        self._generation = None
        self._cancel_readers()
        for lock in list(self._handling.values()):
            async with lock:  # a batch that has begun is finished
                pass

    async def _read_changelog(self) -> None:
        while True:
            # Never an empty list, which aiokafka reads as "all partitions".
            wanted = [tp for tp in self._get_active_partitions() if self._is_changelog_tp(tp)]
            if not wanted:
                await asyncio.sleep(FETCH_WAIT_MS / 1000)
                continue
            fetched, _ = await self._in_thread(self._fetch([TopicPartition(*tp) for tp in wanted]))
            for partition, records in fetched.items():
                for record in records:
                    await self.callback(self._to_message(TP(*partition), record))

    async def _read_source(self, topic: str, partitions: list[TopicPartition]) -> None:
        (channel,) = cast(Any, self.app.topics)._topic_name_index[topic]
        previous: dict[int, int] = {}
        while True:
            fetched, positions = await self._in_thread(self._fetch(partitions))
            # A position also moves without records, past the marker that ends a transaction.
            if fetched or positions != previous:
                records = {tp.partition: records for tp, records in fetched.items()}
                batch = Batch(records, dict(positions), self.loop.create_future(), topic)
                await channel.put(batch)
                await batch.handled
            previous = positions

    async def _fetch(
        self, partitions: list[TopicPartition]
    ) -> tuple[dict[TopicPartition, list[ConsumerRecord]], dict[int, int]]:
        fetched = await self._client.getmany(*partitions, timeout_ms=IDLE_SECONDS * 1000)
        # Not `position()`, which would block them all while one partition has no leader.
        assignment = self._client._subscription.subscription.assignment
        states = {tp.partition: assignment.state_value(tp) for tp in partitions}
        return fetched, {p: s.position for p, s in states.items() if s and s.has_valid_position}


class _Producer(driver.Producer):
    def _settings_extra(self) -> dict[str, Any]:
        # Faust turns this on only with transactions. Without it a retry can repeat records, and
        # a batch that times out is dropped while later ones go through.
        return {"acks": "all", "enable_idempotence": True}


class _Transport(driver.Transport):
    Consumer = BatchConsumer
    Producer = _Producer


class _Recovery(Recovery):
    async def on_recovery_completed(self, generation_id: int = 0) -> None:
        # Faust's own signals fire before the seek, and do not say which assignment they mean.
        await super().on_recovery_completed(generation_id)
        cast(BatchConsumer, self.app.consumer).on_recovered(generation_id)


class _TableManager(TableManager):
    @property
    def recovery(self) -> Recovery:
        if self._recovery is None:
            self._recovery = _Recovery(self.app, self, beacon=self.beacon, loop=self.loop)
        return self._recovery


class App(faust.App):
    """A Faust app with the parts above."""

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(
            name,
            TableManager=_TableManager,
            # Faust's "exactly_once" still repeats updates. Offsets kept with the state do not.
            processing_guarantee="at_least_once",
            # A standby would fetch its changelog beside the sources, in the loop replaced above.
            table_standby_replicas=0,
            # It would listen on every interface.
            web_enabled=False,
            web_bind="127.0.0.1",
            # Faust would create topics with the broker's size limit, and one more for a leader.
            topic_allow_declare=False,
            topic_disable_leader=True,
            **settings,
        )

    @property
    def batches(self) -> BatchConsumer:
        return cast(BatchConsumer, self.consumer)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _new_producer_transport(self) -> _Transport:
        return _Transport(self.conf.broker_producer, self)


class StateTable:
    """A Faust table, written only after its changelog has the row.

    `table[key] = value` writes RocksDB at once and merely logs a changelog send that fails, so
    the two can part. It also takes the partition from the current event, which a batch has not.
    """

    def __init__(self, table: Any) -> None:
        self._table = table
        # Faust's key for its own offset is valid UTF-8, and so could be an advertiser's name.
        table.data.offset_key = b"\xffchangelog offset"

    def get(self, partition: int, key: bytes) -> bytes | None:
        return cast(bytes | None, self._table.data._db_for_partition(partition).get(key))

    def store(self, rows: Iterable[tuple[RecordMetadata, Any, bytes]]) -> None:
        """Write (changelog receipt, key, value) rows, given in the changelog's order."""
        store = self._table.data
        writes: defaultdict[int, WriteBatch] = defaultdict(lambda: WriteBatch(raw_mode=True))
        offsets = {}
        for receipt, key, value in rows:
            writes[receipt.partition].put(key, value)
            offsets[receipt.partition] = receipt.offset
        for partition, write in writes.items():
            write.put(store.offset_key, str(offsets[partition]).encode())
            store._db_for_partition(partition).write(write)
