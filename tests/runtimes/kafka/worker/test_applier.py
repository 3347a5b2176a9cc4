import asyncio
from collections import defaultdict
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import pytest

from streamlearn.errors import StateError, StreamlearnError
from streamlearn.runtimes.kafka.checkpoint import Checkpoint
from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.journal import Arrival, pack
from streamlearn.runtimes.kafka.workarounds.consumer import Batch
from streamlearn.runtimes.kafka.worker.applier import Applier


def batch(offset):
    record = SimpleNamespace(offset=offset, value=pack([Arrival("acme", 0, offset, b"{}")]))
    return Batch({0: [record]}, {0: offset + 1}, None, "ads.journal")


def test_a_gap_is_a_loss_but_a_batch_that_follows_a_failure_is_not():
    store = Mock(offsets=defaultdict(int), checkpoint=lambda _: Checkpoint())
    store.records.return_value = None
    engine = Mock(cores=1, take=AsyncMock(side_effect=StreamlearnError("the true cause")))
    applier = Applier(Topics("ads"), Mock(), store, engine, Mock(), Mock(), None)

    async def fail_between_batches():
        await applier.take(batch(0))
        with pytest.raises(StateError, match="has lost entries"):
            await applier.take(batch(2))
        with pytest.raises(StreamlearnError, match="the true cause"):
            await applier.run([0])
        await applier.take(batch(1))

    asyncio.run(fail_between_batches())
    applier.consumer.finish.assert_not_called()
