"""Studies as comparisons, tables and JSON."""

from dataclasses import asdict
from typing import Any

from streamlearn.backtests.differences import summaries
from streamlearn.backtests.runs import Comparison, Table
from streamlearn.simulation.regret.estimates import Estimate
from streamlearn.simulation.regret.study import Study

Cell = str | float | None
SMALL_OPTIMUM = 100  # under it, whole numbers would hide a regret


def comparison(market: str, study: Study) -> Comparison:
    last = next(iter(study.learners.values())).scores[-1]
    digits = 2 if abs(last.optimum) < SMALL_OPTIMUM else 0
    rows: list[list[Cell]] = []
    for name, record in study.learners.items():
        score = record.scores[-1]
        rows.append(
            [
                name,
                show(score.regret, digits),
                show(record.growth),
                show(score.regret_to_fixed, digits),
                show(record.growth_to_fixed),
            ]
        )
    header = ["Learner", "Regret", "Exponent", "To best fixed", "Exponent"]
    horizons = ", ".join(
        f"{score.horizon:,}" for score in next(iter(study.learners.values())).scores
    )
    notes = [
        f"In hindsight the optimum is {last.optimum:,.{digits}f} and the best fixed decision "
        f"earns {last.best_fixed:,.{digits}f}. Figures for {study.plan['objective']} are expected "
        "values at the levers played, free of that period's luck.",
        f"Seeds: {study.seeds}; ± is a 90% interval. Regret grows as T to the exponent, fitted at "
        f"T = {horizons}; it needs two horizons and a positive regret at each.",
        *study.warnings,
    ]
    return Comparison(
        title=f"{market}, {study.world}",
        plan=study.plan,
        runs=study.runs,
        optimum=study.optimum,
        notes=notes,
        tables=[Table(f"Regret after {last.horizon:,} periods", header, rows)],
    )


def as_json(market: str, study: Study) -> dict[str, Any]:
    return {
        "market": market,
        "world": {"name": study.world.name, **asdict(study.world)},
        "seeds": study.seeds,
        "learners": {name: asdict(record) for name, record in study.learners.items()},
        "differences": {run.name: summaries(run, study.runs) for run in study.runs},
        "warnings": study.warnings,
    }


def show(estimate: Estimate | None, digits: int = 2) -> str | None:
    return estimate.show(digits) if estimate else None
