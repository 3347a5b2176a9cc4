"""Plans' statuses at the terminal."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from babel.numbers import get_currency_precision
from rich.console import Console
from rich.padding import Padding
from rich.table import Column, Table
from rich.text import Text

from streamlearn.core.text import printable
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.status import PlanStatus, has_expired, plan_status

INDENT = 2
_STYLES = {"throttled": "yellow", "hard_stop": "bold red"}


def print_status(plans: Sequence[StoredPlan], now: datetime) -> None:
    """A row for each plan, then each one's levers and whatever needs attention."""
    console = Console()
    statuses = [plan_status(stored, now) for stored in plans]
    console.print(_overview(statuses))
    for stored, status in zip(plans, statuses, strict=True):
        parts: list[Table | Text] = [*_notes(status)]
        if status.status != "completed":
            parts.insert(0, lever_table(stored, now))
        if parts:
            console.print("", _text(_heading(status), "bold"), sep="\n")
        for part in parts:
            console.print(Padding.indent(part, INDENT))


def lever_table(stored: StoredPlan, now: datetime | None = None) -> Table:
    """The levers to set. Given the time, these are the safe ones once the decision has expired."""
    plan = stored.state
    expired = now is not None and has_expired(stored, now)
    values = plan.terms.safe_levers if expired else plan.verdict.levers
    table = _table(["Lever", "Channel"], ["Advice" if plan.terms.shadow else "Set to"])
    for lever, value in zip(plan.terms.levers, values, strict=True):
        # A stop's safe value need not be a multiple of the step.
        digits = max(_decimals(lever.step), _decimals(value))
        shown = "0 (pause)" if lever.kind == "budget" and not value else f"{value:,.{digits}f}"
        table.add_row(_text(lever.name), _text(lever.channel or "all"), _text(shown))
    return table


def _overview(statuses: Sequence[PlanStatus]) -> Table:
    table = _table(["Plan", "Status"], ["Period", "Spent", "Pace", "Result / target"])
    for status in statuses:
        spent = _money(status.spend, status)
        if status.budget is not None:
            spent += f"\nof {_money(status.budget, status)}"
        marks = [word for word in ("advice", "expired") if getattr(status, word)]
        standing = "\n".join([status.status.replace("_", " "), *marks])
        table.add_row(
            Text("\n").join([_text(status.advertiser_id), _text(status.plan_id, "dim")]),
            Text(standing, _STYLES.get(status.status, "")),
            f"{min(status.period, status.horizon):,}\nof {status.horizon:,}",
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
        yield _text(words, "bold red")
    if status.expired and status.valid_until:
        ended = _moment(status.valid_until)
        yield _text(f"The decision expired at {ended}, so these are the safe levers.", "bold red")
    if status.advice:
        yield _text("Shadow mode: the levers are advice, and nothing guards the budget.")
    if status.unreported_periods:
        words = f"{status.unreported_periods:,} period(s) unreported"
        if status.reserved:
            words += f", with {_money(status.reserved, status)} reserved for the worst case"
        yield _text(f"{words}.", "yellow")
    if status.projected_spend is not None and status.status in ("learning", "throttled"):
        words = f"By the end, expect {_money(status.projected_spend, status)} spent"
        if status.projected_conversions is not None:
            words += f", {status.projected_conversions:,.0f} conversions"
        if status.projected_revenue is not None:
            words += f", {_money(status.projected_revenue, status)} of revenue"
        yield _text(f"{words}.")
    for warning in status.warnings:
        yield _text(f"Warning: {warning.rstrip('.')}.", "yellow")


def _table(words: Sequence[str], figures: Sequence[str]) -> Table:
    # Folded, since a name or a figure cut short would read as another.
    columns = [Column(heading, overflow="fold") for heading in words]
    columns += [Column(heading, overflow="fold", justify="right") for heading in figures]
    return Table(*columns, box=None, pad_edge=False)


def _text(words: str, style: str = "") -> Text:
    return Text(printable(words), style=style)


def _money(amount: float | None, status: PlanStatus) -> str:
    digits = get_currency_precision(status.currency) if status.currency else 2
    return "-" if amount is None else f"{amount:,.{digits}f}"


def _decimals(number: float) -> int:
    return max(0, -int(Decimal(f"{number:.12g}").normalize().as_tuple().exponent))


def _moment(text: str) -> str:
    """In the plan's own time zone."""
    moment = datetime.fromisoformat(text)
    return f"{moment:%Y-%m-%d %H:%M}"
