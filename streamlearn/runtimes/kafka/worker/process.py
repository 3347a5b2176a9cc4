"""The life of a worker process: check, start, run until told to stop, stop."""

import asyncio
import fcntl
import logging
import os
import signal
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from faust.exceptions import ConsistencyError

from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.garbage_collection import collect_less_often
from streamlearn.runtimes.kafka.client.connection import Connection, explained_failures
from streamlearn.runtimes.kafka.formats.encoders import await_encoder
from streamlearn.runtimes.kafka.monitoring.health import Health
from streamlearn.runtimes.kafka.monitoring.http import serving
from streamlearn.runtimes.kafka.monitoring.metrics import READY, REGISTRY, EngineUsage
from streamlearn.runtimes.kafka.monitoring.topic_watcher import open_topic_watcher
from streamlearn.runtimes.kafka.settings import Settings
from streamlearn.runtimes.kafka.workarounds.app import App, run_with_bounded_shutdown
from streamlearn.runtimes.kafka.worker import preflight
from streamlearn.runtimes.kafka.worker.app import build_app
from streamlearn.runtimes.kafka.worker.engine_process import EnginePool, EngineProcess

logger = logging.getLogger("streamlearn.worker")

# Inside the 30 s that Kubernetes allows between SIGTERM and SIGKILL.
STOP_SECONDS = 20


def run_worker(connection: Connection, settings: Settings) -> None:
    """Run until SIGINT or SIGTERM. Any other end raises."""
    health = Health(settings.stuck_seconds)
    READY.set_function(lambda: health.why_unready() is None)
    with ExitStack() as stack:
        children = [
            stack.enter_context(closing(EngineProcess(settings.topics)))
            for _ in range(settings.cores)
        ]
        REGISTRY.register(EngineUsage([child.pid for child in children]))
        url = stack.enter_context(serving(settings.http_host, settings.http_port, health))
        with explained_failures(connection):
            start = _start(connection, settings, EnginePool(children), health, url)
            run_with_bounded_shutdown(_run(start))


async def _run(start: Coroutine[Any, Any, None]) -> None:
    starting = asyncio.create_task(start)
    _on_signal(starting.cancel)  # nothing is in hand until it serves
    await asyncio.wait([starting])
    if not starting.cancelled():
        starting.result()
    logger.info("Stopped")


async def _start(
    connection: Connection, settings: Settings, engine: EnginePool, health: Health, url: str
) -> None:
    health.follow_loop()
    topics, catalog = settings.topics, settings.catalog(for_worker=True)
    cluster = await preflight.ensure_topics(connection, settings)
    await asyncio.to_thread(preflight.check_partitions, connection, topics, cluster)
    await preflight.check_settings(connection, topics, cluster)
    await preflight.check_group(connection, topics)
    # The local store is a copy of one cluster's topic, and must never pass for another's.
    store = settings.data_dir / f"{topics.prefix}@{quote(cluster.id, safe='')}"
    with _locked(store):
        logger.info(
            "Starting on %s, reading %s, with state in %s and HTTP at %s",
            *(connection, topics.outcomes, store, url),
            extra={"http": url},
        )
        encoder = await await_encoder(settings, topics.decisions, health.hold_up)
        try:
            async with open_topic_watcher(connection, topics, cluster) as topic_watcher:
                app, monitor = build_app(
                    *(connection, topics, cluster, store, health, topic_watcher, engine),
                    ticks=settings.ticks,
                    catalog=catalog,
                    encode_decision=encoder,
                )
                await _serve(app, monitor.run(connection), health)
        except ConsistencyError as error:
            raise StreamlearnError(
                f"{store} is ahead of {topics.state}, so that topic has lost records: "
                "remove the directory and run `streamlearn rebuild`"
            ) from error


@contextmanager
def _locked(store: Path) -> Iterator[None]:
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


def _on_signal(stop: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop)


async def _serve(app: App, watch: Coroutine[Any, Any, None], health: Health) -> None:
    told_to_stop = asyncio.Event()
    _on_signal(told_to_stop.set)

    async def live() -> None:
        await app.start()
        collect_less_often()
        await app.wait_until_stopped()

    living = asyncio.create_task(live())
    waiting = asyncio.create_task(told_to_stop.wait())
    watching = asyncio.create_task(watch)
    await asyncio.wait([living, waiting, watching], return_when=asyncio.FIRST_COMPLETED)
    ended = [task.exception() for task in (living, watching) if task.done()]
    failure = app.crash_reason or next(filter(None, ended), None)
    health.stopping = True
    watching.cancel()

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
