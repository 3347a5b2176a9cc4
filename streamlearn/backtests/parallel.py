"""Independent jobs on all cores, with their progress shown."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from streamlearn.backtests.progress import track
from streamlearn.runtimes.processes import available_cores, process_pool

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
