"""Real parts for tests: a broker, worker processes and a client that shares no code with ours."""

import asyncio
import json
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import aiokafka
import psutil
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete
from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewTopic,
)

RUN_KAFKA = Path(__file__).parents[3] / "deploy" / "kafka" / "run"
PATIENCE_SECONDS = 120  # only a failing test waits this long
LARGE = 32 * 2**20
QUIET = {"log_level": 0}
EAGER = {"reconnect.backoff.max.ms": 200}
# On a cluster, so that the wait for a silent broker is the worker's and not the test's own.
IMPATIENT = {"socket.timeout.ms": 2000, "topic.metadata.refresh.interval.ms": 500}
# Lets tests shorten a worker's session, and has the log cleaner look for work every moment.
BROKER_PROPERTIES = "group.min.session.timeout.ms=1000\nlog.cleaner.backoff.ms=200\n"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)


@contextmanager
def frozen(*nodes):
    for node in nodes:
        node.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        for node in nodes:
            node.process.send_signal(signal.SIGCONT)


class Process:
    """A child process whose output goes to a file."""

    def __init__(self, command, log_path):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def check_alive(self):
        assert self.process.poll() is None, f"exited with {self.process.returncode}:\n{self.log}"

    def wait(self):
        return self.process.wait(PATIENCE_SECONDS)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.wait()


class Broker(Process):
    """One Apache Kafka node. The same directory and port bring the same node back."""

    def __init__(self, directory, port=None):
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._directory = directory
        self.start()

    def start(self):
        properties = self._directory / "test.properties"
        properties.write_text(BROKER_PROPERTIES)
        command = [RUN_KAFKA, "--port", str(self.port), "--data", self._directory / "data"]
        super().__init__([*command, "--properties", properties], self._directory / "broker.log")

    def wait_ready(self):
        admin = AdminClient({"bootstrap.servers": self.address, **QUIET})

        def answers():
            self.check_alive()
            try:
                return bool(admin.list_topics(timeout=1).brokers)
            except KafkaException:
                return False

        wait_until(answers, "the broker")


class Worker(Process):
    def wait_ready(self):
        def ready():
            self.check_alive()
            return "Ready" in self.log

        wait_until(ready, "the worker")
        return self

    def engines(self):
        return psutil.Process(self.process.pid).children()


