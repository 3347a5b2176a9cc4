"""The second hop: from the journal, through the engine, to outputs and stored state."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

from streamlearn.engine.published import Published
from streamlearn.errors import StateError
from streamlearn.runtimes.kafka.advertiser import RowRecords
from streamlearn.runtimes.kafka.checkpoint import Checkpoint, Intent, by_advertiser
from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.journal import entries_of
from streamlearn.runtimes.kafka.workarounds.consumer import Batch, BatchConsumer
from streamlearn.runtimes.kafka.worker.backlog import Backlog
from streamlearn.runtimes.kafka.worker.engine_process import EnginePool
from streamlearn.runtimes.kafka.worker.holds import Holds
from streamlearn.runtimes.kafka.worker.publisher import Publisher
from streamlearn.runtimes.kafka.worker.round import Player, Round
from streamlearn.runtimes.kafka.worker.store import Store
from streamlearn.runtimes.kafka.worker.tick_schedule import RowKey, TickSchedule

# How far the journal is read ahead. An advertiser with more than this to do holds up the others.
BACKLOG_BYTES = 64 * 2**20
ROOM_POLL_SECONDS = 0.15


def journal_lost(topics: Topics, partition: int, how: str) -> StateError:
    return StateError(
        f"{topics.journal} partition {partition} {how}: delete it and {topics.state}, then run "
        "`streamlearn rebuild --from-outcomes`"
    )


@dataclass
class Applier:
    """Applies the journal partitions that this worker owns.

    Each round is written while the next is played: first its intents, then its outputs, then its
    rows, and only then may the offsets advance. A crash between any two steps repeats work, and
    the intents make the repeated decisions carry the same levers.
    """

    topics: Topics
    consumer: BatchConsumer
    store: Store
    engine: EnginePool
    publisher: Publisher
    holds: Holds
    tick_schedule: TickSchedule | None

    def __post_init__(self) -> None:
        self.backlog = Backlog()
        self._changed = asyncio.Event()  # the backlog has grown, or a round is written
        self._unwritten: Mapping[RowKey, RowRecords] = {}
        # By partition, the intents that another worker or an earlier run left.
        self._inherited: dict[int, list[Intent]] = {}
        # The partitions whose checkpoints are behind their rows, or hold intents that are done.
        self._unsettled: set[int] = set()
        # The last round's merges and backlog, if it was stored. If not, its intents must stay.
        self._last_stored: tuple[int, Backlog] | None = None
        self._has_failed = False

    async def take(self, batch: Batch) -> None:
        """Queue its entries, and return once there is room for more."""
        if self._has_failed:  # the backlog is gone, so it would seem a gap and hide the cause
            return
        backlog = self.backlog
        for partition, position in batch.offsets.items():
            records = batch.records.get(partition, [])
            reached = max(backlog.read.get(partition, 0), self.store.offsets[partition])
            if (records[0].offset if records else position) > reached:
                raise journal_lost(self.topics, partition, "has lost entries not yet applied")
            for record in records:
                backlog.add(partition, record.offset, entries_of(record))
        backlog.read.update(batch.offsets)
        self._unsettled.update(batch.records)
        self._changed.set()
        while backlog is self.backlog and backlog.bytes > BACKLOG_BYTES:
            await asyncio.sleep(ROOM_POLL_SECONDS)

    async def run(self, partitions: Sequence[int]) -> None:
        """Until cancelled, as the partitions are revoked. A round being written is finished."""
        try:
            while True:
                with closing(self._begin(partitions)) as player:
                    await self._run_until_overtaken(player)
                self.backlog.put_back()
                async with self.consumer.between_batches(self.topics.state):
                    await self.store.catch_up(await self.store.ends(partitions))
        except Exception:
            self._has_failed = True
            raise
        finally:
            self.backlog = Backlog()

    async def settle(self) -> None:
        """Bring the checkpoints up to the rows, now that no next round will."""
        async with self.consumer.between_batches(self.topics.state):
            if self._last_stored:
                (merges, backlog), self._last_stored = self._last_stored, None
                if merges == self.store.merges:
                    await self._open({}, backlog)

    def _begin(self, partitions: Sequence[int]) -> Player:
        """From what is stored."""
        self._inherited = {each: self._checkpoint(each).intents for each in partitions}
        self._unwritten, self._unsettled = {}, set(self.backlog.read)
        published: dict[str, Published] = {}
        for intents in self._inherited.values():
            published |= by_advertiser(intents)
        return Player(self.backlog, self._stored, published, self.engine, self.publisher)

    async def _run_until_overtaken(self, player: Player) -> None:
        """Until another worker turns out to have written, which voids what was played."""
        backlog, merges = self.backlog, self.store.merges
        writing: asyncio.Task[bool] | None = None
        while True:
            self._changed.clear()
            await player.play(played := Round(merges))
            while writing and not writing.done():  # what comes meanwhile need not wait a round more
                await self._changed.wait()
                self._changed.clear()
                await player.play(played)
            if writing and not writing.result():
                return
            writing, self._unwritten = None, played.changed
            if played.turns or (self._unsettled and not backlog.turns):
                writing = self.consumer.supervise(self._write(played, backlog))
                writing.add_done_callback(lambda _: self._changed.set())
            elif not backlog.turns:
                await self._changed.wait()

    def _stored(self, key: RowKey) -> RowRecords | None:
        return self._unwritten.get(key) or self.store.records(*key)

    async def _write(self, played: Round, backlog: Backlog) -> bool:
        """Whether it stands. A round without turns only settles the checkpoints."""
        async with self.consumer.between_batches(self.topics.state):
            self._last_stored = None
            if played.merges != self.store.merges or not await self._open(played.intents, backlog):
                return False
            await self.publisher.deliver(played.outputs)
            played.tally.published()
            await self.store.save(played.rows(), played.versions)
            played.tally.stored()
            for queue, count in played.turns.values():
                backlog.finish(queue, count)
            for name, held in played.held:
                self.holds.note(name, held)
            if self.tick_schedule is not None:
                self.tick_schedule.update(played.due)  # last, as the ticker reads stored rows
            self._unsettled.update(played.intents)
            self._last_stored = played.merges, backlog
            return True

    async def _open(self, intents: Mapping[int, list[Intent]], backlog: Backlog) -> bool:
        """Write checkpoints with what is stored so far and what is about to be published."""
        partitions, self._unsettled = self._unsettled.union(intents), set()
        checkpoints = {}
        for partition in partitions:
            offset = max(backlog.applied(partition), self.store.offsets[partition])
            inherited = [x for x in self._inherited[partition] if x.journal_offset >= offset]
            self._inherited[partition] = inherited
            pending = inherited + intents.get(partition, [])
            checkpoints[partition] = Checkpoint(offset, self.store.versions[partition], pending)
        notes = {partition: str(backlog.progress(partition)) for partition in partitions}
        if not await self.store.save_checkpoints(checkpoints):
            return False
        for partition, checkpoint in checkpoints.items():
            self.consumer.finish(
                self.topics.journal, partition, checkpoint.offset, notes[partition]
            )
        return True

    def _checkpoint(self, partition: int) -> Checkpoint:
        checkpoint = self.store.checkpoint(partition)
        assert checkpoint is not None  # `Fence.take_over` ensures it
        return checkpoint
