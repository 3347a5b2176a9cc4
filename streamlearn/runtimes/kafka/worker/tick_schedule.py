"""When each of a worker's advertisers is next due a tick. The ticker checks the row first."""

from collections import defaultdict
from collections.abc import Iterable

from streamlearn.engine import AdvertiserState
from streamlearn.engine.schedule import next_tick

#: An advertiser's partition of the state topic, and its id.
RowKey = tuple[int, str]

DUE_NOW = 0.0


def next_due(state: AdvertiserState) -> float | None:
    """The first moment at which any of the plans is due a tick, in Unix time."""
    moments = filter(None, map(next_tick, state.plans.values()))
    return min((moment.timestamp() for moment in moments), default=None)


class TickSchedule:
    """Grouped by moment: periods begin on the hour, so many plans share each of few moments.

    >>> schedule = TickSchedule()
    >>> schedule.update([((0, "acme"), 60.0), ((1, "zenith"), 60.0), ((0, "acme"), 120.0)])
    >>> schedule.pop_due(59), schedule.pop_due(60), schedule.pop_due(60)
    ([], [(1, 'zenith')], [])
    """

    def __init__(self) -> None:
        self._moments: dict[RowKey, float] = {}
        self._keys: defaultdict[float, set[RowKey]] = defaultdict(set)

    def update(self, entries: Iterable[tuple[RowKey, float | None]]) -> None:
        """Each replaces its advertiser's entry. None stands for never."""
        for key, moment in entries:
            if (before := self._moments.pop(key, None)) is not None:
                self._keys[before].remove(key)
                if not self._keys[before]:
                    del self._keys[before]
            if moment is not None:
                self._moments[key] = moment
                self._keys[moment].add(key)

    def pop_due(self, now: float) -> list[RowKey]:
        """Remove and return those whose moment has come."""
        passed = [moment for moment in self._keys if moment <= now]
        keys = [key for moment in passed for key in self._keys.pop(moment)]
        for key in keys:
            del self._moments[key]
        return keys

    def clear(self) -> None:
        self._moments.clear()
        self._keys.clear()
