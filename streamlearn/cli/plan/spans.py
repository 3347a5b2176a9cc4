"""`streamlearn plan adjust` and `exclude`: unusual days, by date."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamlearn.cli.options.flags import date_flag
from streamlearn.cli.output.levers import show_levers
from streamlearn.cli.output.messages import tell
from streamlearn.cli.plan.choice import PlanChoice, with_plan_choice
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.service.edits import SpanField

Name = Annotated[str, typer.Argument(help="What to call it. The same name again replaces it.")]
First = Annotated[datetime | None, date_flag("", "The first day.")]
Last = Annotated[datetime | None, date_flag("the first", "The last day.")]
Remove = Annotated[bool, typer.Option("--remove", help="Withdraw the one of this name.")]


@with_plan_choice
def adjust(
    name: Name,
    choice: PlanChoice,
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
    reserve: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="Money to set aside for those days.")
    ] = None,
    remove: Remove = False,
) -> None:
    """Announce days of an unusual conversion rate or demand, such as a sale."""
    span = _span(name, remove, first, last, reserve=reserve, demand=demand, lift=lift)
    _change(choice, "adjustments", name, span)


@with_plan_choice
def exclude(
    name: Name,
    choice: PlanChoice,
    first: First = None,
    last: Last = None,
    remove: Remove = False,
) -> None:
    """Mark days whose results are not to be believed, such as those of a broken tag."""
    span = _span(name, remove, first, last)
    _change(choice, "exclusions", name, span)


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


def _change(choice: PlanChoice, field: "SpanField", name: str, span: dict[str, Any] | None) -> None:
    from streamlearn.service import edits

    service, key = choice.open()
    if span is None:
        deed = edits.remove_span(service, key, field, name)
        tell(f"Removed {name!r} from the plan's {field}.")
    else:
        deed, first = edits.add_span(service, key, field, span)
        tell(f"Added {name!r} to the plan's {field}, from {first} to {span['last']}.")
    show_levers(service.backend, key, deed.before)
