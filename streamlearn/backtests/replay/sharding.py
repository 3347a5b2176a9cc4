"""Advertisers on all cores, with their results in the order that one core would give.

Events wait in temporary files, a share of the advertisers to each. A buffer in memory would not
do: a journal partition or a file can give one advertiser's whole history before the next one's.
"""

import errno
import heapq
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack
from itertools import chain
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any, TypeVar

from streamlearn.backtests.parallel import process_pool
from streamlearn.backtests.progress import track
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.processes import available_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

# A replay that is over by then would gain less from processes than it costs to start them.
ALONE_SECONDS = 1.0
# Several, so that a core with light advertisers takes another shard and does not sit idle.
SHARDS_PER_CORE = 8
# Each is an open file, and macOS allows 256.
MAX_SHARDS = 192


def by_advertiser(
    begin: Callable[[], Callable[[Item], Result]],
    items: Iterable[tuple[str, Item]],
    cores: int | None = None,
) -> Iterator[Result]:
    """Each item's result, from a handler that `begin` makes for its advertiser. All must pickle."""
    cores = min(cores or available_cores(), MAX_SHARDS)
    handlers: dict[str, Callable[[Item], Result]] = defaultdict(begin)
    rest, deadline = iter(items), monotonic() + ALONE_SECONDS
    for name, item in track(rest, "Replaying events"):
        yield handlers[name](item)
        if cores > 1 and monotonic() >= deadline:
            break
    if (first := next(rest, None)) is None:
        return
    try:
        # The folder goes first, which is what tells the processes to stop after Ctrl-C.
        with process_pool(cores) as pool, TemporaryDirectory(prefix="streamlearn-") as folder:
            count = min(SHARDS_PER_CORE * cores, MAX_SHARDS)
            shards = _deal(chain([first], rest), handlers, Path(folder), count)
            shards.sort(key=lambda shard: -shard.stat().st_size)  # so that none long starts last
            jobs = [pool.submit(_work, shard) for shard in shards]
            for job in track(as_completed(jobs), "Replaying groups of advertisers", len(jobs)):
                job.result()
            merged = heapq.merge(*(_read(_results(shard)) for shard in shards), key=itemgetter(0))
            for _, result in track(merged, "Comparing decisions"):
                yield result
    except BrokenExecutor as error:
        cause = "a process of the replay was killed, perhaps for memory: give fewer --cores"
        raise StreamlearnError(cause) from error
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        cause = "no temporary file can hold the events. Set TMPDIR to a roomy folder, or --cores 1."
        raise StreamlearnError(cause) from error


def _deal(
    items: Iterable[tuple[str, Any]], handlers: dict[str, Any], folder: Path, count: int
) -> list[Path]:
    """Write each item to its advertiser's shard. The first takes the handler with it."""
    homes: dict[str, int] = {}
    shards: list[Path] = []
    files = []
    with ExitStack() as stack:
        for position, (name, item) in enumerate(track(items, "Reading events")):
            handler = None
            if name not in homes:
                homes[name], handler = len(homes) % count, handlers[name]
                del handlers[name]
            if homes[name] == len(shards):
                shards.append(folder / str(len(shards)))
                files.append(stack.enter_context(shards[-1].open("wb")))
                _results(shards[-1]).touch()  # a process must add nothing to a folder being removed
            pickle.dump((position, name, handler, item), files[homes[name]])
    return shards


def _work(shard: Path) -> None:
    handlers = {}
    with _results(shard).open("r+b") as results:
        for position, name, handler, item in _read(shard):
            if not shard.exists():
                return
            if handler is not None:
                handlers[name] = handler
            pickle.dump((position, handlers[name](item)), results)


def _results(shard: Path) -> Path:
    return shard.with_suffix(".results")


def _read(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        while file.peek(1):
            yield pickle.load(file)
