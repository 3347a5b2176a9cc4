"""Each run's totals against the plan's limits: the figures behind the verdict and the tables."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from streamlearn.backtests.differences import Difference, difference, differences
from streamlearn.backtests.runs import Comparison, Run, Table
from streamlearn.backtests.targets import Target

MISSING = "–"
FIGURE = re.compile(rf"[-+−]?\d|{MISSING}|$")
AS_REPORTED = "… as reported"


@dataclass(frozen=True)
class Score:
    run: Run
    total: float  # of the objective
    reported: float | None  # the same as it was reported, where it counts at its worth
    spend: float | None
    ratios: Mapping[Target, float]
    missed: tuple[Target, ...]

    @property
    def limits(self) -> str:
        """How it ended against the plan's constraints, in a few words."""
        if broken := self.run.broken:
            verb = "would break" if {*broken} <= {*self.run.hindsight} else "broke"
            return f"{verb} {', '.join(broken)}"
        if self.missed:
            return f"missed {', '.join(target.label for target in self.missed)} target"
        return "kept"


def objective(comparison: Comparison) -> str:
    return str(comparison.plan.get("objective", "conversions"))


def is_valued(comparison: Comparison) -> bool:
    """Tell whether results count at their worth."""
    return any(run.reported for run in comparison.runs)


def measure(comparison: Comparison) -> str:
    """Name the objective as it is counted."""
    return f"{objective(comparison)} at worth" if is_valued(comparison) else objective(comparison)


def constraints(comparison: Comparison, *kinds: str) -> list[Mapping[str, Any]]:
    """List the constraints of these kinds, less those on groups that a run has no figures for."""
    return [
        each
        for each in comparison.plan.get("constraints", ())
        if each["kind"] in kinds
        and (not each.get("channels") or all(each["name"] in x.groups for x in comparison.runs))
    ]


def budget(comparison: Comparison) -> Mapping[str, Any] | None:
    """Return the tightest budget on the whole plan."""
    overall = (each for each in constraints(comparison, "budget") if not each.get("channels"))
    return min(overall, key=spendable, default=None)


def group_budgets(comparison: Comparison) -> list[Mapping[str, Any]]:
    return [each for each in constraints(comparison, "budget") if each.get("channels")]


def spendable(budget: Mapping[str, Any]) -> float:
    """Return the part of a budget's total that its fees leave for the platforms."""
    return float(budget["total"] / (1 + budget.get("fees", 0)))


def budget_words(budget: Mapping[str, Any]) -> str:
    return f"{number(spendable(budget))}{' before fees' if budget.get('fees') else ''}"


def targets(comparison: Comparison) -> list[Target]:
    ratios = constraints(comparison, "cpa", "roas", "share")
    return [target for each in ratios for target in Target.all_of(each)]


def scores(comparison: Comparison) -> list[Score]:
    """In the order of the runs."""
    return [_score(run, comparison) for run in comparison.runs]


def _score(run: Run, comparison: Comparison) -> Score:
    goals, metric = targets(comparison), objective(comparison)
    return Score(
        run,
        run.total(metric),
        run.reported.total(metric) if run.reported else None,
        run.total("spend") if any("spend" in row.metrics for row in run.rows) else None,
        {target: target.reached(run, comparison.excluded) for target in goals},
        tuple(target for target in goals if target.is_missed(run, comparison.excluded)),
    )


def grid(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """Lay the runs out as text, less the columns that no run fills.

    Where results count at their worth, a row under each run has them as they were reported.
    """
    overall = [target for target in targets(comparison) if not target.is_group]
    best_possible = math.fsum(() if comparison.optimum is None else comparison.optimum)
    header = ["Run", "Basis", measure(comparison), "90% interval", "Of optimum", "Spend"]
    header += [*(target.label for target in overall), "Limits"]
    rows = []
    for score in scores(comparison):
        run = score.run
        share = f"{score.total / best_possible:.1%}" if best_possible > 0 else MISSING
        totals = number(score.total), span(run.interval), share, number(score.spend)
        ratios = (rate(score.ratios[target]) for target in overall)
        rows.append([run.name, run.basis, *totals, *ratios, score.limits])
        if reported := run.reported:
            totals = number(reported.total(objective(comparison))), span(reported.interval), "", ""
            ratios = (rate(target.reached(reported, comparison.excluded)) for target in overall)
            rows.append([AS_REPORTED, "", *totals, *ratios, ""])
    filled = [at for at in range(len(header)) if any(row[at] not in (MISSING, "") for row in rows)]
    if all(run.basis == "simulated" for run in comparison.runs):
        filled = [at for at in filled if at != 1]  # The verdict says so, and a terminal is narrow.
    return [header[at] for at in filled], [[row[at] for at in filled] for row in rows]


def paired_table(comparison: Comparison) -> Table:
    rows = []
    for each in differences(comparison.runs):
        rows.append((each.run.name, each.against.name, signed(each.value), *change(each)))
        if reported := reported_difference(each):
            rows.append((AS_REPORTED, "", signed(reported.value), *change(reported)))
    header = "Run", "Against", measure(comparison), "Difference", "90% interval"
    return Table("Paired differences", header, rows)


def reported_difference(valued: Difference) -> Difference | None:
    """Give the same pair's difference as it was reported, if it counts at worth."""
    run, against = valued.run.reported, valued.against.reported
    return difference(run, against) if run and against else None


def group_table(comparison: Comparison) -> Table:
    """Set what each group reached in each run beside its rule."""
    runs, excluded, rows = comparison.runs, comparison.excluded, list[list[str]]()
    for each in group_budgets(comparison):
        spent = (number(run.groups[each["name"]].total("spend")) for run in runs)
        rows.append([each["name"], f"spend at most {budget_words(each)}", *spent])
    for target in targets(comparison):
        if target.is_group:
            bound = f"at {'most' if target.is_ceiling else 'least'} {level(target, target.goal)}"
            reached = (level(target, target.reached(run, excluded)) for run in runs)
            rows.append([target.label, bound, *reached])
            if target.kind != "share" and is_valued(comparison):
                reported = (rate(target.reached(run, excluded, as_reported=True)) for run in runs)
                rows.append([AS_REPORTED, "", *reported])
    return Table("Groups", ("Rule", "Asks for", *(run.name for run in runs)), rows)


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


def level(target: Target, value: float) -> str:
    """Write a value of a target's ratio: a share in percent, and the rest as a rate."""
    if target.kind == "share" and math.isfinite(value):
        return f"{value:.1%}".replace(".0%", "%")
    return rate(value)


def span(interval: tuple[float, float] | None) -> str:
    return MISSING if interval is None else f"{number(interval[0])} to {number(interval[1])}"


def figure_columns(rows: Sequence[Sequence[str]]) -> set[int]:
    """The columns after the first that hold only figures, and so align to the right."""
    return {
        column
        for column, texts in enumerate(zip_longest(*rows, fillvalue=MISSING))
        if column and all(FIGURE.match(cell) for cell in texts)
    }
