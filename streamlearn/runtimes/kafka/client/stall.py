"""Deciding when to stop waiting for the workers."""

import time

# Since the last sign of progress. Outlasts the 10 s for which a dead worker keeps its partitions.
STALL_SECONDS = 15.0
POLL_SECONDS = 0.05
# A poll that takes longer is waiting for a silent broker, which is no fault of the workers.
LONGEST_POLL_SECONDS = 1.0


class StallTimer:
    """Expires once the work left has not changed for `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._waited = seconds, 0.0
        self._left: object = None
        self._polled = time.monotonic()

    def has_expired(self, left: object) -> bool:
        before, self._polled = self._polled, time.monotonic()
        self._waited += min(self._polled - before, LONGEST_POLL_SECONDS)
        if left != self._left:
            self._left, self._waited = left, 0.0
        return self._waited > self._seconds
