"""The child processes in which a worker's engine runs.

On the event loop, every exchange with Kafka would wait for the engine, and the engine for each of
them. A child keeps nothing between jobs and writes nothing. So any of them can take any job, and
its end can lose nothing.
"""

import asyncio
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from multiprocessing.connection import Connection
from operator import attrgetter
from typing import cast

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.garbage_collection import collect_less_often
from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.worker.turns import Result, Turn, take_turns
from streamlearn.runtimes.processes import follow_parent

# An error is passed as a value, since asyncio logs one that a dropped job leaves unretrieved.
Answer = list[Result] | Exception


class EngineProcess:
    """Make it before any thread starts or any file is locked, so that it can fork.

    Not a `ProcessPoolExecutor`, which waits for ever on a child that is killed in mid-answer.
    """

    def __init__(self, topics: Topics) -> None:
        # A fork starts at once and shares the loaded code. But a user's hook may have a thread.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context = get_context("fork") if can_fork else get_context("spawn")
        self._pipe, childs_end = context.Pipe()
        self._child = context.Process(target=_serve, args=(childs_end, topics))
        with childs_end:
            self._child.start()
        self._sender, self._receiver = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        #: How many jobs are waited for.
        self.jobs = 0

    @property
    def pid(self) -> int:
        return cast(int, self._child.pid)

    async def take(self, turns: Sequence[Turn]) -> list[Result]:
        """Jobs are done one at a time, in the order of their calls."""
        self._sender.submit(self._pipe.send_bytes, pickle.dumps(turns))
        receiving = asyncio.wrap_future(self._receiver.submit(self._receive))
        self.jobs += 1
        try:
            # An answer that nobody waits for must still be read, or it would pass for the next.
            answer = await asyncio.shield(receiving)
        finally:
            self.jobs -= 1
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        self._child.kill()  # nobody wants its results now, and a learner may never return
        self._child.join()
        self._sender.shutdown()
        self._receiver.shutdown()
        self._pipe.close()

    def _receive(self) -> Answer:
        try:
            return cast(Answer, self._pipe.recv())
        except (EOFError, OSError):
            return StreamlearnError(
                "an engine process has ended, perhaps killed for want of memory. "
                "Nothing is lost: start the worker again"
            )


class EnginePool:
    """Gives each job to the process that has the fewest."""

    def __init__(self, processes: Sequence[EngineProcess]) -> None:
        self._processes = processes
        self.cores = len(processes)

    async def take(self, turns: Sequence[Turn]) -> list[Result]:
        return await min(self._processes, key=attrgetter("jobs")).take(turns)


def _serve(pipe: Connection, topics: Topics) -> None:
    follow_parent()
    # A service manager signals every process, and only the worker knows when to stop.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    collect_less_often()
    with suppress(EOFError, OSError):  # the worker has gone
        while True:
            pipe.send(_answer(pipe.recv(), topics))


def _answer(turns: Sequence[Turn], topics: Topics) -> Answer:
    try:
        return take_turns(turns, topics)
    except Exception as error:
        error.add_note(f"In an engine process:\n{traceback.format_exc()}")
        return error
