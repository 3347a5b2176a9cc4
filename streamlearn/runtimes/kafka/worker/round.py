"""A round of turns: what the engine makes of some of the backlog, before any of it is written."""

import asyncio
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import ceil
from time import perf_counter

from streamlearn.engine.published import Published
from streamlearn.runtimes.kafka.advertiser import HeldEvent, RowRecords
from streamlearn.runtimes.kafka.checkpoint import Intent
from streamlearn.runtimes.kafka.journal import Arrival
from streamlearn.runtimes.kafka.monitoring import metrics
from streamlearn.runtimes.kafka.worker.backlog import Backlog, Queue
from streamlearn.runtimes.kafka.worker.engine_process import EnginePool
from streamlearn.runtimes.kafka.worker.publisher import Outgoing, Publisher
from streamlearn.runtimes.kafka.worker.tick_schedule import RowKey
from streamlearn.runtimes.kafka.worker.turns import Result, Turn

# Long enough that a round's few writes cost little. Only a backlog of many advertisers fills it.
ROUND_SECONDS = 1.0
# A job is the turns sent to the engine together. It is full at either size.
JOB_ENTRIES, JOB_BYTES = 128, 512 * 2**10
# For each core, so that it has its next job at hand while the event loop is busy.
JOBS_AHEAD = 3


@dataclass
class Round:
    #: How many foreign records the store had taken in when this began.
    merges: int
    ends: float = field(default_factory=lambda: perf_counter() + ROUND_SECONDS)
    #: Each queue that had a turn, with the number of entries taken.
    turns: dict[RowKey, tuple[Queue, int]] = field(default_factory=dict)
    changed: dict[RowKey, RowRecords] = field(default_factory=dict)
    intents: defaultdict[int, list[Intent]] = field(default_factory=lambda: defaultdict(list))
    outputs: list[Outgoing] = field(default_factory=list)
    #: By partition, what the rows add to the sum of versions.
    versions: Counter[int] = field(default_factory=Counter)
    held: list[tuple[str, list[HeldEvent]]] = field(default_factory=list)
    #: When each advertiser is next due a tick.
    due: list[tuple[RowKey, float | None]] = field(default_factory=list)
    tally: metrics.Tally = field(default_factory=metrics.Tally)

    def rows(self) -> dict[int, list[RowRecords]]:
        by_partition = defaultdict(list)
        for (partition, _), records in self.changed.items():
            by_partition[partition].append(records)
        return by_partition


@dataclass
class Player:
    """Plays rounds. `stored` gives an advertiser's newest row, written or not."""

    backlog: Backlog
    stored: Callable[[RowKey], RowRecords | None]
    published: Mapping[str, Published]
    engine: EnginePool
    publisher: Publisher

    def __post_init__(self) -> None:
        self._jobs: deque[tuple[list[Queue], asyncio.Task[list[Result]]]] = deque()
        self._turns_left = 0

    async def play(self, played: Round) -> None:
        """Add a turn for each who waits now, until one has had its turn or the time is up.

        Jobs that are under way by then go into the next round, so the engine need not pause.
        """
        self._turns_left = len(self.backlog.turns)
        while not played.turns or perf_counter() < played.ends:
            while len(self._jobs) < JOBS_AHEAD * self.engine.cores and self._can_deal(played):
                self._deal(played)
            if not self._jobs:
                return
            queues, job = self._jobs.popleft()
            results = await job
            for queue, result in zip(queues, results, strict=False):
                self._add(queue, result, played)
            unreached = queues[len(results) :]
            self.backlog.turns.extendleft(reversed(unreached))
            self._turns_left += len(unreached)

    def close(self) -> None:
        """Drop the jobs that are under way. Their entries were not taken."""
        for _, job in self._jobs:
            job.cancel()

    def _can_deal(self, played: Round) -> bool:
        # A second turn in one round would start from the row that the first has replaced.
        return self._turns_left > 0 and self.backlog.turns[0].key not in played.turns

    def _deal(self, played: Round) -> None:
        """Start a job with the next turns, and leave each other idle core its share of them."""
        queues, turns, entries, size = [], [], 0, 0
        idle_cores = max(1, self.engine.cores - len(self._jobs))
        for _ in range(ceil(self._turns_left / idle_cores)):
            if entries >= JOB_ENTRIES or size >= JOB_BYTES or not self._can_deal(played):
                break
            queues.append(queue := self.backlog.turns.popleft())
            self._turns_left -= 1
            stored, (first, first_bytes) = self.stored(queue.key), queue.first(JOB_BYTES)
            turns.append(Turn(queue.key, stored, first, self.published.get(queue.key[1], {})))
            entries += len(first)
            size += first_bytes + (stored.size if stored else 0)
        self._jobs.append((queues, asyncio.create_task(self.engine.take(turns))))

    def _add(self, queue: Queue, result: Result, played: Round) -> None:
        partition, name = key = queue.key
        intents, tally = played.intents[partition], played.tally
        for outputs in result.outputs:
            entry, offset = taken = queue.waiting.popleft()
            queue.taken.append(taken)
            for output in outputs:
                played.outputs.append(self.publisher.output(output))
                tally.add(output, entry.timestamp if isinstance(entry, Arrival) else 0)
                if output["type"] == "decision":
                    levers, through = tuple(output["levers"].values()), output["valid_through"]
                    plan_id, sequence = output["plan_id"], output["sequence"]
                    intents.append(Intent(offset, name, plan_id, sequence, levers, through))
        if queue.waiting:
            self.backlog.turns.append(queue)

        played.turns[key] = queue, len(result.outputs)
        played.due.append((key, result.due))
        if result.held is not None:
            played.held.append((name, result.held))
        if result.stored:
            played.changed[key] = result.stored
            played.versions[partition] += result.versions_added
            tally.change_plans(result.statuses_before, result.statuses_after)
