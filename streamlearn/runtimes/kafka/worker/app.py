"""The Faust app: two agents and a table."""

from pathlib import Path
from typing import Any

from faust.auth import Credentials, OAuthCredentials, SASLCredentials, SSLCredentials

from streamlearn.runtimes.kafka.client.connection import Connection, parse_brokers
from streamlearn.runtimes.kafka.client.sasl import TokenLogin
from streamlearn.runtimes.kafka.client.topics import MAX_REQUEST_BYTES, Cluster, Topics
from streamlearn.runtimes.kafka.formats.catalog import Catalog
from streamlearn.runtimes.kafka.formats.encoders import Encoder
from streamlearn.runtimes.kafka.monitoring.health import Health
from streamlearn.runtimes.kafka.monitoring.monitor import Monitor
from streamlearn.runtimes.kafka.monitoring.topic_watcher import TopicWatcher, with_retries
from streamlearn.runtimes.kafka.workarounds.app import App
from streamlearn.runtimes.kafka.workarounds.consumer import Batch
from streamlearn.runtimes.kafka.workarounds.table import StateTable
from streamlearn.runtimes.kafka.worker.applier import Applier
from streamlearn.runtimes.kafka.worker.engine_process import EnginePool
from streamlearn.runtimes.kafka.worker.fencing import Fence
from streamlearn.runtimes.kafka.worker.holds import Holds
from streamlearn.runtimes.kafka.worker.publisher import Publisher
from streamlearn.runtimes.kafka.worker.router import Router
from streamlearn.runtimes.kafka.worker.store import Store
from streamlearn.runtimes.kafka.worker.tick_schedule import TickSchedule
from streamlearn.runtimes.kafka.worker.ticker import Ticker

# How long a dead worker's partitions wait for a new owner; Faust's default is a minute.
SESSION_SECONDS = 10.0
HEARTBEAT_SECONDS = 1.0
# Bounds the work repeated after a crash, and how late a held event learns that routing is done.
COMMIT_SECONDS = 0.5
# For each partition. A larger record still gets through.
FETCH_BYTES = 512 * 2**10
# For each partition. Faust's defaults, 192 MB of buffers and a 2 GB cache, buy nothing here: a row
# is read once a period.
ROCKSDB_OPTIONS = {
    "write_buffer_size": 8 * 2**20,
    "max_write_buffer_number": 2,
    "block_cache_size": 4 * 2**20,
}
# aiokafka has one request in flight, with one batch for each partition, so this sets the pace.
SEND_BYTES = 512 * 2**10


def build_app(
    connection: Connection,
    topics: Topics,
    cluster: Cluster,
    data_dir: Path,
    health: Health,
    topic_watcher: TopicWatcher,
    engine: EnginePool,
    *,
    ticks: bool,
    catalog: Catalog,
    encode_decision: Encoder,
) -> tuple[App, Monitor]:
    """Wire up the worker. Call it inside the event loop that will run it."""
    app = App(
        topics.group,
        env={},  # or a stray BROKER_URL, say, would beat the settings here
        broker=[f"kafka://{address}" for address in parse_brokers(connection.broker)],
        broker_credentials=_credentials(connection),
        store="rocksdb://",
        datadir=data_dir,
        key_serializer="raw",
        value_serializer="raw",
        broker_client_id="streamlearn",
        broker_session_timeout=SESSION_SECONDS,
        broker_heartbeat_interval=HEARTBEAT_SECONDS,
        broker_commit_interval=COMMIT_SECONDS,
        consumer_auto_offset_reset="earliest",
        consumer_max_fetch_size=FETCH_BYTES,
        producer_max_batch_size=SEND_BYTES,
        producer_max_request_size=MAX_REQUEST_BYTES,
    )
    table = app.Table(
        # Names its directory: a copy of one topic must never pass for a later one's.
        f"advertisers-{topic_watcher.ids[topics.state].hex()}",
        changelog_topic=app.topic(topics.state, acks=False, allow_empty=True),
        partitions=cluster.partitions[topics.state],
        options=dict(ROCKSDB_OPTIONS),
    )
    publisher = Publisher(app.kafka_producer, topics, cluster, encode_decision)
    router = Router(publisher, catalog, health.hold_up)
    store = Store(topics.state, StateTable(table), publisher, topic_watcher)
    holds, tick_schedule = Holds(topics, publisher), TickSchedule() if ticks else None
    applier = Applier(topics, app.batches, store, engine, publisher, holds, tick_schedule)
    ticker = None if tick_schedule is None else Ticker(applier, topic_watcher, tick_schedule)
    app.batches.owner = fence = Fence(topics, app.batches, topic_watcher, store, applier, ticker)
    monitor = Monitor(app, topics, applier, health)

    async def route_batch(batch: Batch) -> None:
        # After the fetch, so that the topic id is that of these records.
        await with_retries(topic_watcher.check_topics)
        batch.postpone(await router.route(batch.records, topic_watcher.ids[topics.outcomes]))

    async def route_outcomes(batches: Any) -> None:
        await app.batches.serve(batches, monitor.watched(route_batch))

    async def apply_journal(batches: Any) -> None:
        await app.batches.serve(batches, monitor.watched(applier.take), finishes=False)

    async def expire_waits() -> None:
        while not app.should_stop:
            await holds.expire(app.batches)

    async def forget_waits(*_: Any, **__: Any) -> None:
        holds.forget()
        router.forget_waits()

    app.agent(app.topic(topics.outcomes))(route_outcomes)
    app.agent(app.topic(topics.journal))(apply_journal)
    app.task(expire_waits)
    app.task(fence.watch_topics)
    app.on_partitions_revoked.connect(forget_waits)
    return app, monitor


def _credentials(connection: Connection) -> Credentials | None:
    if isinstance(login := connection.login, TokenLogin):
        return OAuthCredentials(oauth_cb=login.tokens, ssl_context=connection.tls)
    if login:
        return SASLCredentials(
            mechanism=login.mechanism,
            username=login.username,
            password=login.password.get_secret_value(),
            ssl_context=connection.tls,
        )
    return SSLCredentials(connection.tls) if connection.tls else None
