"""A deployment under load, the faults that can befall it, and the engine to check it against."""

import itertools
import json
import os
import random
import signal
import time

from streamlearn import Engine
from streamlearn.events import encode
from tests.runtimes.kafka.campaigns import outcome, plan
from tests.runtimes.kafka.harness import LARGE, frozen, wait_until
from tests.runtimes.kafka.rigged import SESSION_SECONDS

HORIZON = 5000
PARTITIONS = 4
# Each keeps an advertiser's events in order, but on a partition of its own choosing.
PRODUCERS = [
    {"partitioner": "murmur2_random"},
    {"partitioner": "consistent_random"},  # CRC32
    {"key": None, "partition": PARTITIONS - 1},
]


class Trial:
    """Each fault strikes with a backlog in hand, and ends with at least one worker running."""

    def __init__(self, deployment, broker, seed=0, advertisers=100):
        self.deployment, self.broker = deployment, broker
        self.workers = {}  # by the name of their store
        self.expected = {}
        self.events = self.repeats = 0
        self._published = set()
        self._draws = random.Random(seed)
        self._engine = Engine()
        self._names = [f"advertiser-{number}" for number in range(advertisers)]
        self._periods = itertools.count(1)
        self._stores = (f"store-{number}" for number in itertools.count())
        self._producers = itertools.cycle(PRODUCERS)
        self._producer = next(self._producers)

        self.start().wait_ready()
        learners = itertools.cycle(["pacing", "fixed"] * 10 + ["primal_dual"])
        self._send([plan(name, HORIZON, learner=next(learners)) for name in self._names])
        self.settle()

    def start(self, store=None, *options):
        store = store or next(self._stores)
        options += "--partitions", str(PARTITIONS)
        self.workers[store] = self.deployment.start_worker(*options, store=store, rigged=True)
        return self.workers[store]

    def feed(self, periods=2):
        """Each period is restated at the same revision, so an event applied twice would show."""
        for period in itertools.islice(self._periods, periods):
            self._send([outcome(name, period, spend=20) for name in self._names])
            self._send([outcome(name, period) for name in self._names])

    def backlog(self):
        """Return once the workers have begun on more than they can do at once."""
        begun = len(self._published)
        self.feed()
        self.deployment.read_until(lambda: self._compare() > begun, "the backlog to be begun")
        self.feed()

    def settle(self):
        """Wait for every decision. Only then may the next producer choose other partitions."""
        self.deployment.read_until(lambda: self._compare() == len(self.expected), "every decision")
        assert self.deployment.rejections == []
        self._producer = next(self._producers)

    def suffer(self, fault, *arguments):
        self.backlog()
        fault(self, *arguments)
        self.feed()
        self.settle()

    def finish(self):
        """Show that the state topic alone carries on, and that no late copy differs."""
        self.stop_all()
        self.start()
        self.feed(1)
        self.settle()
        self.stop_all()
        assert {
            self._check(json.loads(r.value())) for r in self.deployment.records("decisions")
        } == self.expected.keys()

    def stop_all(self):
        """Returns their stores."""
        stopped, self.workers = self.workers, {}
        for worker in stopped.values():
            worker.wait_ready().process.terminate()
        assert [worker.wait() for worker in stopped.values()] == [0] * len(stopped)
        return list(stopped)

    def refusal(self, store=None):
        """The last words of a worker that must not get as far as reading."""
        worker = self.deployment.start_worker(store=store or next(self._stores), rigged=True)
        assert worker.wait() == 2, worker.log
        assert "Ready" not in worker.log
        return worker.log.splitlines()[-1]

    def rebuild(self, *options):
        rebuilt = self.deployment.rebuild(*options)
        assert rebuilt.returncode == 0, rebuilt.stderr
        assert f"Rebuilt {len(self._names)} advertiser(s)" in rebuilt.stdout

    # The faults.

    def restart(self, number, keep_store):
        store = self._end_one(number)
        self.feed()
        self.start(store if keep_store else None).wait_ready()

    def kill_engine(self):
        store = self._draws.choice(sorted(self.workers))
        worker = self.workers[store]
        worker.wait_ready().engines()[0].kill()
        self._feed_until(lambda: worker.process.poll() is not None, "the worker to stop")
        assert worker.wait() == 2, worker.log
        assert "an engine process has ended" in worker.log.splitlines()[-1]
        assert "Traceback" not in worker.log
        self.start(store).wait_ready()

    def join(self):
        self.start()
        self.feed()
        for worker in self.workers.values():
            worker.wait_ready()

    def leave(self, number):
        self._have_two()
        self._end_one(number)

    def freeze_worker(self, before_rows):
        """The others take over and get ahead. Then it wakes, and carries on where it was."""
        self._have_two()
        zombie = self.workers[self._draws.choice(sorted(self.workers))]
        zombie.process.send_signal(signal.SIGUSR1 if before_rows else signal.SIGSTOP)

        def has_stopped():
            return os.waitid(os.P_PID, zombie.process.pid, os.WSTOPPED | os.WNOHANG)

        self._feed_until(has_stopped, "the worker to freeze")
        self.feed()
        self.settle()
        assignments = zombie.log.count("Ready")
        zombie.process.send_signal(signal.SIGCONT)
        self.deployment.read_until(lambda: zombie.log.count("Ready") > assignments, "it to rejoin")

    def restart_broker(self, number, seconds_down=0):
        self.broker.stop(number)
        time.sleep(seconds_down)
        self.broker.start()
        self.broker.wait_ready()

    def freeze_broker(self):
        with frozen(self.broker):
            time.sleep(SESSION_SECONDS + 1)

    def refuse_sends(self, topic):
        self.deployment.configure(topic, max_message_bytes=300)

        def all_stopped():
            return all(worker.process.poll() is not None for worker in self.workers.values())

        self._feed_until(all_stopped, "the workers to stop", pause=0.5)
        self.deployment.configure(topic, max_message_bytes=LARGE)
        for store, worker in self.workers.items():
            assert worker.wait() == 2, worker.log
            assert f"{topic} refused a record" in worker.log.splitlines()[-1]
            assert "Traceback" not in worker.log
            self.start(store)
        for worker in self.workers.values():
            worker.wait_ready()

    def compact(self):
        """Restore from a state topic on which no row of before this call is left."""
        self.settle()
        old = {(record.partition(), record.offset()) for record in self.deployment.records("state")}
        self.deployment.configure("state", segment_ms=100, min_cleanable_dirty_ratio=0)

        def compacted():
            self.feed(1)  # a segment is closed only by a later write
            self.settle()
            left = {
                (record.partition(), record.offset()) for record in self.deployment.records("state")
            }
            return not old & left

        wait_until(compacted, "compaction")
        self.deployment.configure("state", segment_ms=7 * 24 * 3600 * 1000)
        self.stop_all()
        self.start().wait_ready()

    def lose_state(self, how, keep_store):
        store = self.stop_all()[0] if keep_store else None
        self.stop_all()
        getattr(self.deployment, how)("state")
        self.feed()
        assert "run `streamlearn rebuild`" in self.refusal(store)
        self.rebuild()
        self.start(store).wait_ready()

    def _feed_until(self, condition, what, pause=0.2):
        """For a fault that shows only when there is work."""

        def feed_and_check():
            self.feed(1)
            time.sleep(pause)
            return condition()

        wait_until(feed_and_check, what)

    def _have_two(self):
        if len(self.workers) < 2:
            self.join()
            self.backlog()

    def _end_one(self, number):
        store = self._draws.choice(sorted(self.workers))
        worker = self.workers.pop(store)
        assert worker.stop(number) == (0 if number == signal.SIGTERM else -number), worker.log
        return store

    def _send(self, events):
        self.deployment.send(events, **self._producer)
        self.events += len(events)
        for event in events:
            for decision in self._engine.handle(event):
                self.expected[_identity(decision)] = encode(decision)

    def _compare(self):
        """Check what was read since the last call. Returns how many decisions are published."""
        for decision in self.deployment.decisions:
            identity = self._check(decision)
            self.repeats += identity in self._published
            self._published.add(identity)
        self.deployment.decisions.clear()
        return len(self._published)

    def _check(self, decision):
        identity = _identity(decision)
        assert identity in self.expected, f"the engine makes no such decision: {decision}"
        expected = json.loads(self.expected[identity])
        assert decision == expected, f"published {decision}, expected {expected}"
        return identity


def _identity(decision):
    return decision["advertiser_id"], decision["plan_id"], decision["sequence"]
