"""What a period's figures must hold, whether they come in an outcome or in a plan's history."""

from collections.abc import Mapping

from streamlearn.core.money import show
from streamlearn.core.terms import Terms
from streamlearn.core.text import list_names
from streamlearn.errors import EventError
from streamlearn.events.codes import warning
from streamlearn.events.outcome import Snapshot

# How many times the total the channels may add up to. Several may each claim one sale.
MOST_SPEND, MOST_RESULTS = 1.5, 4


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


def channel_fault(terms: Terms, snapshot: Snapshot, levers: Mapping[str, float]) -> str | None:
    """Return a warning if a period's figures by channel cannot be right, and must not be learned.

    `levers` are the period's, as far as they are known.
    """
    if not (channels := snapshot.channels):
        return None
    known = {lever.channel for lever in terms.levers}
    unknown = [name for name, row in channels.items() if name not in known and any(row.values())]
    idle = {
        x.channel for x in terms.levers if x.kind == "budget" and not levers.get(x.name, x.high)
    }
    # Either alone is usual: a campaign that is not steered, or one that did not run.
    if unknown and (absent := sorted(filter(None, known - idle - channels.keys()))):
        names = {"unknown": list_names(unknown), "absent": list_names(absent)}
        return warning("unknown_channels", **names).text
    for metric in dict.fromkeys(("spend", *terms.metrics)):
        parts = sum([row.get(metric, 0.0) for row in channels.values()])
        total = snapshot.metrics.get(metric, parts)
        if parts > (MOST_SPEND if metric == "spend" else MOST_RESULTS) * max(abs(total), 1):
            amounts = {"parts": show(round(parts, 2)), "total": show(round(total, 2))}
            return warning("channels_over_total", metric=metric, **amounts).text
    return None
