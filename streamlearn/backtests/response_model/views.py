"""The ways to count a run: whole or by group, and as reported or at the channels' worth."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from streamlearn.backtests.runs import Row, Run
from streamlearn.core.scopes import Names, Scope
from streamlearn.core.terms import ConstraintTerms, Terms
from streamlearn.core.vectors import Vector

REPORTED = 0  # the position of the whole plan as reported


def membership(scope: Scope | None, channels: Names) -> Vector:
    """Give 1 for each of these channels that a constraint covers, and 0 for the others."""
    covered = np.zeros(len(channels))
    covered[list(scope.among(channels)) if scope else slice(None)] = 1
    return covered


class Views:
    """Each view is a weighted sum over channels. A plan without worth or groups has just one."""

    def __init__(self, terms: Terms, channels: Names) -> None:
        scopes = {None: None} | {x.name: x.scope for x in terms.constraints if x.scope}
        self._keys = list(product(scopes, (False, True) if terms.worth else (False,)))
        self._spend_weights = np.array([membership(scopes[x], channels) for x, _ in self._keys])
        worth = np.where([[valued] for _, valued in self._keys], terms.worth_of(channels), 1)
        self._result_weights = self._spend_weights * worth

    def weights(self, metric: str) -> Vector:
        """Return what a unit of a metric counts for, by view and channel."""
        return self._spend_weights if metric == "spend" else self._result_weights

    def position(self, constraint: ConstraintTerms | None = None) -> int:
        """Return the view by which a constraint is judged, or else the objective."""
        group = constraint.name if constraint and constraint.scope else None
        is_valued = (group, True) in self._keys and (not constraint or constraint.is_return)
        return self._keys.index((group, is_valued))

    def rows(self, rows: Sequence[Row], figures: Mapping[str, Vector]) -> list[Sequence[Row]]:
        """Copy the reported rows for every other view. `figures` are by view and period."""
        copies = [rows]
        for view in range(REPORTED + 1, len(self._keys)):
            periods = np.transpose([values[view] for values in figures.values()]).tolist()
            metrics = (dict(zip(figures, period, strict=True)) for period in periods)
            copies.append([row._replace(metrics=x) for row, x in zip(rows, metrics, strict=True)])
        return copies

    def joined(self, runs: Sequence[Run]) -> Run:
        """Join a run for each view into the one that counts, which holds the others."""
        counted: dict[str | None, Run] = {}
        for (group, is_valued), run in zip(self._keys, runs, strict=True):
            counted[group] = replace(run, reported=counted[group]) if is_valued else run
        groups = {name: run for name, run in counted.items() if name is not None}
        return replace(counted[None], groups=groups)
