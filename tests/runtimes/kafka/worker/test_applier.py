import asyncio
from collections import defaultdict
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest

from streamlearn.errors import StateError, StreamlearnError
from streamlearn.events import encode
from streamlearn.runtimes.kafka.checkpoint import Checkpoint
from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.journal import Arrival, pack
from streamlearn.runtimes.kafka.workarounds.consumer import Batch
from streamlearn.runtimes.kafka.worker.applier import Applier
from streamlearn.runtimes.kafka.worker.turns import take_turns
from tests.runtimes.kafka.campaigns import plan
from tests.runtimes.kafka.workarounds import scripted

TOPICS = Topics("ads")
# More turns of the event loop than it takes to play a round, write it and settle it.
TURNS = range(25)
# Has no entry, but calls for a checkpoint.
EMPTY = Batch({0: []}, {}, None, TOPICS.journal)


def batch(offset):
    arrival = Arrival("acme", 0, offset, encode(plan("acme")))
    record = SimpleNamespace(offset=offset, value=pack([arrival]))
    return Batch({0: [record]}, {0: offset + 1}, None, TOPICS.journal)


class Stopping:
    """An applier with one plan to decide, under the real consumer. Each write takes a turn."""

    def __init__(self, directory):
        self.rig = scripted.Rig(directory)
        self.checkpoints, self.decisions = [Checkpoint()], []
        self.store = Mock(offsets=defaultdict(int), versions=defaultdict(int), merges=0)
        self.store.configure_mock(
            records=lambda *_: None,
            checkpoint=lambda _: self.checkpoints[-1],
            save_checkpoints=self._save_checkpoints,
            save=lambda *_: asyncio.sleep(0),
        )
        engine = Mock(cores=1, take=lambda job: asyncio.sleep(0, take_turns(job, TOPICS)))
        publisher = Mock(output=dict, deliver=self._deliver)
        self.applier = Applier(
            TOPICS, self.rig.consumer, self.store, engine, publisher, Mock(), None
        )
        self.rig.background_tasks = lambda: [self.applier.run([0])]
        self.rig.hand_over = self.applier.settle

    async def after(self, turns):
        """Give the partitions up that long after the plan is read. Returns the offset committed."""
        await self.rig.assign(1)
        await self.applier.take(EMPTY)
        await scripted.turns()  # so that a round is stored before the plan's
        await self.applier.take(batch(0))
        for _ in range(turns):
            await asyncio.sleep(0)
        await self.rig.consumer.wait_empty()
        offset, _ = self.rig.client.commits[-1][TOPICS.journal, 0]
        return offset

    async def _save_checkpoints(self, checkpoints):
        self.checkpoints += checkpoints.values()
        return await asyncio.sleep(0, True)

    async def _deliver(self, outputs):
        self.decisions += outputs
        await asyncio.sleep(0)


def test_whenever_it_stops_all_that_it_has_published_is_committed(tmp_path):
    async def stop_after(turns):
        stopping = Stopping(tmp_path)
        committed = await stopping.after(turns)
        assert (stopping.rig.crashes, stopping.checkpoints[-1].intents) == ([], [])
        return len(stopping.decisions), committed

    assert {asyncio.run(stop_after(turns)) for turns in TURNS} == {(0, 0), (1, 1)}


@pytest.mark.parametrize("is_overtaken", [False, True])
def test_a_stop_keeps_the_intents_of_a_round_that_fails_or_is_overtaken(tmp_path, is_overtaken):
    async def stop_after(turns):
        stopping = Stopping(tmp_path)

        async def save(rows, _):
            if rows and is_overtaken:
                stopping.store.merges += 1
            elif rows:
                await stopping.applier.take(EMPTY)
                raise StreamlearnError("refused")

        # It is still asking what the other worker wrote when it stops.
        stopping.store.configure_mock(save=save, ends=lambda _: asyncio.Event().wait())
        await stopping.after(turns)
        return len(stopping.decisions), len(stopping.checkpoints[-1].intents)

    assert {asyncio.run(stop_after(turns)) for turns in TURNS} == {(0, 0), (1, 1)}


def test_a_gap_is_a_loss_but_a_batch_that_follows_a_failure_is_not():
    store = Mock(offsets=defaultdict(int), checkpoint=lambda _: Checkpoint())
    store.records.return_value = None
    engine = Mock(cores=1, take=AsyncMock(side_effect=StreamlearnError("the true cause")))
    applier = Applier(TOPICS, Mock(), store, engine, Mock(), Mock(), None)

    async def fail_between_batches():
        await applier.take(batch(0))
        with pytest.raises(StateError, match="has lost entries"):
            await applier.take(batch(2))
        with pytest.raises(StreamlearnError, match="the true cause"):
            await applier.run([0])
        await applier.take(batch(1))

    asyncio.run(fail_between_batches())
    applier.consumer.finish.assert_not_called()
