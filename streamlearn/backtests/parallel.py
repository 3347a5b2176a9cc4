"""Independent jobs on all cores, with their progress shown."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from streamlearn.backtests.progress import track
from streamlearn.runtimes.processes import available_cores, follow_parent

Job = TypeVar("Job")
Result = TypeVar("Result")


def run_all(
    work: Callable[[Job], Result], jobs: Sequence[Job], doing: str, workers: int | None = None
) -> list[Result]:
    """The results in the jobs' order. With more than one worker, both must pickle."""
    workers = min(workers or available_cores(), len(jobs))
    if workers <= 1:
        return list(track(map(work, jobs), doing, len(jobs)))
    with process_pool(workers) as pool:
        return list(track(pool.map(work, jobs), doing, len(jobs)))


@contextmanager
def process_pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Leaving it drops the jobs that have not begun, and waits for those that have."""
    pool = ProcessPoolExecutor(workers, initializer=follow_parent)
    try:
        pool.submit(int)  # fork before the work begins, since Python drops a Ctrl-C during a fork
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
