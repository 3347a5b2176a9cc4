"""Faust's real classes over a scripted Kafka client, so that a test can count the loop's turns."""

import asyncio
import functools
from types import SimpleNamespace

from aiokafka import TopicPartition
from faust.types import TP

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.workarounds.app import App
from tests.runtimes.kafka.harness import free_port

SOURCE = TopicPartition("source", 0)


class Fetcher:
    def __init__(self):
        self._records = {}

    def _get_actions_per_node(self, assignment):
        return self._fetch_max_wait_ms


class Client:
    """Has one record for each fetch that the test allows."""

    def __init__(self):
        self.allowed = asyncio.Semaphore(0)
        self.asked, self.commits, self.refusals = [], [], []
        self.waiting = 0
        self.records = ["record"]
        self._fetcher = Fetcher()
        self._state = SimpleNamespace(position=0, has_valid_position=True)
        assignment = SimpleNamespace(state_value=lambda _: self._state)
        self._subscription = SimpleNamespace(subscription=SimpleNamespace(assignment=assignment))

    def assignment(self):
        return {SOURCE}

    async def getmany(self, *partitions, timeout_ms):
        self.asked.append(partitions)
        self.waiting += 1
        try:
            await self.allowed.acquire()
        finally:
            self.waiting -= 1
        self._state.position += 1
        return {SOURCE: self.records} if self.records else {}

    async def commit(self, offsets):
        if self.refusals:
            raise self.refusals.pop()
        self.commits.append(offsets)


class Rig:
    """An app that is wired but not started. It stands in for the fence and the agent."""

    def __init__(self, directory):
        self.app = App("test", broker=f"kafka://127.0.0.1:{free_port()}", datadir=directory)
        self.client, self.consumer = Client(), self.app.batches
        self.crashes, self.handled = [], []
        self.replaced = False
        self._queue = asyncio.Queue()
        self.app.crash = functools.partial(note, self.crashes)
        self.app.topics._topic_name_index[SOURCE.topic] = [self._queue]
        self.consumer.owner = self
        self.consumer._on_partitions_assigned = self.consumer._on_partitions_revoked = nothing
        self.consumer._thread._consumer = self.client
        self.consumer._thread.thread_loop = asyncio.get_running_loop()
        self.handle = functools.partial(note, self.handled)
        self._agent = asyncio.create_task(self.consumer.serve(self._batches(), self._handle))

    take_over = hand_over = staticmethod(lambda *_: nothing())
    background_tasks = staticmethod(list)

    async def check_topics(self):
        if self.replaced:
            raise StreamlearnError("replaced")

    async def assign(self, generation, recovered=True):
        await self.consumer.on_partitions_assigned({TP(*SOURCE)}, generation)
        self.consumer.pause_partitions({TP(*SOURCE)})
        if recovered:
            self.consumer.on_recovered(generation)
        await turns()

    async def deliver(self):
        self.client.allowed.release()
        await turns()

    async def _handle(self, batch):
        await self.handle(batch)

    async def _batches(self):
        while True:
            yield await self._queue.get()


async def note(notes, thing):
    notes.append(thing)


async def nothing(*_):
    pass


async def turns():
    for _ in range(30):
        await asyncio.sleep(0)


def rigged(test):
    def run(tmp_path):
        async def main():
            await asyncio.wait_for(test(Rig(tmp_path)), 30)

        asyncio.run(main())

    return run
