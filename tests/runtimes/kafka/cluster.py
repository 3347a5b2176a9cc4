"""Three Apache Kafka nodes, each of which can be stopped, frozen or cut off."""

import json
import os
import random
import signal
import socket
import uuid
from contextlib import suppress

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.runtimes.kafka.harness import BROKER_PROPERTIES, QUIET, RUN_KAFKA, Process, wait_until
from tests.runtimes.kafka.network import Network

NODES = 3
# A node that fails is dropped after 3 s and not 9, and leads its partitions again soon after it
# is back, so that the next fault finds it at work.
QUICK_FAILOVER = """
broker.session.timeout.ms=3000
broker.heartbeat.interval.ms=500
controller.socket.timeout.ms=3000
replica.socket.timeout.ms=3000
request.timeout.ms=3000
replica.lag.time.max.ms=5000
replica.fetch.backoff.ms=200
leader.imbalance.check.interval.seconds=1
"""
# Three of them share the machine, and start often.
SMALL_JVM = "-Xmx512m -XX:TieredStopAtLevel=1"


def unlent_ports(count):
    """Free ports in a row, below those that an outgoing connection could take from a dead node."""
    while True:
        first = random.SystemRandom().randrange(10_000, 20_000)
        with suppress(OSError):
            for port in range(first, first + count):
                socket.create_server(("127.0.0.1", port)).close()
            return range(first, first + count)


class Node(Process):
    """Clients and other nodes reach it only through the network's proxies."""

    def __init__(self, number, directory, network, ports, properties):
        self.id, self._directory = number, directory / f"node-{number}"
        self.address, controller = (f"127.0.0.1:{network.expose(port, self)}" for port in ports)
        self.voter = f"{number}@{controller}"
        self._directory.mkdir()
        file = self._directory / "test.properties"
        advertised = f"advertised.listeners=PLAINTEXT://{self.address},CONTROLLER://{controller}"
        file.write_text(f"{BROKER_PROPERTIES}{properties}\n{advertised}\n")
        self.command = [RUN_KAFKA, "--node", str(number), "--data", self._directory / "data"]
        self.command += ["--port", str(ports[0]), "--controller-port", str(ports[1])]
        self.command += ["--properties", file]

    def start(self):
        options = f"KAFKA_OPTS={SMALL_JVM} {os.environ.get('KAFKA_OPTS', '')}"
        super().__init__(["env", options, *self.command], self._directory / "broker.log")

    def metadata(self):
        """What this node says of the cluster, or None."""
        with suppress(KafkaException):
            return AdminClient({"bootstrap.servers": self.address, **QUIET}).list_topics(timeout=1)

    def quorum(self):
        """The last epoch and leader of the controllers that this node knows of."""
        file = self._directory / "data/logs/__cluster_metadata-0/quorum-state"
        state = json.loads(file.read_text())
        return state["leaderEpoch"], state["leaderId"]


class Cluster:
    def __init__(self, directory, properties=QUICK_FAILOVER):
        self.network = Network()
        ports = unlent_ports(2 * NODES)
        self.nodes = [
            Node(index + 1, directory, self.network, ports[index::NODES], properties)
            for index in range(NODES)
        ]
        self.address = ",".join(node.address for node in self.nodes)
        voters, cluster_id = ",".join(node.voter for node in self.nodes), uuid.uuid4().hex[:21]
        for node in self.nodes:
            node.command += ["--voters", voters, "--cluster-id", f"{cluster_id}A"]
            node.start()

    def wait_ready(self):
        """Until every node has caught up, and so any one may fail."""

        def is_whole(node):
            node.check_alive()
            if (metadata := node.metadata()) is None or len(metadata.brokers) < NODES:
                return False
            parts = [p for topic in metadata.topics.values() for p in topic.partitions.values()]
            return all(len(part.isrs) == len(part.replicas) for part in parts)

        wait_until(lambda: all(map(is_whole, self.nodes)), "the cluster")

    def others(self, node):
        return [other for other in self.nodes if other is not node]

    def controller(self):
        wait_until(lambda: max(node.quorum() for node in self.nodes)[1] > 0, "a controller")
        return self.nodes[max(node.quorum() for node in self.nodes)[1] - 1]

    def leader(self, topic, partition=0):
        leader = -1

        def is_led():
            nonlocal leader
            if metadata := self.nodes[0].metadata():
                leader = metadata.topics[topic].partitions[partition].leader
            return leader > 0

        wait_until(is_led, f"a leader of {topic}")
        return self.nodes[leader - 1]

    def coordinator(self):
        """Of every group, since their topic has one partition."""
        return self.leader("__consumer_offsets")

    def split(self, nodes):
        """While this holds, `nodes` cannot reach each other."""
        return self.network.cut(nodes, nodes)

    def close(self):
        for node in self.nodes:
            node.stop(signal.SIGKILL)
        self.network.close()
