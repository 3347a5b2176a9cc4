"""The ratios at which a plan aims: a CPA, a ROAS, or a group's share of spend."""

import math
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

from streamlearn.backtests.runs import Run

TOLERANCE = 1e-9  # sums of floats drift: a smaller relative difference is no difference
SHARE_TOLERANCE = 0.01  # a learner aims at the very edge of a share, and ends on either side


class Target(NamedTuple):
    """One bound on a ratio. A share with a `min` and a `max` is two."""

    name: str
    kind: str
    goal: float
    is_ceiling: bool
    is_group: bool

    @classmethod
    def all_of(cls, constraint: Mapping[str, Any]) -> list["Target"]:
        name, kind, is_group = constraint["name"], constraint["kind"], constraint.get("channels")
        return [
            cls(name, kind, float(constraint[end]), end == "max", bool(is_group))
            for end in ("min", "max")
            if constraint.get(end) is not None
        ]

    @property
    def label(self) -> str:
        measure = self.kind if self.kind == "share" else self.kind.upper()
        if not self.is_group:
            return measure
        return self.name if self.kind in self.name.lower().split() else f"{self.name} {measure}"

    def covered(self, run: Run) -> Run:
        """Return the part of a run that it covers."""
        return run.groups[self.name] if self.is_group else run

    def by_period(
        self, run: Run, excluded: Set[int], *, as_reported: bool = False
    ) -> tuple[list[float], list[float]]:
        """Return what each period adds to the ratio's numerator, and to its denominator."""
        own = self.covered(run)
        if self.kind == "share":
            return own.series("spend"), run.series("spend")
        own = own.as_reported if as_reported else own
        if self.kind == "cpa":
            return own.series("spend", excluded), own.series("conversions", excluded)
        return own.series("revenue", excluded), own.series("spend", excluded)

    def reached(self, run: Run, excluded: Set[int], *, as_reported: bool = False) -> float:
        """Return the ratio over a whole run, or NaN if it has none."""
        above, below = map(sum, self.by_period(run, excluded, as_reported=as_reported))
        return ratio(above, below)

    def is_missed(self, run: Run, excluded: Set[int]) -> bool:
        above, below = map(sum, self.by_period(run, excluded))
        over = above - self.goal * below
        slack = SHARE_TOLERANCE * below if self.kind == "share" else TOLERANCE * abs(above)
        return bool((over if self.is_ceiling else -over) > slack)


def ratio(above: float, below: float) -> float:
    return above / below if below else math.nan