class Deployment:
    """Topics under a prefix of their own, their workers, and everything published on them."""

    def __init__(self, address, directory):
        self.address = address
        self.prefix = f"test-{uuid.uuid4().hex[:8]}"
        self.decisions = []
        self.rejections = []
        self.admin = AdminClient(self._config())
        self._directory = directory
        self._workers = []
        self._producers = {}
        self._consumer = None

    def topic(self, name):
        return f"{self.prefix}.{name}"

    def start_worker(self, *options, store="store", rigged=False):
        program = [Path(__file__).with_name("rigged.py")] if rigged else ["-m", "streamlearn"]
        command = [sys.executable, *program, "worker", "--broker", self.address]
        command += ["--prefix", self.prefix, "--data-dir", self._directory / store, *options]
        self._workers.append(Worker(command, self._directory / f"worker-{len(self._workers)}.log"))
        return self._workers[-1]

    def rebuild(self, *options):
        command = [sys.executable, "-m", "streamlearn", "rebuild", "--broker", self.address]
        command += ["--prefix", self.prefix, *options]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)

    def create(self, config=None, **partitions):
        """Topics with those numbers of partitions, as someone other than a worker makes them."""
        topics = [
            NewTopic(self.topic(name), count, 1, config=config or {})
            for name, count in partitions.items()
        ]
        for created in self.admin.create_topics(topics).values():
            created.result()

    def configure(self, name, **settings):
        """Change a topic's settings, given with underscores for dots."""
        entries = [
            ConfigEntry(
                key.replace("_", "."), str(value), incremental_operation=AlterConfigOpType.SET
            )
            for key, value in settings.items()
        ]
        topic = ConfigResource("topic", self.topic(name), incremental_configs=entries)
        self.admin.incremental_alter_configs([topic])[topic].result()

    def delete(self, *names):
        topics = set(map(self.topic, names))
        for deleted in self.admin.delete_topics(list(topics)).values():
            deleted.result()
        wait_until(lambda: not topics & self.admin.list_topics().topics.keys(), "the deletion")
        self._producers.clear()  # they remember the old topic's sequence numbers

    def cut(self, name, offset, partitions=(0,)):
        """Delete the records before `offset`.

        Through aiokafka, since confluent-kafka frees this call's argument twice in the versions
        that Quix Streams allows, and a later garbage collection crashes.
        """
        places = [aiokafka.TopicPartition(self.topic(name), number) for number in partitions]

        async def delete():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.address.split(","))
            try:
                await admin.start()
                await admin.delete_records(dict.fromkeys(places, RecordsToDelete(offset)))
            finally:
                await admin.close()

        asyncio.run(delete())

    def empty(self, name):
        """Delete every record and keep the topic, as a wrong retention would."""
        topic = self.topic(name)
        if name == "state":
            self.configure(name, cleanup_policy="compact,delete")
        partitions = self.admin.list_topics(topic).topics[topic].partitions

        def is_deleted():  # the broker applies a new policy a moment after it has accepted it
            with suppress(aiokafka.errors.KafkaError):
                self.cut(name, OFFSET_END, partitions)
                return True

        wait_until(is_deleted, "the deletion")
        if name == "state":
            self.configure(name, cleanup_policy="compact")

    def write(self, name, messages):
        """Append copies of `messages` to the partitions that they came from."""
        producer = self.producer()
        for message in messages:
            producer.produce(self.topic(name), message.value(), message.key(), message.partition())
        assert producer.flush(PATIENCE_SECONDS) == 0

    def producer(self, **settings):
        """Keyword arguments are librdkafka's settings, with underscores for dots."""
        name = tuple(sorted(settings.items()))
        if name not in self._producers:
            config = {"enable.idempotence": True, "message.max.bytes": LARGE}
            config |= {key.replace("_", "."): value for key, value in settings.items()}
            self._producers[name] = Producer(self._config(config))
        return self._producers[name]

    def send(self, events, key=lambda event: event["advertiser_id"], partition=-1, **settings):
        """Publish dicts as JSON and anything else as it is. Returns the delivered messages."""
        producer, reports = self.producer(**settings), []
        for event in events:
            producer.produce(
                self.topic("outcomes"),
                json.dumps(event) if isinstance(event, dict) else event,
                key(event) if key else None,
                partition=partition,
                on_delivery=lambda error, message: reports.append(error or message),
            )
        assert producer.flush(PATIENCE_SECONDS) == 0
        assert all(hasattr(report, "offset") for report in reports), reports
        return reports

    def read_until(self, condition, what):
        """Gather outputs into `decisions` and `rejections` until `condition()` holds."""
        self._consumer = self._consumer or self._reader("decisions", "rejected")

        def read():
            for message in self._consumer.consume(10_000, 0.02):
                if message.error():  # the broker is away, and the reader tries again
                    continue
                output = json.loads(message.value())
                assert output["advertiser_id"] == (message.key() and message.key().decode())
                decided = message.topic() == self.topic("decisions")
                (self.decisions if decided else self.rejections).append(output)
            for worker in self._workers:
                if worker.process.returncode is None:  # not ended by the test
                    worker.check_alive()
            return condition()

        wait_until(read, what)

    def forget_outputs(self):
        """Gather only what is published from now on, whether or not the rest was read."""
        self._consumer = consumer = self._consumer or self._reader("decisions", "rejected")
        consumer.assign(
            [
                TopicPartition(part.topic, part.partition, consumer.get_watermark_offsets(part)[1])
                for part in consumer.assignment()
            ]
        )
        self.decisions.clear()
        self.rejections.clear()

    def expect(self, decisions=0, rejections=0):
        self.read_until(
            lambda: len(self.decisions) >= decisions and len(self.rejections) >= rejections,
            f"{decisions} decisions and {rejections} rejections",
        )

    def records(self, name):
        """Every message now on a topic that no transaction wrote to."""
        consumer, messages = self._reader(name), []
        spans = {p.partition: consumer.get_watermark_offsets(p) for p in consumer.assignment()}
        unread = {partition for partition, (start, end) in spans.items() if start < end}

        def read():
            for message in consumer.consume(10_000, 0.02):
                messages.append(message)
                if message.offset() + 1 >= spans[message.partition()][1]:
                    unread.discard(message.partition())
            return not unread

        wait_until(read, f"the {name} topic")
        consumer.close()
        return messages

    def close(self):
        for worker in self._workers:
            worker.stop(signal.SIGKILL)
            print(worker.log)  # pytest shows it when a test fails
        if self._consumer:
            self._consumer.close()

    def _config(self, settings=None):
        config = {"bootstrap.servers": self.address, **QUIET, **EAGER}
        return config | (IMPATIENT if settings and "," in self.address else {}) | (settings or {})

    def _reader(self, *names):
        settings = {"group.id": "unused", "enable.auto.commit": False, "fetch.wait.max.ms": 20}
        consumer = Consumer(self._config(settings))
        consumer.assign(
            [
                TopicPartition(topic, partition, OFFSET_BEGINNING)
                for topic in map(self.topic, names)
                for partition in consumer.list_topics(topic).topics[topic].partitions
            ]
        )
        return consumer
