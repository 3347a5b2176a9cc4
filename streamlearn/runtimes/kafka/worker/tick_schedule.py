"""When each of a worker's advertisers is next worth a look. The rows have the last word."""

from collections import defaultdict
from collections.abc import Iterable

from streamlearn.engine import AdvertiserState
from streamlearn.engine.schedule import next_tick

#: An advertiser's partition of the state, and its name.
Home = tuple[int, str]

AT_ONCE = 0.0


def next_due(state: AdvertiserState) -> float | None:
    """The first moment at which any of the plans is due a tick, in Unix time."""
    moments = filter(None, map(next_tick, state.plans.values()))
    return min((moment.timestamp() for moment in moments), default=None)


class TickSchedule:
    """Grouped by moment: periods begin on the hour, so many plans share each of few moments.

    >>> tick_schedule = TickSchedule()
    >>> tick_schedule.enter([((0, "acme"), 60.0), ((1, "zenith"), 60.0), ((0, "acme"), 120.0)])
    >>> tick_schedule.take(59), tick_schedule.take(60), tick_schedule.take(60)
    ([], [(1, 'zenith')], [])
    """

    def __init__(self) -> None:
        self._moments: dict[Home, float] = {}
        self._homes: defaultdict[float, set[Home]] = defaultdict(set)

    def enter(self, entries: Iterable[tuple[Home, float | None]]) -> None:
        """Each replaces its advertiser's entry. None stands for never."""
        for home, moment in entries:
            if (before := self._moments.pop(home, None)) is not None:
                self._homes[before].remove(home)
                if not self._homes[before]:
                    del self._homes[before]
            if moment is not None:
                self._moments[home] = moment
                self._homes[moment].add(home)

    def take(self, now: float) -> list[Home]:
        """Remove and return those whose moment has come."""
        passed = [moment for moment in self._homes if moment <= now]
        homes = [home for moment in passed for home in self._homes.pop(moment)]
        for home in homes:
            del self._moments[home]
        return homes

    def clear(self) -> None:
        self._moments.clear()
        self._homes.clear()
