"""`streamlearn plan`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.export_reading import with_read_options
from streamlearn.cli.options.export_time import Exported, read_dated_export
from streamlearn.cli.options.flags import flag
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.output.levers import show_levers
from streamlearn.cli.output.messages import tell
from streamlearn.core.text import printable
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.accounts.plans.check import PlanCheck
    from streamlearn.accounts.plans.file import PlanFile
    from streamlearn.platforms.exports import ReadOptions
    from streamlearn.runtimes.backend import Backend

plan = typer.Typer(no_args_is_help=True, help="Propose, check, submit, amend and pause plans.")

PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file, in TOML or JSON.")]
Advertiser = Annotated[str | None, typer.Option(metavar="ID", help="Whose plan, if several.")]
PlanId = Annotated[str | None, typer.Option(metavar="ID", help="Which plan, if several.")]


def _date(default: str, text: str) -> Any:
    return typer.Option(metavar="YYYY-MM-DD", formats=["%Y-%m-%d"], show_default=default, help=text)


@plan.command()
@with_read_options
def propose(
    exports: Annotated[list[Path], typer.Argument(help="Recent exports, by campaign and day.")],
    reading: "ReadOptions",
    output: Annotated[
        Path | None, flag("FILE", "standard output", "Write the plan to this new file.")
    ] = None,
    advertiser: Annotated[str, typer.Option(metavar="ID", help="Whose plan.")] = "advertiser",
    plan_id: Annotated[str | None, flag("ID", "from its start", "The plan's name.")] = None,
    start: Annotated[datetime | None, _date("tomorrow", "The first day.")] = None,
    end: Annotated[datetime | None, _date("4 weeks on, or 13 if weekly", "The last day.")] = None,
    weekly: Annotated[bool, typer.Option("--weekly", help="Decide weekly, not daily.")] = False,
    time_zone: Annotated[str | None, flag("NAME", "UTC", "The ad account's zone.")] = None,
    budget: Annotated[float | None, flag("AMOUNT", "the recent pace", "Total spend.")] = None,
    objective: Annotated[
        str | None, flag("METRIC", "from the exports", "conversions, revenue or clicks.")
    ] = None,
    max_cpa: Annotated[float | None, typer.Option(metavar="AMOUNT", help="A CPA target.")] = None,
    min_roas: Annotated[float | None, typer.Option(metavar="RATIO", help="A ROAS target.")] = None,
    channels: Annotated[
        int | None, flag("N", "as many as needed", "Group campaigns into at most this many.")
    ] = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Only advise, while someone else sets the levers.")
    ] = False,
    exported: Exported = None,
) -> None:
    """Propose a plan from past exports, as a commented TOML file."""
    from streamlearn.accounts.plans.check import check_plan
    from streamlearn.accounts.plans.file import parse_plan
    from streamlearn.accounts.plans.reading import to_remember
    from streamlearn.accounts.proposals.propose import ProposalOptions
    from streamlearn.accounts.proposals.propose import propose as propose_plan
    from streamlearn.accounts.proposals.toml import to_toml

    if output and output.exists():
        raise StreamlearnError(f"{output} exists already; remove it, or give another --output")
    options = ProposalOptions(
        advertiser_id=advertiser,
        plan_id=plan_id,
        start=start.date() if start else None,
        end=end.date() if end else None,
        weekly=weekly,
        time_zone=time_zone,
        budget=budget,
        objective=objective,
        max_cpa=max_cpa,
        min_roas=min_roas,
        channels=channels,
        shadow=shadow,
    )
    dated = [read_dated_export(path, reading, exported, time_zone or "UTC") for path in exports]
    now = datetime.now(UTC)
    proposed = propose_plan(dated, options, now)
    text = to_toml(proposed, to_remember(reading, [export.content for export in dated]))
    found = check_plan(parse_plan(text), now)
    for note in (*proposed.notes, *found.warnings):
        tell(note)
    if output is None:
        typer.echo(text.encode(), nl=False)
        return
    with output.open("xb") as file:
        file.write(text.encode())
    tell(f"Wrote {output}.")
    _print(found)


@plan.command()
def check(
    file: PlanPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan event.")] = False,
) -> None:
    """Check a plan file, and state its worst case. Nothing is sent."""
    from streamlearn.events import encode

    plan_file, found = _checked(file)
    if as_json:
        typer.echo(encode(plan_file.event))
    else:
        _print(found)


@plan.command()
@with_kafka_options
def submit(file: PlanPath, kafka: KafkaOptions, state: State = None, prefix: Prefix = None) -> None:
    """Start a plan, and show the first levers to set."""
    from streamlearn.accounts.plans import commands

    plan_file, _ = _checked(file)
    backend = open_backend(kafka, state, prefix, create=True)
    is_new = commands.submit(backend, plan_file)
    tell(f"Submitted to {backend}." if is_new else f"{backend} already holds this plan.")
    show_levers(backend, *plan_file.key)


@plan.command()
@with_kafka_options
def amend(file: PlanPath, kafka: KafkaOptions, state: State = None, prefix: Prefix = None) -> None:
    """Change a running plan to what its file now says. The ledger is kept."""
    from streamlearn.accounts.plans import commands

    plan_file, found = _checked(file, is_running=True)
    backend = open_backend(kafka, state, prefix)
    changed = commands.amend(backend, plan_file, datetime.now(UTC))
    tell("Amended." if changed else "Nothing to amend: the running plan matches the file.")
    _print(found)
    typer.echo()
    show_levers(backend, *plan_file.key)


@plan.command()
@with_kafka_options
def pause(
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    advertiser: Advertiser = None,
    plan_id: PlanId = None,
) -> None:
    """Pause a plan: its levers take their safe values until it is resumed."""
    _set_paused(open_backend(kafka, state, prefix), advertiser, plan_id, paused=True)


@plan.command()
@with_kafka_options
def resume(
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    advertiser: Advertiser = None,
    plan_id: PlanId = None,
) -> None:
    """Resume a paused plan."""
    _set_paused(open_backend(kafka, state, prefix), advertiser, plan_id, paused=False)


def _set_paused(
    backend: "Backend", advertiser: str | None, plan_id: str | None, paused: bool
) -> None:
    from streamlearn.accounts.plans import commands

    stored = commands.find(backend, advertiser, plan_id)
    if not commands.set_paused(backend, stored, paused, datetime.now(UTC)):
        tell(f"The plan is {'already' if paused else 'not'} paused.")
    else:
        tell(f"{'Paused' if paused else 'Resumed'}. Set these levers on the platform to apply it.")
    show_levers(backend, stored.advertiser_id, stored.plan_id)


def _checked(file: Path, is_running: bool = False) -> tuple["PlanFile", "PlanCheck"]:
    from streamlearn.accounts.plans.check import check_plan
    from streamlearn.accounts.plans.file import errors_in, read_plan_file

    plan_file = read_plan_file(file)
    with errors_in(file):
        found = check_plan(plan_file, None if is_running else datetime.now(UTC))
    for warning in found.warnings:
        tell(warning)
    return plan_file, found


def _print(found: "PlanCheck") -> None:
    for line in (*found.summary, "", "At worst:", *(f"- {each}" for each in found.worst_case)):
        typer.echo(printable(line))
