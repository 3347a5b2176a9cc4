"""Each run's totals against the plan's limits: the figures behind the verdict and the tables."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any, NamedTuple

from streamlearn.backtests.differences import Difference, differences
from streamlearn.backtests.runs import Comparison, Run, Table

# Sums of floats drift: a smaller relative difference is no difference.
TOLERANCE = 1e-9
MISSING = "–"
FIGURE = re.compile(rf"[-+−]?\d|{MISSING}")
# Control codes, line separators, overrides of the writing direction, and lone surrogates.


class Target(NamedTuple):
    """A CPA or ROAS constraint."""

    name: str
    kind: str
    goal: float

    @property
    def label(self) -> str:
        return self.kind.upper()

    @property
    def metric(self) -> str:
        return "conversions" if self.kind == "cpa" else "revenue"

    def ratio(self, spend: float, earned: float) -> float:
        """The CPA or ROAS, or NaN while it has none."""
        above, below = (spend, earned) if self.kind == "cpa" else (earned, spend)
        return above / below if below else math.nan

    def is_missed(self, spend: float, earned: float) -> bool:
        worth = earned * self.goal if self.kind == "cpa" else earned / self.goal
        return spend > worth * (1 + TOLERANCE)


@dataclass(frozen=True)
class Score:
    run: Run
    total: float  # of the objective
    spend: float | None
    ratios: Mapping[Target, float]
    missed: tuple[Target, ...]

    @property
    def limits(self) -> str:
        """How it ended against the plan's constraints, in a few words."""
        if self.run.broken:
            return f"broke {', '.join(self.run.broken)}"
        if self.missed:
            return f"missed {', '.join(target.label for target in self.missed)} target"
        return "kept"


def objective(comparison: Comparison) -> str:
    return str(comparison.plan.get("objective", "conversions"))


def constraints(comparison: Comparison, *kinds: str) -> list[Mapping[str, Any]]:
    return [each for each in comparison.plan.get("constraints", ()) if each["kind"] in kinds]


def budget(comparison: Comparison) -> float | None:
    return min((float(each["total"]) for each in constraints(comparison, "budget")), default=None)


def targets(comparison: Comparison) -> list[Target]:
    return [
        Target(each["name"], each["kind"], float(each["max" if each["kind"] == "cpa" else "min"]))
        for each in constraints(comparison, "cpa", "roas")
    ]


def scores(comparison: Comparison) -> list[Score]:
    """In the order of the runs."""
    return [_score(run, comparison) for run in comparison.runs]


def _score(run: Run, comparison: Comparison) -> Score:
    goals = targets(comparison)
    counted = replace(run, rows=[row for row in run.rows if row.period not in comparison.excluded])
    spend = counted.total("spend")
    earned = {target: counted.total(target.metric) for target in goals}
    return Score(
        run,
        run.total(objective(comparison)),
        run.total("spend") if any("spend" in row.metrics for row in run.rows) else None,
        {target: target.ratio(spend, earned[target]) for target in goals},
        tuple(target for target in goals if target.is_missed(spend, earned[target])),
    )


def grid(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The runs as a header and rows of text, less the columns that no run fills."""
    scored = scores(comparison)
    best_possible = math.fsum(() if comparison.optimum is None else comparison.optimum)
    columns: list[tuple[str, list[str]]] = [
        ("Run", [score.run.name for score in scored]),
        ("Basis", [score.run.basis for score in scored]),
        (objective(comparison), [number(score.total) for score in scored]),
        ("90% interval", [span(score.run.interval) for score in scored]),
        (
            "Of optimum",
            [f"{s.total / best_possible:.1%}" if best_possible > 0 else MISSING for s in scored],
        ),
        ("Spend", [number(score.spend) for score in scored]),
        *((t.label, [rate(score.ratios[t]) for score in scored]) for t in targets(comparison)),
        ("Limits", [score.limits for score in scored]),
    ]
    if all(score.run.basis == "simulated" for score in scored):
        del columns[1]  # The verdict says so, and a terminal is narrow.
    filled = [column for column in columns if set(column[1]) != {MISSING}]
    rows = zip(*(column for _, column in filled), strict=True)
    return [heading for heading, _ in filled], [list(row) for row in rows]


def paired_table(comparison: Comparison) -> Table:
    rows = [
        (each.run.name, each.against.name, signed(each.value), *change(each))
        for each in differences(comparison.runs)
    ]
    header = "Run", "Against", objective(comparison), "Difference", "90% interval"
    return Table("Paired differences", header, rows)


def change(difference: Difference) -> tuple[str, str]:
    """A difference and its interval: in percent, where there is a total to take it of."""
    if shares := difference.shares:
        value, low, high = (f"{share:+z,.{1 if abs(share) < 0.0995 else 0}%}" for share in shares)
    else:
        value, low, high = map(signed, (difference.value, *difference.interval))
    return value, f"{low} to {high}"


def cells(table: Table) -> list[list[str]]:
    return [[number(cell) for cell in row] for row in table.rows]


def number(value: str | float | None) -> str:
    """A figure for reading: whole from 100 up, else to three significant digits.

    >>> [number(value) for value in (12345.6, 12.345, 0.001234, 7.0, None)]
    ['12,346', '12.3', '0.00123', '7', '–']
    """
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}"


def signed(value: float) -> str:
    return "+" * (value >= 0) + number(value)


def rate(value: float) -> str:
    """A price or a ratio, where the cents matter."""
    return f"{value:,.2f}" if 0.1 <= abs(value) < math.inf else number(value)


def span(interval: tuple[float, float] | None) -> str:
    return MISSING if interval is None else f"{number(interval[0])} to {number(interval[1])}"


def figure_columns(rows: Sequence[Sequence[str]]) -> set[int]:
    """The columns after the first that hold only figures, and so align to the right."""
    return {
        column
        for column, texts in enumerate(zip_longest(*rows, fillvalue=MISSING))
        if column and all(FIGURE.match(cell) for cell in texts)
    }
