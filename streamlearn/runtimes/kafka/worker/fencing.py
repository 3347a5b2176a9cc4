"""Keeps a worker from acting on state that is lost, and undoes the writes of a zombie.

A zombie is a worker that goes on writing after its partitions were reassigned. Kafka's own fence
is a transaction for each batch. Here a zombie need not be stopped. It publishes only after a
checkpoint that no other record overtook, so its outputs are repeats; and its rows lose to newer.
"""

import asyncio
from collections.abc import Coroutine
from functools import partial
from typing import Any

from aiokafka import TopicPartition
from faust.exceptions import ConsistencyError

from streamlearn.errors import StateError
from streamlearn.runtimes.kafka.checkpoint import Checkpoint
from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.monitoring.topic_watcher import TopicWatcher, with_retries
from streamlearn.runtimes.kafka.workarounds.consumer import BatchConsumer
from streamlearn.runtimes.kafka.worker.applier import Applier, journal_lost
from streamlearn.runtimes.kafka.worker.store import Store
from streamlearn.runtimes.kafka.worker.ticker import Ticker

# How long a stale row may stand last. Compaction spares the segment being written, so it would have
# to close one and clean it within this time.
WATCH_SECONDS = 1.0


class Fence:
    """Stands between the recovery of a worker's partitions and its work on them."""

    def __init__(
        self,
        topics: Topics,
        consumer: BatchConsumer,
        topic_watcher: TopicWatcher,
        store: Store,
        applier: Applier,
        ticker: Ticker | None,
    ) -> None:
        self._topics = topics
        self._consumer = consumer
        self._topic_watcher = topic_watcher
        self._store = store
        self._applier = applier
        self._ticker = ticker
        self._partitions: list[int] = []

    async def check_topics(self) -> None:
        await self._topic_watcher.check_topics()

    async def state_ends(self, partitions: list[int]) -> dict[int, int]:
        """Raises `ConsistencyError` if the local store has records that the topic lacks."""

        async def ends_past_the_store() -> dict[int, int]:
            ends = await self._store.ends(partitions)
            if any(0 < end < self._store.next_offset(p) for p, end in ends.items()):
                raise ConsistencyError
            return ends

        return await self._topic_watcher.with_doubt(ends_past_the_store, ConsistencyError)

    async def take_over(self, assigned: dict[str, list[int]]) -> None:
        """Raise `StateError` unless the rows hold all that the journal will not bring again."""
        await self._topic_watcher.with_doubt(partial(self._take_over, assigned), StateError)

    async def _take_over(self, assigned: dict[str, list[int]]) -> None:
        journal, state, topic_watcher = (
            self._topics.journal,
            self._topics.state,
            self._topic_watcher,
        )
        self._partitions = partitions = assigned.get(journal, [])
        await with_retries(self.check_topics)
        # Offsets before state, so that another worker's progress cannot look like loss.
        committed = {
            p: await with_retries(partial(self._consumer.committed, TopicPartition(journal, p)))
            for p in partitions
        }
        starts = await topic_watcher.starts(state, partitions)
        ends = await topic_watcher.ends(state, partitions)
        for partition in partitions:
            if starts[partition] == ends[partition]:
                raise self._state_lost(partition, "is empty")
            await self._store.read(partition, ends[partition])
        journal_starts = await topic_watcher.starts(journal, partitions)
        journal_ends = await topic_watcher.ends(journal, partitions)
        for partition in partitions:
            journal_span = range(journal_starts[partition], journal_ends[partition])
            await self._audit(partition, committed[partition], journal_span)
            await self._store.repair(partition)
            await asyncio.sleep(0)

    def background_tasks(self) -> list[Coroutine[Any, Any, None]]:
        ticking = [self._ticker.run(self._partitions)] if self._ticker else []
        return [self._applier.run(self._partitions), self._repair_stale_rows(), *ticking]

    async def hand_over(self) -> None:
        await self._applier.settle()

    async def _repair_stale_rows(self) -> None:
        """Write the newest row again after each stale one that another worker writes."""
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            ends = await self._store.ends(self._partitions)
            async with self._consumer.between_batches(self._topics.state):
                await self._store.catch_up(ends)

    async def watch_topics(self) -> None:
        """Stop the worker once a topic is deleted, which would leave Faust waiting for ever."""
        try:
            while True:
                await asyncio.sleep(WATCH_SECONDS)
                await with_retries(self.check_topics)
        except Exception as error:
            await self._consumer.app.crash(error)

    async def _audit(self, partition: int, committed: int, journal: range) -> None:
        held = self._store.scan_partition(partition)
        if (checkpoint := self._store.checkpoint(partition)) is None:
            if committed or not self._topic_watcher.first_start:
                raise self._state_lost(partition, "has no checkpoint")
            checkpoint = Checkpoint()  # the whole journal is still to be read
            if not await self._store.save_checkpoints({partition: checkpoint}):
                await self._store.catch_up(await self._store.ends([partition]))
        if journal.stop < checkpoint.offset:
            raise journal_lost(self._topics, partition, "was made anew or has lost its end")
        if checkpoint.offset < committed:
            raise self._state_lost(partition, "has lost its last records")
        if checkpoint.offset < journal.start:
            raise journal_lost(self._topics, partition, "has lost entries not yet applied")
        if self._store.versions[partition] < checkpoint.versions:
            raise self._state_lost(partition, "has lost rows")
        for name, events in held.items():
            self._applier.holds.note(name, events)

    def _state_lost(self, partition: int, how: str) -> StateError:
        return StateError(
            f"{self._topics.state} partition {partition} {how}, so budgets would start afresh: "
            "run `streamlearn rebuild`"
        )
