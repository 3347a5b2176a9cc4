"""Faust's consumer, with readers of batches in place of its fetch loop."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterable, Awaitable, Callable, Coroutine
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar, cast

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import ConsumerStoppedError, KafkaError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.client.session import FETCH_WAIT_MS

logger = logging.getLogger("streamlearn.worker")

T = TypeVar("T")

# A fetch returns as soon as there are records; this only paces an idle reader.
IDLE_SECONDS = 1.0
# While a reader starts or restores, when others wait to hear that there is nothing more.
BRIEF_SECONDS = 0.1
# How soon a partition is read again after its handler has put it off.
POSTPONE_SECONDS = 0.5
# For a fetch that names every partition, and so holds up none. Other requests queue behind it.
LONG_POLL_MS = 500
# While records keep coming, the broker gathers this much for a fetch, or waits `FETCH_WAIT_MS`.
LINGER_BYTES = 64 * 2**10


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
    postponed: set[int] = field(default_factory=set)

    def postpone(self, offsets: dict[int, int]) -> None:
        """Leave those partitions unhandled from those offsets on, to be fetched again."""
        self.offsets |= offsets
        self.postponed |= offsets.keys()


class Owner(Protocol):
    """What must agree before a worker reads its partitions, and before it commits."""

    async def state_ends(self, partitions: list[int]) -> dict[int, int]:
        """How far the table is to be recovered. Raising stops the worker."""

    async def take_over(self, assigned: dict[str, list[int]]) -> None:
        """Called once the table is recovered. Raising stops the worker."""

    def background_tasks(self) -> list[Coroutine[Any, Any, None]]:
        """What runs from then until the partitions are revoked."""

    async def hand_over(self) -> None:
        """Called once those tasks are cancelled. What it does `between_batches` is waited for."""

    async def check_topics(self) -> None:
        """Raises if the offsets in hand may belong to a topic that is gone."""


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS  # Faust hard-codes 1.5 s
        # Faust would count the outcomes of a producer's aborted transaction.
        consumer._isolation_level = "read_committed"
        return consumer

    async def on_thread_stop(self) -> None:
        try:
            await super().on_thread_stop()
        except asyncio.CancelledError:
            # With the broker down, aiokafka lets out the cancellation of its own fetch. That would
            # end this thread with a traceback, and leave Faust waiting for it.
            await cast(Any, self._consumer)._client.close()


class BatchConsumer(driver.Consumer):
    """Reads source topics only between the end of a recovery and the next revocation.

    Faust resumes them before it seeks and clears its queues, and lets a fetch outlive a rebalance.
    The records dropped in between it commits as a gap: a restart with a backlog loses events.
    Here a reader lives and dies with its assignment, and only handled offsets are committed.
    """

    owner: Owner

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._generation: int | None = None
        self._readers: list[asyncio.Task[None]] = []
        self._handling: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._handled: dict[TopicPartition, int | tuple[int, str]] = {}
        self._committing = asyncio.Lock()
        self._last_fetched = 0.0

    async def serve(
        self,
        batches: AsyncIterable[Batch],
        handle: Callable[[Batch], Awaitable[None]],
        *,
        finishes: bool = True,
    ) -> None:
        """The body of an agent. A failure stops the worker: Faust would restart past it.

        Unless `handle` `finishes` a batch, its offsets are committed only through `finish`.
        """
        async for batch in batches:
            async with self._handling[batch.topic]:
                if batch.handled.cancelled():
                    continue
                try:
                    await handle(batch)
                except Exception as error:
                    await self.app.crash(error)
                    continue  # never marked handled, so its reader fetches nothing more
                for partition, offset in batch.offsets.items() if finishes else ():
                    self._handled[TopicPartition(batch.topic, partition)] = offset
                if not batch.handled.done():
                    batch.handled.set_result(None)

    def finish(self, topic: str, partition: int, offset: int, note: str) -> None:
        """Let the next commit go up to this offset."""
        self._handled[TopicPartition(topic, partition)] = offset, note

    def supervise(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        """Start a task whose failure stops the worker, even if nothing awaits it any more."""

        def crash_on_failure(task: asyncio.Task[T]) -> None:
            error = None if task.cancelled() else task.exception()
            # Faust leaves readers running if it stops with no partition assigned.
            if error and not isinstance(error, ConsumerStoppedError):
                self.add_future(self.app.crash(error))

        task = asyncio.create_task(work)
        task.add_done_callback(crash_on_failure)
        return task

    async def end_offsets(self, topic: str) -> dict[TopicPartition, int]:
        """The end of every partition of `topic`, whichever worker reads it."""
        partitions = [TopicPartition(topic, p) for p in range(self.topic_partitions(topic) or 0)]
        return dict(await self._in_thread(self._client.end_offsets(partitions)))

    async def highwaters(self, *partitions: TP) -> dict[TP, int]:
        """Faust asks only for its changelog, and would crash at one broker's outdated answer."""
        ends = await self.owner.state_ends([each.partition for each in partitions])
        return {each: ends[each.partition] for each in partitions}

    async def has_committed(self, offsets: dict[TopicPartition, int]) -> bool:
        """Whether the group of workers has got as far as `offsets`."""
        for partition, offset in offsets.items():
            if await self.committed(partition) < offset:
                return False
        return True

    async def committed(self, partition: TopicPartition) -> int:
        return int(await self._in_thread(self._client.committed(partition)) or 0)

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
        self._start_reader(self._resume())

    def between_batches(self, topic: str) -> asyncio.Lock:
        """While this is held, no batch of `topic` is handled, and no partition is given up."""
        return self._handling[topic]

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
                await self.owner.check_topics()
                await self._in_thread(self._client.commit(offsets))
            except StreamlearnError as error:
                await self.app.crash(error)
                return False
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
        if self.app.should_stop:  # a rebalance can still end, and nothing would cancel its readers
            return reader.close()
        self._readers.append(self.supervise(reader))

    def _cancel_readers(self) -> None:
        while self._readers:
            self._readers.pop().cancel()

    async def _stop_reading(self) -> None:
        self._generation = None
        self._cancel_readers()
        self.supervise(self.owner.hand_over())
        await asyncio.sleep(0)  # a task that was just started takes its lock first
        for lock in list(self._handling.values()):
            async with lock:  # a batch that has begun is finished
                pass

    async def _resume(self) -> None:
        sources = defaultdict(list)
        for topic, partition in sorted(self.assignment()):
            if topic not in self.app.tables.changelog_topics:
                sources[topic].append(partition)
        await self.owner.take_over(dict(sources))
        self._poll_less_often()
        for topic, partitions in sources.items():
            self._start_reader(
                self._read_source(topic, [TopicPartition(topic, p) for p in partitions])
            )
        logger.info("Ready: reading %d partitions", sum(map(len, sources.values())))
        for task in self.owner.background_tasks():
            self._start_reader(task)

    def _poll_less_often(self) -> None:
        """Forty empty fetches a second would take a twentieth of a core.

        Nor is a fetch for each record cheap: a batch costs several requests, however small it is.
        """
        fetcher, reading = self._client._fetcher, self._generation

        def next_requests(assignment: Any) -> Any:
            # What it has fetched of a changelog is never taken, and nobody waits for more.
            is_whole = self._generation == reading and all(
                each.topic in self.app.tables.changelog_topics for each in fetcher._records
            )
            is_busy = time.monotonic() - self._last_fetched < FETCH_WAIT_MS / 1000
            fetcher._fetch_max_wait_ms = LONG_POLL_MS if is_whole and not is_busy else FETCH_WAIT_MS
            fetcher._fetch_min_bytes = LINGER_BYTES if is_busy else 1
            return type(fetcher)._get_actions_per_node(fetcher, assignment)

        fetcher._get_actions_per_node = next_requests

    async def _read_changelog(self) -> None:
        while True:
            # Never an empty list, which aiokafka reads as "all partitions".
            wanted = [tp for tp in self._get_active_partitions() if self._is_changelog_tp(tp)]
            if not wanted:
                await asyncio.sleep(FETCH_WAIT_MS / 1000)
                continue
            fetched, _ = await self._in_thread(
                self._fetch([TopicPartition(*tp) for tp in wanted], BRIEF_SECONDS)
            )
            for partition, records in fetched.items():
                for record in records:
                    await self.callback(self._to_message(TP(*partition), record))

    async def _read_source(self, topic: str, partitions: list[TopicPartition]) -> None:
        (channel,) = cast(Any, self.app.topics)._topic_name_index[topic]
        previous: dict[int, int] = {}
        resting: dict[int, float] = {}
        while True:
            now = self.loop.time()
            if not (due := [tp for tp in partitions if resting.get(tp.partition, now) <= now]):
                await asyncio.sleep(BRIEF_SECONDS)
                continue
            seconds = IDLE_SECONDS if len(previous) == len(partitions) else BRIEF_SECONDS
            fetched, positions = await self._in_thread(self._fetch(due, seconds))
            # A position also moves without records, past the marker that ends a transaction.
            if fetched or positions != previous:
                records = {tp.partition: records for tp, records in fetched.items()}
                batch = Batch(records, dict(positions), self.loop.create_future(), topic)
                await channel.put(batch)
                await batch.handled
                for number in batch.postponed:
                    resting[number] = self.loop.time() + POSTPONE_SECONDS
                    await self._in_thread(self._rewind(topic, number, batch.offsets[number]))
            previous = positions

    async def _rewind(self, topic: str, partition: int, offset: int) -> None:
        self._client.seek(TopicPartition(topic, partition), offset)

    async def _fetch(
        self, partitions: list[TopicPartition], seconds: float
    ) -> tuple[dict[TopicPartition, list[ConsumerRecord]], dict[int, int]]:
        if fetched := await self._client.getmany(*partitions, timeout_ms=seconds * 1000):
            self._last_fetched = time.monotonic()
        # Not `position()`, which would block them all while one partition has no leader.
        assignment = self._client._subscription.subscription.assignment
        states = {tp.partition: assignment.state_value(tp) for tp in partitions}
        return fetched, {p: s.position for p, s in states.items() if s and s.has_valid_position}
