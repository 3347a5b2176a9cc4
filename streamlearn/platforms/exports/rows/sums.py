"""The rows, added up for each campaign's day."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from streamlearn.platforms.exports.columns.figures import Floats
from streamlearn.platforms.exports.export import DIGITS
from streamlearn.platforms.exports.rows.grid import Grid, Keys
from streamlearn.platforms.exports.rows.scan import Mask

# Counts repeat, so one float object for each of this many values saves much of their memory.
SHARED_VALUES = 2**16


@dataclass
class Sums:
    keys: Keys
    """The grid's keys, sorted."""
    names: list[str]
    figures: dict[str, Floats]

    def by_day(self) -> dict[date, dict[str, dict[str, float]]]:
        ordinals, starts = np.unique(self.keys // len(self.names), return_index=True)
        ends = [*starts[1:], len(self.keys)]
        shared: dict[float, float] = {}
        days = {}
        for ordinal, start, end in zip(ordinals, starts, ends, strict=True):
            if len(shared) > SHARED_VALUES:
                shared.clear()
            campaigns = (self.keys[start:end] % len(self.names)).tolist()
            columns = [
                [shared.setdefault(value, value) for value in column[start:end].tolist()]
                for column in self.figures.values()
            ]
            days[date.fromordinal(ordinal)] = {
                self.names[campaign]: dict(zip(self.figures, values, strict=True))
                for campaign, *values in zip(campaigns, *columns, strict=True)
            }
        return days


def add_up(grid: Grid, rows: Mask) -> Sums:
    keys = grid.keys()
    wanted = np.unique(keys[rows])
    sums = {name: grid.sums(name, rows, keys, wanted).round(DIGITS) for name in grid.figures}
    return Sums(wanted, grid.names, sums)
