"""One contender's process and topics, with a client that feeds it and times its answers."""

import shutil
import signal
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Self

import orjson
import psutil
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from benchmarks.worker.fleet import Fleet, Identity, Record, identity
from streamlearn.engine import dump_state
from streamlearn.runtimes.kafka.advertiser import Advertiser
from streamlearn.runtimes.kafka.client.sender import KafkaClient
from streamlearn.runtimes.kafka.client.topics import DEFAULT_PARTITIONS, Topics
from tests.runtimes.kafka.harness import Process, wait_until

SILENCE_SECONDS = 300  # without a decision, after which a contender has lost events or hangs
POLL_SECONDS = 0.005  # the resolution of every time measured


class Rig:
    """Entering it creates the topics. Leaving it ends the contender."""

    def __init__(self, contender: str, broker: str, scratch: Path) -> None:
        self._contender, self._broker = contender, broker
        self._directory = Path(tempfile.mkdtemp(prefix=f"{contender}-", dir=scratch))
        self._store = self._directory / "store"
        self._topics = Topics(self._directory.name.replace("_", "-"))
        self._process: Process | None = None
        self._checked: dict[Identity, dict] = {}

    def __enter__(self) -> Self:
        with KafkaClient(self._broker, self._topics.prefix):
            pass
        common = {"bootstrap.servers": self._broker, "log_level": 0}
        self._producer = Producer(
            common | {"enable.idempotence": True, "partitioner": "murmur2", "linger.ms": 1}
        )
        self._consumer = Consumer(
            common | {"group.id": "unused", "enable.auto.commit": False, "fetch.wait.max.ms": 25}
        )
        self._consumer.assign(
            [
                TopicPartition(self._topics.decisions, partition, OFFSET_BEGINNING)
                for partition in range(DEFAULT_PARTITIONS)
            ]
        )
        return self

    def __exit__(self, *exception: object) -> None:
        self._consumer.close()
        if self._process:
            self.stop(signal.SIGKILL)

    def launch(self, fleet: Fleet) -> None:
        """Start the contender with the states of `fleet`."""
        states = fleet.states.items()
        if self._contender == "worker":
            rows = (Record(name, Advertiser(state).dump()) for name, state in states)
            self._send(self._topics.state, rows)
            self.start()
        else:
            self.start()
            # Faust can drop what is waiting when it starts.
            wait_until(lambda: self._process.check_alive() or "Ready" in self._process.log, "Ready")
            self.send(Record(name, dump_state(state)) for name, state in states)

    def start(self) -> None:
        prefix = self._topics.prefix
        if self._contender == "worker":
            command = ["streamlearn", "worker", "--broker", self._broker, "--prefix", prefix]
            command += ["--data-dir", self._store]
        else:
            command = ["benchmarks.worker.rivals", self._contender, self._broker, prefix]
            command += [self._store]
        self._process = Process([sys.executable, "-m", *command], self._directory / "log")

    def stop(self, number: int) -> None:
        self._process.stop(number)

    def delete_store(self) -> None:
        shutil.rmtree(self._store)

    def send(self, records) -> None:
        self._send(self._topics.outcomes, records)

    def drain(self, records: list[Record], expected: dict[Identity, dict]) -> float:
        """Send everything at once. Gives the seconds until the last decision is read."""
        return max(self.offer(records, expected, rate=float("inf")))

    def offer(
        self, records: list[Record], expected: dict[Identity, dict], rate: float
    ) -> list[float]:
        """Send `rate` records a second, and check that the decisions are `expected`.

        Gives each one's delay from when it was due, so a late sender cannot hide a stall.
        """
        arrivals: dict[Identity, float] = {}
        unread: list[tuple[float, bytes]] = []
        sent, began = 0, perf_counter()
        heard = began
        while len(arrivals) < len(expected):
            while sent < len(records) and began + sent / rate <= perf_counter():
                self._produce(self._topics.outcomes, records[sent])
                sent += 1
            if messages := self._consumer.consume(10_000, POLL_SECONDS):
                heard = perf_counter()
                unread += [(heard, message.value()) for message in messages]
            self._process.check_alive()
            if perf_counter() - heard > SILENCE_SECONDS:
                raise SystemExit(f"{self._contender} left events without a decision")
            # Checking waits for the end, to leave the cores to the contender and the broker.
            if len(arrivals) + len(unread) >= len(expected):
                self._check(unread, expected, arrivals)
                unread.clear()
        return [arrivals[key] - began - at / rate for at, key in enumerate(expected)]

    def cpu_seconds(self) -> float:
        return sum(sum(each.cpu_times()[:2]) for each in self._processes())

    def peak_resident_bytes(self) -> int:
        """The sum of each process's peak, which counts what they share twice."""
        statuses = (Path(f"/proc/{each.pid}/status").read_text() for each in self._processes())
        return 1024 * sum(int(each.partition("VmHWM:")[2].split()[0]) for each in statuses)

    def _processes(self) -> list[psutil.Process]:
        parent = psutil.Process(self._process.process.pid)
        return [parent, *parent.children(recursive=True)]

    def _check(self, unread: list, expected: dict[Identity, dict], arrivals: dict) -> None:
        for when, value in unread:
            decision = orjson.loads(value)
            name, sequence = key = identity(decision)
            if self._checked.get(key) == decision:
                continue  # published again after a restart
            if decision != expected.get(key):
                raise SystemExit(f"{self._contender} got decision {sequence} of {name} wrong")
            self._checked[key] = expected[key]
            arrivals[key] = when

    def _send(self, topic: str, records) -> None:
        for record in records:
            self._produce(topic, record)
        if self._producer.flush(SILENCE_SECONDS):
            raise SystemExit(f"Kafka did not take the records for {topic}")

    def _produce(self, topic: str, record: Record) -> None:
        while True:
            try:
                return self._producer.produce(topic, record.value, record.key)
            except BufferError:
                self._producer.poll(POLL_SECONDS)
