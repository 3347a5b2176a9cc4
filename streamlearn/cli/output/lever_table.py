"""A plan's levers at the terminal: what each is now, what to set it to, and why."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from rich.table import Table

from streamlearn.cli.output.cells import column, plain_table, text
from streamlearn.core.terms import LeverTerms
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import due_levers, has_expired, idle_targets


class Shown(NamedTuple):
    """What a command knows beside the plan."""

    before: StoredPlan | None = None  # the plan as the command found it
    present: Mapping[str, float] = {}  # by lever, as the platform shows them
    names: Mapping[str, str] = {}  # by channel, a campaign's name where it has changed


class _Row(NamedTuple):
    lever: LeverTerms
    present: float | None
    value: float
    reason: str


def lever_table(stored: StoredPlan, now: datetime, shown: Shown) -> Table:
    """Changed levers come first. Once the decision has expired, the safe ones are to be set."""
    rows = sorted(_rows(stored, now, shown), key=lambda row: row.present == row.value)
    # Most levers are named after their channel, which then needs no column.
    channels = [shown.names.get(x.channel or "") or x.channel or "all" for x, *_ in rows]
    is_named = all(
        row.lever.name == f"{name} {row.lever.kind}"
        for row, name in zip(rows, channels, strict=True)
    )
    heading = "Advice" if stored.state.terms.shadow else "Set to"
    columns = [column("Lever"), *[column("Channel")] * (not is_named)]
    table = plain_table(*columns, column("Now", "right"), column(heading, "right"), column("Why"))
    for (lever, present, value, reason), channel in zip(rows, channels, strict=True):
        names = [lever.name, *[channel] * (not is_named)]
        was = "?" if present is None else _figure(lever, present)
        to = "0 (pause)" if lever.kind == "budget" and not value else _figure(lever, value)
        if lever.is_roas:  # Google takes it in percent, and Meta as a ratio
            to += f" ({round(100 * value, 4):g}%)"
        table.add_row(
            *map(text, [*names, was]), text(to, "bold" * (present != value)), text(reason)
        )
    return table


def _rows(stored: StoredPlan, now: datetime, shown: Shown) -> Iterator[_Row]:
    plan, terms = stored.state, stored.state.terms
    # Earlier advice says nothing of what is in force.
    before = None if terms.shadow else shown.before and due_levers(shown.before, now)
    idle = idle_targets(plan)
    for lever, value in zip(terms.levers, due_levers(stored, now).values(), strict=True):
        if lever.name in idle:
            continue
        change = stored.decision["changes"][lever.name]
        present, reason = change["previous"], change["reason"]
        expired = has_expired(stored, now) or value != stored.decision["levers"][lever.name]
        if expired:
            present, reason = stored.decision["levers"][lever.name], "The decision has expired."
        elif before and before.get(lever.name) != value:
            present = before.get(lever.name)
        elif plan.period == 1:
            present = None
        present = shown.present.get(lever.name, present)
        # The decision's reason is for the move from the period before, which may be another.
        if (
            not expired
            and present is not None
            and (value > present) != (value > change["previous"])
        ):
            reason = None
        if present == value:
            reason = ""
        elif not reason and (present is None or plan.sequence == 1):
            reason = "Where the plan starts it."
        elif not reason:
            reason = "To match the plan." if present else "Resumed."
        if lever.high or lever.kind != "budget" or present:  # or it ended, and is no news
            yield _Row(lever, present, value, reason)


def _figure(lever: LeverTerms, value: float) -> str:
    # A stop's safe value need not be a multiple of the step.
    return f"{value:,.{max(_decimals(lever.step), _decimals(value))}f}"


def _decimals(number: float) -> int:
    return max(0, -int(Decimal(f"{number:.12g}").normalize().as_tuple().exponent))
