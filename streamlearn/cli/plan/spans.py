"""`streamlearn plan adjust` and `exclude`: unusual days, by date."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.flags import date_flag
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.output.levers import show_levers
from streamlearn.cli.output.messages import tell
from streamlearn.cli.plan.running import Advertiser, PlanId
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.accounts.plans.commands import SpanField
    from streamlearn.runtimes.backend import Backend

Name = Annotated[str, typer.Argument(help="What to call it. The same name again replaces it.")]
First = Annotated[datetime | None, date_flag("", "The first day.")]
Last = Annotated[datetime | None, date_flag("the first", "The last day.")]
Remove = Annotated[bool, typer.Option("--remove", help="Withdraw the one of this name.")]


@with_kafka_options
def adjust(
    name: Name,
    kafka: KafkaOptions,
    first: First = None,
    last: Last = None,
    lift: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="The conversion rate expected, over the usual one."),
    ] = None,
    demand: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="What the market will take, over the usual spend."),
    ] = None,
    remove: Remove = False,
    state: State = None,
    prefix: Prefix = None,
    advertiser: Advertiser = None,
    plan_id: PlanId = None,
) -> None:
    """Announce days of an unusual conversion rate or demand, such as a sale."""
    span = _span(name, remove, first, last, demand=demand, lift=lift)
    _change(open_backend(kafka, state, prefix), advertiser, plan_id, "adjustments", name, span)


@with_kafka_options
def exclude(
    name: Name,
    kafka: KafkaOptions,
    first: First = None,
    last: Last = None,
    remove: Remove = False,
    state: State = None,
    prefix: Prefix = None,
    advertiser: Advertiser = None,
    plan_id: PlanId = None,
) -> None:
    """Mark days whose results are not to be believed, such as those of a broken tag."""
    span = _span(name, remove, first, last)
    _change(open_backend(kafka, state, prefix), advertiser, plan_id, "exclusions", name, span)


def _span(
    name: str, remove: bool, first: datetime | None, last: datetime | None, **factors: float | None
) -> dict[str, Any] | None:
    """Make the span's fields, or None to remove it. Of any `factors`, one must be given."""
    given = {field: value for field, value in factors.items() if value is not None}
    if remove:
        if first or last or given:
            raise StreamlearnError("--remove takes only the name")
        return None
    if first is None:
        raise StreamlearnError("--first: required")
    if factors and not given:
        raise StreamlearnError(f"{' or '.join(f'--{field}' for field in factors)}: required")
    return {"name": name, "first": first.date(), "last": (last or first).date()} | given


def _change(
    backend: "Backend",
    advertiser: str | None,
    plan_id: str | None,
    field: "SpanField",
    name: str,
    span: dict[str, Any] | None,
) -> None:
    from streamlearn.accounts.plans import commands

    stored = commands.find(backend, advertiser, plan_id)
    if span is None:
        commands.remove_span(backend, stored, field, name, datetime.now(UTC))
        tell(f"Removed {name!r} from the plan's {field}.")
    else:
        first, last = commands.add_span(backend, stored, field, span, datetime.now(UTC))
        tell(f"Added {name!r} to the plan's {field}, from {first} to {last}.")
    show_levers(backend, stored.key, stored)
