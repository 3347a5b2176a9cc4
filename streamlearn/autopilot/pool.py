"""Running turns side by side, so that a slow account holds up no other."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Set
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from streamlearn.autopilot.job import Report
from streamlearn.platforms.api.registry import CONNECTORS, Address
from streamlearn.runtimes.backend import PlanKey

TURNS_AT_ONCE = 8  # for each platform, so that one that hangs leaves room for the others

Accounts = dict[PlanKey, Set[Address]]  # of each plan


class TurnPool:
    """Plans wait here for a thread. Two that share an account take their turns one by one."""

    def __init__(self, turn_of: Callable[[PlanKey], Callable[[], Report]]) -> None:
        """`turn_of` is called as a plan's turn starts, and gives the work for its thread."""
        self._turn_of = turn_of
        self._threads = ThreadPoolExecutor(TURNS_AT_ONCE * len(CONNECTORS))
        self._waiting = defaultdict[frozenset[str], Accounts](dict)  # by their platforms
        self._running: dict[Future[Report], PlanKey] = {}
        self._accounts: Accounts = {}  # of all that wait or run

    def __bool__(self) -> bool:
        return bool(self._accounts)

    def add(self, key: PlanKey, accounts: Set[Address]) -> None:
        """Queue a turn, unless the plan has one waiting or running."""
        if key not in self._accounts:
            self._accounts[key] = accounts
            self._waiting[frozenset(address.platform for address in accounts)][key] = accounts

    def finished(self, timeout: float | None) -> Iterator[tuple[PlanKey, Report]]:
        """Start the turns that can start, wait for one to end, and yield all that have ended."""
        self._start_free_turns()
        for turn in wait(self._running, timeout, FIRST_COMPLETED).done:
            del self._accounts[key := self._running.pop(turn)]
            yield key, turn.result()

    def drop_waiting(self) -> None:
        self._waiting.clear()
        self._accounts = {key: self._accounts[key] for key in self._running.values()}

    def close(self) -> None:
        self._threads.shutdown()

    def _start_free_turns(self) -> None:
        busy = {address for key in self._running.values() for address in self._accounts[key]}
        for platforms, waiting in self._waiting.items():
            started = []
            for key, accounts in waiting.items():
                load = Counter(address.platform for address in busy)
                if any(load[platform] >= TURNS_AT_ONCE for platform in platforms):
                    break
                if busy.isdisjoint(accounts):
                    busy |= accounts
                    self._running[self._threads.submit(self._turn_of(key))] = key
                    started.append(key)
            for key in started:
                del waiting[key]
