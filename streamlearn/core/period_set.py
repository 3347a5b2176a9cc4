"""A set of periods, held as ranges because a range may span millions."""

from collections.abc import Iterable, Iterator


class PeriodSet:
    """Ranges include both ends, and may overlap.

    >>> excluded = PeriodSet([(5, 8), (2, 2), (7, 9)])
    >>> 6 in excluded, list(excluded.outside(1, 12))
    (True, [(1, 1), (3, 4), (10, 12)])
    """

    def __init__(self, ranges: Iterable[tuple[int, int]] = ()) -> None:
        self._ranges = sorted(ranges)

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def __contains__(self, period: int) -> bool:
        return bool(self._ranges) and any(first <= period <= last for first, last in self._ranges)

    def outside(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The ranges from `first` to `last` that are not in the set."""
        for begins, ends in self._ranges:
            if first < begins <= last:
                yield first, begins - 1
            if begins <= last:
                first = max(first, ends + 1)
        if first <= last:
            yield first, last

    def count_outside(self, first: int, last: int) -> int:
        return sum([ends - begins + 1 for begins, ends in self.outside(first, last)])


NO_PERIODS = PeriodSet()
