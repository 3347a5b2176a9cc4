"""An advertiser's turn: from its stored row and some entries, to outputs and a new row. No I/O."""

from collections.abc import Sequence
from time import perf_counter
from typing import NamedTuple

from streamlearn.engine.published import Published
from streamlearn.errors import StateError
from streamlearn.events import Output
from streamlearn.runtimes.kafka.advertiser import Advertiser, HeldEvent, RowRecords
from streamlearn.runtimes.kafka.client.topics import Topics
from streamlearn.runtimes.kafka.journal import Entry
from streamlearn.runtimes.kafka.monitoring.metrics import statuses
from streamlearn.runtimes.kafka.worker.store import unreadable
from streamlearn.runtimes.kafka.worker.tick_schedule import RowKey, next_due

# The longest that an advertiser with much to do keeps the next one waiting.
TURN_SECONDS = 0.15
# After this a job begins no more turns, so that what is done can be published.
JOB_SECONDS = 0.5


class Turn(NamedTuple):
    key: RowKey
    stored: RowRecords | None
    #: With their journal offsets. The turn may end before the last.
    entries: list[tuple[Entry, int]]
    published: Published


class Result(NamedTuple):
    #: What each entry caused, for as many as were taken.
    outputs: list[list[Output]]
    #: None if the row is unchanged.
    stored: RowRecords | None
    versions_added: int
    #: None if it neither held nor holds any event.
    held: list[HeldEvent] | None
    #: When it is next due a tick.
    due: float | None
    statuses_before: list[str]
    statuses_after: list[str]


def take_turns(turns: Sequence[Turn], topics: Topics) -> list[Result]:
    """The results of the first turn, and of as many more as there is time for."""
    results, ends = [], perf_counter() + JOB_SECONDS
    for turn in turns:
        results.append(_take(turn, topics))
        if perf_counter() > ends:
            break
    return results


def _take(turn: Turn, topics: Topics) -> Result:
    (partition, name), stored = turn.key, turn.stored
    try:
        advertiser = Advertiser.load(stored.row, stored.parts.get) if stored else Advertiser()
    except StateError as error:
        raise unreadable(topics.state, partition, name.encode(), error) from error
    version, before, was_holding = advertiser.version, advertiser.state, bool(advertiser.held)
    outputs, ends = [], perf_counter() + TURN_SECONDS
    for entry, offset in turn.entries:
        outputs.append(advertiser.apply(entry, offset, topics.outcomes, turn.published))
        if perf_counter() > ends:
            break
    return Result(
        outputs,
        advertiser.records(name) if advertiser.version > version else None,
        advertiser.version - version,
        advertiser.held if was_holding or advertiser.held else None,
        next_due(advertiser.state),
        statuses(before),
        statuses(advertiser.state),
    )
