"""The paper's table of regret by world, with what was measured beside each claim."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from streamlearn.backtests.runs import Table
from streamlearn.core.defaults import resolve_terms
from streamlearn.core.terms import Terms
from streamlearn.events import Plan
from streamlearn.simulation.markets.worlds import Adversarial
from streamlearn.simulation.regret.estimates import Estimate
from streamlearn.simulation.regret.presentation import show
from streamlearn.simulation.regret.study import Study

LEARNER = "primal_dual"
HORIZONS = (252, 1008, 4032)  # whole weeks; as long as a few minutes allow
SEEDS = 6
RATE = 0.75  # T^(3/4), which dominates δ ≤ √T, q√T and κ√T as T grows

Finding = Literal["met", "missed", "unclear", "no claim"]


class Claim(NamedTuple):
    text: str
    finding: Finding


def claim(study: Study) -> Claim:
    """`met` or `missed` only where the whole interval is on one side of the claim."""
    record, world = study.learners[LEARNER], study.world
    if isinstance(world, Adversarial):
        ratio = competitive_ratio(resolve_terms(Plan.model_validate(study.plan)))
        if ratio is None:
            return Claim("none", "no claim")
        share = record.scores[-1].share
        return Claim(f"share ≥ {1 / ratio:.2f}", _finding(share, 1 / ratio, float("inf")))
    return Claim(f"T^{RATE}", _finding(record.growth, float("-inf"), RATE))


def competitive_ratio(terms: Terms) -> float | None:
    """The theorem's ξ = 1 − min g / β, with each constraint in units of its own safe gain.

    None where no levers are strictly safe, as under a CPA or ROAS target.
    """
    most_spend = terms.overdelivery * sum(terms.levers[at].high for at in terms.budget_positions)
    ratios = [1.0]
    for constraint in terms.constraints:
        if constraint.kind == "linear":
            ratios.append(1 - constraint.worst / constraint.safe_gain)
        elif constraint.kind == "budget" and constraint.total:
            ratios.append(most_spend * terms.horizon / constraint.total)
        else:
            return None
    return max(ratios)


def table(market: str, studies: Sequence[Study]) -> Table:
    rows = []
    for study in studies:
        record = study.learners[LEARNER]
        figures = (record.scores[-1].share, record.growth, record.growth_to_fixed)
        rows.append([str(study.world), *map(show, figures), *claim(study)])
    horizons = ", ".join(f"{score.horizon:,}" for score in studies[0].learners[LEARNER].scores)
    header = ["World", "Share", "Exponent", "To best fixed", "The paper", "Finding"]
    return Table(f"{LEARNER} on {market}, T = {horizons}", header, rows)


def _finding(estimate: Estimate | None, least: float, most: float) -> Finding:
    if estimate is None or estimate.interval is None:
        return "unclear"
    low, high = estimate.interval
    if least <= low and high <= most:
        return "met"
    return "missed" if high < least or low > most else "unclear"
