"""A budget, a CPA or a ROAS, as a message names it."""

from streamlearn.core.money import format_money, show
from streamlearn.core.standing import Standing
from streamlearn.core.terms import ConstraintTerms

KINDS = {"budget": "budget", "cpa": "CPA target", "roas": "ROAS target"}


def limit_name(constraint: ConstraintTerms) -> str:
    """Name a constraint by its kind, and by its own name too if that says more."""
    kind = KINDS.get(constraint.kind, "rule")
    return kind if constraint.name == constraint.kind else f"{kind} {constraint.name!r}"


def limit_value(constraint: ConstraintTerms, currency: str | None) -> str:
    """Write a budget's total or a CPA as money, and a ROAS as a ratio."""
    weights = constraint.metric_weights
    if constraint.kind == "roas":
        return show(1 / weights["revenue"])
    return format_money(weights.get("conversions", constraint.total), currency)


def overrun(standing: Standing, currency: str | None) -> str:
    """Say how far spend has gone past a limit whose balance is below 0."""
    constraint = standing.constraint
    return (
        f"you have already spent {format_money(-standing.balance, currency)} more than the "
        f"{limit_name(constraint)} of {limit_value(constraint, currency)} allows"
    )
