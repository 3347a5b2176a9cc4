"""The collector's settings for a process that serves many plans."""

import gc

ALLOCATIONS_PER_COLLECTION = 50_000


def collect_less_often() -> None:
    """For the whole process, once it has started.

    A worker's batch or a console's page holds thousands of states. By default Python would scan
    them again and again, and every loaded library with them.
    """
    gc.freeze()
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
