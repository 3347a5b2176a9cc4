"""What a period's figures must hold, whether they come in an outcome or in a plan's history."""

from collections.abc import Mapping

from streamlearn.core.terms import Terms
from streamlearn.errors import EventError


def require_fields(
    terms: Terms, metrics: Mapping[str, float], levers: Mapping[str, float], path: str = ""
) -> None:
    """Refuse figures that lack a metric of the plan, or name a lever that it does not have.

    `path` leads each field's name in an error.
    """
    for name in terms.metrics:
        if name not in metrics:
            cause = f"{path}metrics.{name}: required, since the plan uses it"
            raise EventError("invalid_event", cause)
    require_levers(terms, levers, f"{path}levers")


def require_levers(terms: Terms, levers: Mapping[str, float], field: str = "levers") -> None:
    """Refuse values for a lever that the plan does not have."""
    if levers and (unknown := levers.keys() - terms.names):
        cause = f"{field}.{min(unknown)}: the plan has no such lever"
        raise EventError("invalid_event", cause)
