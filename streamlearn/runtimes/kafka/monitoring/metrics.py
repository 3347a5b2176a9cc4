"""The worker's Prometheus metrics. No label names an advertiser, so their number is fixed.

The router and the applier each report once a batch, after Kafka has acknowledged it.
"""

import collections
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamlearn.engine import AdvertiserState
from streamlearn.errors import RejectionCode
from streamlearn.events import Output
from streamlearn.events.outputs import Status

# From an idle worker's few milliseconds to a backlog of an hour, with an edge at the 250 ms aim.
LATENCY_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 3600)

disable_created_metrics()  # type: ignore[no-untyped-call]  # they would double the series
REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)


def _counter(name: str, meaning: str, *labels: str) -> Counter:
    return Counter(f"streamlearn_{name}", meaning, labels, registry=REGISTRY)


_EVENTS = _counter("events", "Records read from the outcomes topic.")
_DECISIONS = _counter("decisions", "Decisions published.", "status")
_REJECTIONS = _counter("rejections", "Rejections published.", "code")
_FAULTS = _counter("learner_faults", "Decisions sent to the safe levers by a failing learner.")
_BREACHES = _counter("breaches", "Decisions that report a breached constraint.")
REBALANCES = _counter("rebalances", "Assignments of partitions received.")
_LATENCY = Histogram(
    "streamlearn_decision_latency_seconds",
    "From an event's Kafka timestamp until its decision is published.",
    buckets=LATENCY_BUCKETS,
    registry=REGISTRY,
)
READY = Gauge("streamlearn_ready", "1 while /readyz passes.", registry=REGISTRY)
LAG = Gauge(
    "streamlearn_lag_records",
    "Records not yet handled, on the partitions that this worker owns.",
    ["topic", "partition"],
    registry=REGISTRY,
)

# A series that starts at zero lets `increase()` see its first event.
_BY_STATUS = {status: _DECISIONS.labels(status) for status in get_args(Status)}
for _code in get_args(RejectionCode):
    _REJECTIONS.labels(_code)


class PlanCounts(Collector):
    """This worker's plans by status: a count of its store, plus every change since."""

    def __init__(self) -> None:
        self._counts: collections.Counter[str] = collections.Counter()
        #: False while the store is being counted, when no figure is better than a wrong one.
        self.complete = False

    def reset(self) -> None:
        self.complete = False
        self._counts = collections.Counter()

    def add(self, plans: Iterable[str] | Mapping[str, int]) -> None:
        """Statuses, or a change in the count of each."""
        self._counts.update(plans)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        family = GaugeMetricFamily("streamlearn_plans", "Plans on this worker.", labels=["status"])
        counts = self._counts
        if self.complete:
            for status in get_args(Status):
                family.add_metric([status], counts[status])
        yield family


PLANS = PlanCounts()
REGISTRY.register(PLANS)


class EngineUsage(Collector):
    """The usual figures of a process, for each of those that run the engine."""

    def __init__(self, pids: Iterable[int]) -> None:
        self._collectors = [
            ProcessCollector("streamlearn_engine", partial(int, pid), registry=None) for pid in pids
        ]

    def collect(self) -> Iterable[Metric]:
        families: dict[str, Metric] = {}
        for number, collector in enumerate(self._collectors):
            for each in collector.collect():
                empty = Metric(each.name, each.documentation, each.type)
                family = families.setdefault(each.name, empty)
                family.samples += [x._replace(labels={"engine": str(number)}) for x in each.samples]
        return families.values()


def routed(records: int) -> None:
    """That many records of the outcomes topic were forwarded or rejected."""
    _EVENTS.inc(records)


class Tally:
    """What a round of work adds to the metrics, once Kafka has acknowledged it."""

    def __init__(self, outputs: Iterable[Output] = ()) -> None:
        self._counts: collections.Counter[Counter] = collections.Counter()
        self._timestamps: list[int] = []
        self._plans: collections.Counter[str] = collections.Counter()
        for output in outputs:
            self.add(output)

    def add(self, output: Output, timestamp_ms: int = 0) -> None:
        """The timestamp is its event's on the outcomes topic, or 0 if that is unknown."""
        if output["type"] == "rejection":
            self._counts[_REJECTIONS.labels(output["code"])] += 1
            return
        self._counts[_BY_STATUS[output["status"]]] += 1
        self._timestamps.append(timestamp_ms)
        stop = output["hard_stop"]
        if stop["active"] and stop["constraint"] is None:  # only a learner's fault names none
            self._counts[_FAULTS] += 1
        if any(constraint["breached"] for constraint in output["constraints"].values()):
            self._counts[_BREACHES] += 1

    def change_plans(self, old: list[str], new: list[str]) -> None:
        """One advertiser's statuses."""
        if old != new:
            self._plans.update(new)
            self._plans.subtract(old)

    def published(self) -> None:
        for counter, count in self._counts.items():
            counter.inc(count)
        now = time.time()
        for timestamp in self._timestamps:
            if timestamp > 0:
                _LATENCY.observe(max(0, now - timestamp / 1000))

    def stored(self) -> None:
        PLANS.add(self._plans)


def published(outputs: Iterable[Output]) -> None:
    """These decisions and rejections are on their topics."""
    Tally(outputs).published()


def statuses(state: AdvertiserState) -> list[str]:
    return [plan.verdict.status for plan in state.plans.values()]
