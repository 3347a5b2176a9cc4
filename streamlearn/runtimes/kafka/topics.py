"""The topics of one deployment: their names, their settings and their creation."""

import asyncio
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaConnectionError, KafkaError, TopicAlreadyExistsError, for_code
from aiokafka.partitioner import murmur2

from streamlearn.errors import StreamlearnError

DEFAULT_PARTITIONS = 8
# Room to spare for the largest rejection (about 7 MB) and the largest advertiser's state.
MAX_RECORD_BYTES = 32 * 2**20
# Kafka's usual choice, which outlives the loss of a broker. A smaller cluster gets what it has.
REPLICAS = 3
# Outputs can be made again from the journal; a month covers any consumer's outage.
OUTPUT_RETENTION_MS = 30 * 24 * 3600 * 1000
# Long enough for a busy broker, short enough for someone who mistyped its address.
BROKER_TIMEOUT_SECONDS = 15
METADATA_POLL_SECONDS = 0.1

_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?", re.ASCII)
# Kafka's alphabet for topic names, within its 249 characters once a suffix is added.
_PREFIX = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}")


@dataclass(frozen=True)
class Topics:
    """The topic names under one prefix."""

    prefix: str

    def __post_init__(self) -> None:
        if not _PREFIX.fullmatch(self.prefix):
            raise StreamlearnError(
                f"prefix {self.prefix!r}: expected up to 200 letters, digits, '.', '_' or '-', "
                "starting with a letter or digit"
            )

    @property
    def outcomes(self) -> str:
        return f"{self.prefix}.outcomes"

    @property
    def journal(self) -> str:
        return f"{self.prefix}.journal"

    @property
    def state(self) -> str:
        return f"{self.prefix}.state"

    @property
    def decisions(self) -> str:
        return f"{self.prefix}.decisions"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}.rejected"

    @property
    def group(self) -> str:
        """The workers' consumer group."""
        return f"{self.prefix}.worker"

    def settings(self) -> dict[str, dict[str, str]]:
        """Each topic's configuration, by name."""
        size = {"max.message.bytes": str(MAX_RECORD_BYTES)}
        history = size | {"cleanup.policy": "delete", "retention.ms": "-1"}
        output = size | {"cleanup.policy": "delete", "retention.ms": str(OUTPUT_RETENTION_MS)}
        return {
            self.outcomes: history,
            self.journal: history,
            self.state: size | {"cleanup.policy": "compact"},
            self.decisions: output,
            self.rejected: output,
        }


@dataclass(frozen=True)
class Cluster:
    """What a broker said of itself, with the partition count of each topic."""

    id: str
    partitions: dict[str, int]


def parse_brokers(broker: str) -> list[str]:
    """Split a comma-separated list of brokers, filling in Kafka's default port.

    >>> parse_brokers("kafka://one, two:9093")
    ['one:9092', 'two:9093']
    """
    addresses = []
    for address in broker.split(","):
        match = _ADDRESS.fullmatch(address.strip().removeprefix("kafka://"))
        if match is None or not 0 < (port := int(match[2] or 9092)) < 2**16:
            raise StreamlearnError(f"broker {broker!r}: expected HOST:PORT")
        addresses.append(f"{match[1]}:{port}")
    return addresses


def partition_for(key: bytes, partitions: int) -> int:
    """Where Kafka's Java producer would put `key`."""
    return _hash(key) % partitions


@lru_cache(maxsize=2**17)  # aiokafka hashes in pure Python, and the same keys recur
def _hash(key: bytes) -> int:
    return int(murmur2(key)) & 0x7FFFFFFF


@contextmanager
def explained_failures(broker: str) -> Iterator[None]:
    """Turn the failures of a Kafka client into one line that names the broker."""
    try:
        yield
    except KafkaConnectionError as error:
        raise StreamlearnError(
            f"cannot reach Kafka at {broker}: check the address and that the broker is running"
        ) from error
    except TimeoutError as error:
        raise StreamlearnError(f"Kafka at {broker} did not answer in time") from error
    except KafkaError as error:
        raise StreamlearnError(f"Kafka at {broker}: {error}") from error


async def prepare_topics(
    broker: str, topics: Topics, *, partitions: int = DEFAULT_PARTITIONS, create: bool = True
) -> Cluster:
    """See that every topic exists, creating the missing ones if allowed."""
    admin = AIOKafkaAdminClient(bootstrap_servers=parse_brokers(broker))
    settings = topics.settings()
    try:
        async with asyncio.timeout(BROKER_TIMEOUT_SECONDS):
            await _connect(admin)
            cluster = await admin.describe_cluster()
            counts = await _partition_counts(admin)
            if missing := [name for name in settings if name not in counts]:
                if not create:
                    raise StreamlearnError(f"missing topics at {broker}: {', '.join(missing)}")
                replicas = min(REPLICAS, len(cluster["brokers"]))
                # The journal and the state go in step, so one that exists decides for both.
                paired = counts.get(topics.journal) or counts.get(topics.state) or partitions
                wanted = {topics.journal: paired, topics.state: paired}
                new_topics = [
                    NewTopic(name, wanted.get(name, partitions), replicas, None, settings[name])
                    for name in missing
                ]
                await _create(admin, new_topics)
            while not settings.keys() <= counts.keys():
                await asyncio.sleep(METADATA_POLL_SECONDS)
                counts = await _partition_counts(admin)
    finally:
        await admin.close()
    if counts[topics.journal] != counts[topics.state]:
        raise StreamlearnError(
            f"{topics.journal} has {counts[topics.journal]} partitions and {topics.state} has "
            f"{counts[topics.state]}: create them with the same number, and never change it"
        )
    return Cluster(cluster.get("cluster_id") or "unnamed", {n: counts[n] for n in settings})


async def _connect(admin: Any) -> None:
    # aiokafka both logs and raises a failure to connect, and once is enough.
    client_log = logging.getLogger("aiokafka")
    was_disabled, client_log.disabled = client_log.disabled, True
    try:
        await admin.start()
    finally:
        client_log.disabled = was_disabled


async def _partition_counts(admin: Any) -> dict[str, int]:
    # Asks for all: asking for a topic by name makes some brokers create it, with their defaults.
    described = await admin.describe_topics()
    return {topic["topic"]: len(topic["partitions"]) for topic in described if topic["partitions"]}


async def _create(admin: Any, new_topics: list[NewTopic]) -> None:
    response = await admin.create_topics(new_topics)
    for name, code, *detail in response.topic_errors:
        # Another worker may be starting at the same moment.
        if code not in (0, TopicAlreadyExistsError.errno):
            cause = detail[0] if detail and detail[0] else for_code(code).__name__
            raise StreamlearnError(f"cannot create topic {name}: {cause}")
