"""What the synchronous client and reader share: an event loop, and connections to close."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from typing import Any, Self, TypeVar

from streamlearn.runtimes.kafka.client.connection import Connection, explained_failures

T = TypeVar("T")

# How long the broker may hold an empty fetch. It gets one fetch at a time, so one that idles on
# the quiet partitions holds up the busy ones for this long.
FETCH_WAIT_MS = 25
# Nothing is left to flush by then, so it is not worth a long wait on a broker that has gone.
CLOSE_SECONDS = 2

# aiokafka logs every retry, and what matters is raised.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())


class Session(ABC):
    """A context manager that runs aiokafka's clients from ordinary code."""

    def __init__(self, broker: Connection | str) -> None:
        self.connection = Connection.to(broker)
        self.broker = self.connection.broker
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

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        with explained_failures(self.broker):
            return self._runner.run(work)

    @abstractmethod
    async def _open(self) -> None:
        """Start the clients, and leave their closing to `_connections`."""

    async def _close(self) -> None:
        await asyncio.wait([asyncio.create_task(self._connections.aclose())], timeout=CLOSE_SECONDS)
