"""The second hop: from the journal, through the engine, to outputs and stored state."""

import asyncio
import logging
from collections import Counter
from dataclasses import dataclass, field

from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError

from streamlearn.engine import AdvertiserState
from streamlearn.errors import StateError
from streamlearn.events import Output
from streamlearn.runtimes.kafka.advertiser import Advertiser, HeldEvent
from streamlearn.runtimes.kafka.checkpoint import CHECKPOINT_KEY, Checkpoint
from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.journal import Arrival, Expiry, entries_of
from streamlearn.runtimes.kafka.monitoring import metrics
from streamlearn.runtimes.kafka.workarounds.consumer import Batch, BatchConsumer
from streamlearn.runtimes.kafka.worker.publisher import Publisher
from streamlearn.runtimes.kafka.worker.store import Store
from streamlearn.runtimes.kafka.worker.tick_schedule import RowKey, TickSchedule, next_due

logger = logging.getLogger("streamlearn.worker")

# A producer sends to each partition separately, so a plan can reach Kafka a little after the
# outcome that followed it.
PLAN_GRACE_SECONDS = 2.0
ROUTER_POLL_SECONDS = 0.25


def journal_lost(topics: Topics, partition: int, how: str) -> StateError:
    return StateError(
        f"{topics.journal} partition {partition} {how}: delete it and {topics.state}, then run "
        "`streamlearn rebuild --from-outcomes`"
    )


@dataclass
class _BatchResult:
    """What applying a batch has produced so far."""

    outputs: list[Output] = field(default_factory=list)
    #: Of the events that led to a decision.
    timestamps: list[int] = field(default_factory=list)
    #: How many more plans have each status. The states themselves would take far more memory.
    changes: Counter[str] = field(default_factory=Counter)
    #: When each advertiser is next due a tick.
    due: list[tuple[RowKey, float | None]] = field(default_factory=list)


class Applier:
    """Applies the journal partitions that this worker owns."""

    def __init__(
        self, topics: Topics, store: Store, publisher: Publisher, tick_schedule: TickSchedule | None
    ) -> None:
        self._topics = topics
        self._store = store
        self._publisher = publisher
        self._tick_schedule = tick_schedule
        # The journal offset of the last event that each waiting advertiser holds.
        self._waits: dict[str, int] = {}

    async def apply(self, batch: Batch) -> None:
        """Publish outputs, then rows, then checkpoints, and only then let the offsets advance.

        A crash between any two steps repeats work, which gives the same outputs again.
        """
        result = _BatchResult()
        rows, checkpoints = {}, {}
        for partition, records in batch.records.items():
            last = self._store.checkpoint(partition)
            assert last is not None  # `Fence.take_over` ensures it
            if records[0].offset > last.offset:
                raise journal_lost(self._topics, partition, "has lost entries not yet applied")
            rows[partition] = await self._apply_partition(partition, records, result)
            if (offset := records[-1].offset + 1) > last.offset:
                checkpoint = Checkpoint(offset, self._store.versions[partition])
                checkpoints[partition] = {CHECKPOINT_KEY: checkpoint.dump()}
        await self._publisher.deliver([self._publisher.output(output) for output in result.outputs])
        metrics.published(result.outputs)
        metrics.record_latency(result.timestamps)
        await self._store.save(rows)
        metrics.PLANS.add(result.changes)
        if self._tick_schedule is not None:
            self._tick_schedule.update(result.due)  # last, as the ticker reads stored rows
        await self._store.save(checkpoints)

    def note_held(self, name: str, held: list[HeldEvent]) -> None:
        if held:
            self._waits[name] = held[-1].journal_offset
        else:
            self._waits.pop(name, None)

    def forget_waits(self) -> None:
        """Call when partitions change hands."""
        self._waits.clear()

    async def expire_waits(self, consumer: BatchConsumer) -> None:
        """Give up on the plans that held events wait for, once none can still be on its way.

        The verdict depends on timing, so it goes through the journal, where a replay finds it.
        """
        waits = dict(self._waits)
        await asyncio.sleep(PLAN_GRACE_SECONDS)
        if not waits.keys() & self._waits.keys():
            return
        try:
            ends = await consumer.end_offsets(self._topics.outcomes)
            while not await consumer.has_committed(ends):
                await asyncio.sleep(ROUTER_POLL_SECONDS)
        except KafkaError as error:
            logger.warning("Held events wait on: cannot tell how far routing has got: %r", error)
            return
        expiries = [
            Expiry(advertiser_id, through)
            for advertiser_id, through in waits.items()
            if advertiser_id in self._waits
        ]
        await self._publisher.deliver(self._publisher.journal(expiries))

    async def _apply_partition(
        self, partition: int, records: list[ConsumerRecord], result: _BatchResult
    ) -> dict[bytes, bytes]:
        """Add to `result`, and return the rows that changed."""
        loaded: dict[str, Advertiser] = {}
        stored: dict[str, tuple[int, AdvertiserState]] = {}
        for record in records:
            for entry in entries_of(record):
                name = entry.advertiser_id
                if (advertiser := loaded.get(name)) is None:
                    advertiser = loaded[name] = self._store.advertiser(partition, name)
                    stored[name] = advertiser.version, advertiser.state
                outputs = advertiser.apply(entry, record.offset, self._topics.outcomes)
                result.outputs += outputs
                if outputs and outputs[0]["type"] == "decision" and isinstance(entry, Arrival):
                    result.timestamps.append(entry.timestamp)
            await asyncio.sleep(0)  # a long backlog must not starve the router or a rebalance
        rows = {}
        for name, advertiser in loaded.items():
            self.note_held(name, advertiser.held)
            if self._tick_schedule is not None:
                result.due.append(((partition, name), next_due(advertiser.state)))
            version, state = stored[name]
            if advertiser.version > version:
                rows[name.encode()] = advertiser.dump()
                self._store.versions[partition] += advertiser.version - version
                result.changes.update(metrics.statuses(advertiser.state))
                result.changes.subtract(metrics.statuses(state))
        return rows
