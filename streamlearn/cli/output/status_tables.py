"""Plans' statuses at the terminal."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from streamlearn.accounts.plans.progress import rule_lines
from streamlearn.cli.output.cells import column, plain_table, text
from streamlearn.cli.output.lever_table import Shown, lever_table
from streamlearn.core.money import format_money
from streamlearn.core.text import list_names
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import PlanStatus, plan_status

INDENT = 2
STRETCHES_SHOWN = 8
_STYLES = {"throttled": "yellow", "hard_stop": "bold red"}


def print_status(plans: Sequence[StoredPlan], now: datetime, shown: Shown | None = None) -> None:
    """A row for each plan, then each one's levers and whatever needs attention."""
    console = Console()
    statuses = [plan_status(stored, now) for stored in plans]
    console.print(_overview(statuses))
    for stored, status in zip(plans, statuses, strict=True):
        parts: list[Table | Text] = [*_notes(status)]
        if status.status != "completed":
            parts[:0] = [lever_table(stored, now, shown or Shown()), *_ended(stored)]
        if parts:
            console.print("", text(_heading(status), "bold"), sep="\n")
        for part in parts:
            console.print(Padding.indent(part, INDENT))


def _overview(statuses: Sequence[PlanStatus]) -> Table:
    figures = [column(each, "right") for each in ("Period", "Spent", "Pace", "Result / target")]
    table = plain_table(column("Plan"), column("Status"), *figures)
    for status in statuses:
        earlier = status.cycle["first"] - 1 if status.cycle else 0
        spent = _money(status.spend, status)
        if status.budget is not None:
            spent += f"\nof {_money(status.budget, status)}"
        marks = [word for word in ("advice", "expired") if getattr(status, word)]
        standing = "\n".join([status.status.replace("_", " "), *marks])
        table.add_row(
            Text("\n").join([text(status.advertiser_id), text(status.plan_id, "dim")]),
            Text(standing, _STYLES.get(status.status, "")),
            f"{min(status.period, status.horizon) - earlier:,}\nof {status.horizon - earlier:,}",
            f"{status.currency} {spent}" if status.currency else spent,
            "-" if status.pace is None else f"{status.pace:.0%}",
            Text("\n").join(_results(status)),
        )
    return table


def _results(status: PlanStatus) -> Iterator[Text]:
    """Each measure that has a target; with no target at all, each that is known."""
    cpa, most, roas, least = status.cpa, status.cpa_target, status.roas, status.roas_target
    untargeted = most is None and least is None
    if most is not None or (untargeted and cpa is not None):
        target = "" if most is None else f" / {_money(most, status)}"
        missed = most is not None and cpa is not None and cpa > most
        yield Text(f"CPA {_money(cpa, status)}{target}", "red" if missed else "")
    if least is not None or (untargeted and roas is not None):
        target = "" if least is None else f" / {least:,.2f}"
        missed = least is not None and roas is not None and roas < least
        reached = "-" if roas is None else f"{roas:,.2f}"
        yield Text(f"ROAS {reached}{target}", "red" if missed else "")


def _heading(status: PlanStatus) -> str:
    name = f"{status.advertiser_id} / {status.plan_id}"
    if status.status == "completed" or status.expired:
        return name
    if status.starts is None or status.valid_until is None:
        return f"{name}: period {status.period}, valid through period {status.valid_through}"
    return f"{name}: from {_moment(status.starts)}, valid until {_moment(status.valid_until)}"


def _notes(status: PlanStatus) -> Iterator[Text]:
    stop = status.hard_stop
    if stop["active"]:
        cause = "" if stop["constraint"] is None else f" on {stop['constraint']}"
        words = f"Hard stop{cause} since period {stop['since_period']}: {stop['reason']}."
        yield text(words, "bold red")
    if status.expired and status.valid_until:
        ended = _moment(status.valid_until)
        yield text(f"The decision expired at {ended}, so these are the safe levers.", "bold red")
    if status.advice:
        yield text("Shadow mode: the levers are advice, and nothing guards the budget.")
    if status.cycle:
        yield text(_cycles(status, status.cycle))
    if status.unreported:
        words = f"Not yet reported: {', '.join(status.unreported[:STRETCHES_SHOWN])}"
        if len(status.unreported) > STRETCHES_SHOWN:
            words += " and later"
        if status.reserved:
            words += f", with {_money(status.reserved, status)} reserved for the worst case"
        yield text(f"{words}.", "yellow")
    if status.projected_spend is not None and status.status in ("learning", "throttled"):
        words = f"By the end, expect {_money(status.projected_spend, status)} spent"
        if status.projected_conversions is not None:
            words += f", {status.projected_conversions:,.0f} conversions"
        if status.projected_revenue is not None:
            words += f", {_money(status.projected_revenue, status)} of revenue"
        yield text(f"{words}.")
    yield from map(text, rule_lines(status))
    for warning in status.warnings:
        yield text(f"Warning: {warning.rstrip('.')}.", "yellow")


def _ended(stored: StoredPlan) -> Iterator[Text]:
    terms = stored.state.terms
    if names := [terms.names[at] for at in terms.budget_positions if not terms.levers[at].high]:
        yield text(f"At 0, since their campaigns have stopped: {list_names(names)}.")


def _cycles(status: PlanStatus, cycle: Mapping[str, Any]) -> str:
    words = f"The budget runs from {cycle['starts'][:10]}, and renews on {cycle['ends'][:10]}."
    groups = {group.name for group in status.groups}

    def least(amounts: Mapping[str, float]) -> float:
        return min((x for name, x in amounts.items() if name not in groups), default=0)

    if rolled_over := least(cycle["rolled_over"]):
        words += f" It includes {_money(rolled_over, status)} rolled over."
    for past in status.past_cycles[-1:]:
        if past["budgets"].keys() - groups:
            spent, total = past["totals"]["spend"], least(past["budgets"])
            words += f" The last one spent {_money(spent, status)} of {_money(total, status)}."
    return words


def _money(amount: float | None, status: PlanStatus) -> str:
    return "-" if amount is None else format_money(amount, status.currency, with_code=False)


def _moment(iso: str) -> str:
    """In the plan's own time zone."""
    moment = datetime.fromisoformat(iso)
    return f"{moment:%Y-%m-%d %H:%M}"
