"""Independent jobs on all cores, with their progress shown."""

import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from streamlearn.backtests.progress import track

Job = TypeVar("Job")
Result = TypeVar("Result")


def run_all(
    work: Callable[[Job], Result], jobs: Sequence[Job], doing: str, workers: int | None = None
) -> list[Result]:
    """The results in the jobs' order. With more than one worker, both must pickle."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(workers or cores or 1, len(jobs))
    pool = ProcessPoolExecutor(workers, initializer=_leave_ctrl_c) if workers > 1 else None
    try:
        return list(track(pool.map(work, jobs) if pool else map(work, jobs), doing, len(jobs)))
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def _leave_ctrl_c() -> None:
    """To the parent, so that it gives one quiet exit and not a traceback from each worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
