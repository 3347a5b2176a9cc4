"""The faults of a cluster and its network, beside those of `Trial`."""

import signal
import time

from tests.runtimes.kafka.harness import frozen
from tests.runtimes.kafka.trial import Trial

# Past the sessions of both the workers and the brokers.
OUTAGE_SECONDS = 5


class ClusterTrial(Trial):
    """Where the cluster can do without what failed, every decision is due before it is back."""

    def __init__(self, deployment, cluster, seed=0, advertisers=100):
        self.cluster = cluster
        super().__init__(deployment, cluster, seed, advertisers)

    def node(self, role):
        return {
            "controller": self.cluster.controller,
            "coordinator": self.cluster.coordinator,
            "leader": lambda: self.cluster.leader(self.deployment.topic("journal")),
            "first listed": lambda: self.cluster.nodes[0],
            "any": lambda: self._draws.choice(self.cluster.nodes),
        }[role]()

    def suffer(self, fault, *arguments):
        super().suffer(fault, *arguments)
        self.cluster.wait_ready()

    # The faults.

    def silence(self, role):
        with frozen(self.node(role)):
            self._carry_on()

    def silence_for(self, count, seconds):
        with frozen(*self._draws.sample(self.cluster.nodes, count)):
            time.sleep(seconds)

    def start_in_silence(self):
        store = self._end_one(signal.SIGKILL)
        with frozen(self.node("any")):
            self.start(store).wait_ready()
            self._carry_on()

    def restart_node(self, number):
        node = self.node("any")
        node.stop(number)
        self._carry_on()
        node.start()

    def restart_cluster(self, seconds_down):
        for node in self.cluster.nodes:
            node.stop(signal.SIGKILL)
        time.sleep(seconds_down)
        for node in self.cluster.nodes:
            node.start()
        self.cluster.wait_ready()

    def isolate(self, role):
        """Clients still reach it, and it tells them that it still leads."""
        node = self.node(role)
        with self.cluster.network.cut([node], self.cluster.others(node)):
            self._carry_on()

    def restart_in_isolation(self, times=1):
        """The broker goes on giving the old ends of its partitions, which look like lost data."""
        node = self.cluster.leader(self.deployment.topic("state"))
        with self.cluster.network.cut([node], self.cluster.others(node)):
            for _ in range(times):
                self._carry_on()
                self.restart(signal.SIGTERM, keep_store=True)
            self._carry_on()

    def split(self, count):
        with self.cluster.split(self._draws.sample(self.cluster.nodes, count)):
            time.sleep(OUTAGE_SECONDS)

    def cut_off_worker(self):
        """The others take over and get ahead. Then all that it sent meanwhile arrives."""
        self._have_two()
        worker = self._worker()
        with self.cluster.network.cut([worker], self.cluster.nodes):
            self._carry_on()
            assignments = worker.log.count("Ready")
        self.deployment.read_until(lambda: worker.log.count("Ready") > assignments, "it to rejoin")

    def cut_worker_from(self, role):
        """Without its coordinator it loses its partitions, and goes on writing to them."""
        self._have_two()
        with self.cluster.network.cut([self._worker()], [self.node(role)]):
            self._feed_through_outage()

    def cut_off_all_workers(self):
        with self.cluster.network.cut(self.workers.values(), self.cluster.nodes):
            self._feed_through_outage()

    def _worker(self):
        return self.workers[self._draws.choice(sorted(self.workers))]

    def _carry_on(self):
        self.feed()
        self.settle()

    def _feed_through_outage(self):
        for _ in range(OUTAGE_SECONDS):
            self.feed(1)
            time.sleep(1)
