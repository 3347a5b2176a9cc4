"""Journal entries that were read and are not yet stored, queued by advertiser.

Advertisers take turns, so one with much to do holds up no other. And one's entries come together,
so a burst of them reads and writes its row once.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from streamlearn.runtimes.kafka.journal import Arrival, Entry
from streamlearn.runtimes.kafka.progress import Progress
from streamlearn.runtimes.kafka.worker.tick_schedule import RowKey

ENTRY_BYTES = 300  # what an entry takes in memory, beside its event


@dataclass(slots=True)
class Queue:
    """One advertiser's entries with their journal offsets: first those taken, then the rest."""

    key: RowKey
    taken: deque[tuple[Entry, int]] = field(default_factory=deque)
    waiting: deque[tuple[Entry, int]] = field(default_factory=deque)

    def first(self, enough_bytes: int) -> tuple[list[tuple[Entry, int]], int]:
        """The entries that wait, until they come to that size, and the size that they come to."""
        entries, size = [], 0
        for each in self.waiting:
            entries.append(each)
            if (size := size + _size(each[0])) >= enough_bytes:
                break
        return entries, size


class Backlog:
    def __init__(self) -> None:
        #: The queues that have entries waiting, in the order of their turns.
        self.turns: deque[Queue] = deque()
        #: By partition, the offset that reading has reached.
        self.read: dict[int, int] = {}
        self.bytes = 0
        #: How many entries have been finished, as a sign of life.
        self.finished = 0
        self._queues: defaultdict[int, dict[str, Queue]] = defaultdict(dict)
        # By partition, how many entries of each offset are unfinished, lowest offset first.
        self._unfinished: defaultdict[int, Counter[int]] = defaultdict(Counter)

    def add(self, partition: int, offset: int, entries: Iterable[Entry]) -> None:
        queues, count = self._queues[partition], 0
        for entry in entries:
            if (queue := queues.get(entry.advertiser_id)) is None:
                queue = queues[entry.advertiser_id] = Queue((partition, entry.advertiser_id))
            if not queue.waiting:
                self.turns.append(queue)
            queue.waiting.append((entry, offset))
            self.bytes += _size(entry)
            count += 1
        if count:
            self._unfinished[partition][offset] += count

    def finish(self, queue: Queue, count: int) -> None:
        """The first entries that were taken from it are now in its stored row."""
        partition, name = queue.key
        unfinished = self._unfinished[partition]
        for _ in range(count):
            entry, offset = queue.taken.popleft()
            self.bytes -= _size(entry)
            unfinished[offset] -= 1
            if not unfinished[offset]:
                del unfinished[offset]
        self.finished += count
        if not (queue.taken or queue.waiting):
            del self._queues[partition][name]

    def put_back(self) -> None:
        """Have every entry that was taken, and is not finished, wait again."""
        self.turns = deque(queue for each in self._queues.values() for queue in each.values())
        for queue in self.turns:
            queue.waiting, queue.taken = queue.taken + queue.waiting, deque()

    def applied(self, partition: int) -> int:
        """The offset before which every entry is finished."""
        return next(iter(self._unfinished[partition]), self.read.get(partition, 0))

    def has_applied(self, key: RowKey, end: int) -> bool:
        """Whether this advertiser's entries before an offset are all finished."""
        queue = self._queues[key[0]].get(key[1])
        is_clear = queue is None or (queue.taken or queue.waiting)[0][1] >= end
        return is_clear and self.read.get(key[0], 0) >= end

    def progress(self, partition: int) -> Progress:
        entries = self._unfinished[partition].total()
        return Progress.of(self.read.get(partition, 0), entries, self._queues[partition])


def _size(entry: Entry) -> int:
    return ENTRY_BYTES + (len(entry.event) if isinstance(entry, Arrival) else 0)
