"""The second hop: from the journal, through the engine, to outputs and stored state."""

import asyncio
import logging
from typing import NamedTuple

from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError

from streamlearn.errors import StateError
from streamlearn.runtimes.kafka.advertiser import Advertiser
from streamlearn.runtimes.kafka.journal import Expiry, read_entries
from streamlearn.runtimes.kafka.publisher import Outgoing, Publisher
from streamlearn.runtimes.kafka.topics import Topics
from streamlearn.runtimes.kafka.workarounds import Batch, BatchConsumer, StateTable

logger = logging.getLogger("streamlearn.worker")

# A producer sends to each partition separately, so a plan can reach Kafka a little after the
# outcome that followed it.
PLAN_GRACE_SECONDS = 2.0
ROUTER_POLL_SECONDS = 0.25


class _Wait(NamedTuple):
    """The stretch of the journal from which an advertiser holds events."""

    partition: int
    first_offset: int
    last_offset: int


class Applier:
    """Applies the journal partitions that this worker owns."""

    def __init__(self, topics: Topics, table: StateTable, publisher: Publisher) -> None:
        self._topics = topics
        self._table = table
        self._publisher = publisher
        self._waits: dict[str, _Wait] = {}

    async def apply(self, batch: Batch) -> None:
        """Publish outputs, then store state, and only then let the offsets advance.

        A crash between any two steps repeats work, which gives the same outputs again.
        """
        outputs: list[Outgoing] = []
        rows: list[Outgoing] = []
        for partition, records in batch.records.items():
            changed = await self._apply_partition(partition, records, outputs)
            rows += [
                Outgoing(self._topics.state, partition, advertiser_id.encode(), advertiser.dump())
                for advertiser_id, advertiser in changed.items()
            ]
        await self._publisher.deliver(outputs)
        receipts = await self._publisher.deliver(rows)
        self._table.store(
            (receipt, row.key, row.value) for row, receipt in zip(rows, receipts, strict=True)
        )
        # The next owner reads again from the oldest held event, and so learns who is waiting.
        for partition, first_offset, _ in self._waits.values():
            batch.keep_from(partition, first_offset)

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
            Expiry(advertiser_id, wait.last_offset)
            for advertiser_id, wait in waits.items()
            if advertiser_id in self._waits
        ]
        await self._publisher.deliver(self._publisher.journal(expiries))

    async def _apply_partition(
        self, partition: int, records: list[ConsumerRecord], outputs: list[Outgoing]
    ) -> dict[str, Advertiser]:
        loaded: dict[str, Advertiser] = {}
        changed: dict[str, Advertiser] = {}
        for record in records:
            try:
                entries = read_entries(record.value)
            except StateError as error:
                where = f"{record.topic} partition {partition} offset {record.offset}"
                raise StateError(f"{where}: {error}") from error
            for entry in entries:
                name = entry.advertiser_id
                if name not in loaded:
                    loaded[name] = self._load(partition, name)
                advertiser = loaded[name]
                if advertiser.is_news(entry):
                    changed[name] = advertiser
                    for output in advertiser.apply(entry, record.offset, self._topics.outcomes):
                        outputs.append(self._publisher.output(output))
            await asyncio.sleep(0)  # a long backlog must not starve the router or a rebalance
        for name, advertiser in loaded.items():
            if held := advertiser.held:
                self._waits[name] = _Wait(
                    partition, held[0].journal_offset, held[-1].journal_offset
                )
            else:
                self._waits.pop(name, None)
        return changed

    def _load(self, partition: int, advertiser_id: str) -> Advertiser:
        row = self._table.get(partition, advertiser_id.encode())
        try:
            return Advertiser() if row is None else Advertiser.load(row)
        except StateError as error:
            where = f"{self._topics.state} partition {partition}, advertiser {advertiser_id!r}"
            raise StateError(f"{where}: {error}") from error
