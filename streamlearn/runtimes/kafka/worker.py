"""The life of a worker process: check, start, run until told to stop, stop."""

import asyncio
import fcntl
import logging
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

from faust.exceptions import ConsistencyError

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.kafka.app import build_app
from streamlearn.runtimes.kafka.topics import Topics, explained_failures, prepare_topics
from streamlearn.runtimes.kafka.workarounds import App

logger = logging.getLogger("streamlearn.worker")

# Inside the 30 s that Kubernetes allows between SIGTERM and SIGKILL.
STOP_SECONDS = 20


def run_worker(
    broker: str, prefix: str, data_dir: Path, *, partitions: int, create_topics: bool
) -> None:
    """Run until SIGINT or SIGTERM. Any other end raises."""
    with explained_failures(broker):
        asyncio.run(_run(broker, Topics(prefix), data_dir, partitions, create_topics))


async def _run(broker: str, topics: Topics, data_dir: Path, partitions: int, create: bool) -> None:
    cluster = await prepare_topics(broker, topics, partitions=partitions, create=create)
    # The local store is a copy of one cluster's topic, and must never pass for another's.
    store = data_dir / f"{topics.prefix}@{quote(cluster.id, safe='')}"
    with _claimed(store):
        logger.info("Starting on %s, reading %s, with state in %s", broker, topics.outcomes, store)
        try:
            await _serve(build_app(broker, topics, cluster, store))
        except ConsistencyError as error:
            raise StreamlearnError(
                f"{store} is ahead of {topics.state}, so that topic was deleted or lost records: "
                "restore it, or remove the directory if every topic was made anew on purpose"
            ) from error
    logger.info("Stopped")


@contextmanager
def _claimed(store: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            store.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((store / "lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StreamlearnError(
                f"another worker is using {store}: give each its own --data-dir"
            ) from None
        except OSError as error:
            raise StreamlearnError(f"cannot keep state in {store}: {error.strerror}") from error
        yield


async def _serve(app: App) -> None:
    told_to_stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, told_to_stop.set)

    async def live() -> None:
        await app.start()
        await app.wait_until_stopped()

    living = asyncio.create_task(live())
    waiting = asyncio.create_task(told_to_stop.wait())
    await asyncio.wait([living, waiting], return_when=asyncio.FIRST_COMPLETED)
    failure = app.crash_reason or (living.exception() if living.done() else None)

    stopping = asyncio.create_task(app.stop())
    await asyncio.wait([stopping], timeout=STOP_SECONDS)
    if not stopping.done():
        # Faust's consumer thread would keep the process alive. Nothing unfinished was committed.
        logger.error("Kafka did not answer within %d s; exiting without it", STOP_SECONDS)
        if failure:
            logger.error("The worker was stopping because of: %s", failure)
        os._exit(1)
    if failure := failure or app.crash_reason or stopping.exception():
        raise failure
