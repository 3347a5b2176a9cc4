"""`streamlearn plan propose` and `check`, which work on plan files alone."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamlearn.cli.options.export_reading import ForFile, readings_of, with_read_options
from streamlearn.cli.options.export_time import Exported, read_dated_export
from streamlearn.cli.options.flags import date_flag, flag
from streamlearn.cli.output.messages import tell
from streamlearn.core.text import printable
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.accounts.plans.check import PlanCheck
    from streamlearn.accounts.plans.file import PlanFile
    from streamlearn.accounts.proposals.propose import ProposedPlan
    from streamlearn.platforms.exports import ReadOptions

PlanPath = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file, in TOML or JSON.")]
BudgetAllowance = Annotated[
    float | None,
    flag("AMOUNT", "0", "How far spend may pass the budget at worst, to keep the last nights on."),
]
NoTargets = Annotated[
    bool, typer.Option("--no-targets", help="Leave campaigns' CPA and ROAS targets alone.")
]


@with_read_options
def propose(
    exports: Annotated[list[Path], typer.Argument(help="Recent exports, by campaign and day.")],
    reading: "ReadOptions",
    output: Annotated[
        Path | None, flag("FILE", "standard output", "Write the plan to this new file.")
    ] = None,
    advertiser: Annotated[str, typer.Option(metavar="ID", help="Whose plan.")] = "advertiser",
    plan_id: Annotated[str | None, flag("ID", "from its start", "The plan's name.")] = None,
    start: Annotated[datetime | None, date_flag("tomorrow", "The first day.")] = None,
    end: Annotated[
        datetime | None, date_flag("4 weeks on, or 13 if weekly", "The last day.")
    ] = None,
    recurs: Annotated[
        str | None, flag("CYCLE", "once", "month or week: a budget for each, with no end date.")
    ] = None,
    rollover: Annotated[
        bool, typer.Option("--rollover", help="Add what is left to the next month or week.")
    ] = False,
    weekly: Annotated[bool, typer.Option("--weekly", help="Decide weekly, not daily.")] = False,
    time_zone: Annotated[str | None, flag("NAME", "UTC", "The ad account's zone.")] = None,
    budget: Annotated[
        float | None, flag("AMOUNT", "the recent pace", "Total spend, or that of each cycle.")
    ] = None,
    budget_allowance: BudgetAllowance = None,
    objective: Annotated[
        str | None, flag("METRIC", "from the exports", "conversions, revenue or clicks.")
    ] = None,
    max_cpa: Annotated[float | None, typer.Option(metavar="AMOUNT", help="A CPA target.")] = None,
    min_roas: Annotated[float | None, typer.Option(metavar="RATIO", help="A ROAS target.")] = None,
    channels: Annotated[
        int | None, flag("N", "one for each budget", "Group campaigns into at most this many.")
    ] = None,
    new_campaigns: Annotated[
        str,
        typer.Option(
            metavar="POLICY",
            help="adopt: give a new campaign a budget; count: only count its spend; or ignore.",
        ),
    ] = "adopt",
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Only advise, while someone else sets the levers.")
    ] = False,
    no_targets: NoTargets = False,
    exported: Exported = None,
    for_file: ForFile = None,
) -> None:
    """Propose a plan from past exports, as a commented TOML file."""
    from streamlearn.accounts.plans.file import terms_of
    from streamlearn.accounts.plans.reading import to_remember
    from streamlearn.accounts.proposals.options import ProposalOptions
    from streamlearn.accounts.proposals.propose import propose as propose_plan

    require_new(output)
    options = ProposalOptions(
        advertiser_id=advertiser,
        plan_id=plan_id,
        start=start.date() if start else None,
        end=end.date() if end else None,
        weekly=weekly,
        time_zone=time_zone,
        budget=budget,
        budget_allowance=budget_allowance or 0.0,
        objective=objective,
        max_cpa=max_cpa,
        min_roas=min_roas,
        channels=channels,
        shadow=shadow,
        recurs=recurs,
        rollover=rollover,
        new_campaigns=new_campaigns,
        targets=not no_targets,
    )
    readings = readings_of(exports, reading, for_file or ())
    dated = [
        read_dated_export(path, own, exported, time_zone or "UTC")
        for path, own in zip(exports, readings, strict=True)
    ]
    now = datetime.now(UTC)
    proposed = propose_plan(dated, options, now)
    needs_revenue = "revenue" in terms_of(proposed.event).metrics
    remembered = to_remember(readings, [each.content for each in dated], needs_revenue)
    write_proposal(proposed, remembered, output, now)


def require_new(output: Path | None) -> None:
    if output and output.exists():
        raise StreamlearnError(f"{output} exists already; remove it, or give another --output")


def write_proposal(
    proposed: "ProposedPlan", reading: Mapping[str, Any], output: Path | None, now: datetime
) -> None:
    from streamlearn.accounts.plans.check import check_plan
    from streamlearn.accounts.plans.file import parse_plan
    from streamlearn.accounts.proposals.toml import to_toml

    text = to_toml(proposed, reading)
    found = check_plan(parse_plan(text), now)
    for note in (*proposed.notes, *found.warnings):
        tell(note)
    if output is None:
        typer.echo(text.encode(), nl=False)
        return
    with output.open("xb") as file:
        file.write(text.encode())
    tell(f"Wrote {output}.")
    print_check(found)


def check(
    file: PlanPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan event.")] = False,
) -> None:
    """Check a plan file, and state its worst case. Nothing is sent."""
    from streamlearn.events import encode

    plan_file, found = checked(file)
    if as_json:
        typer.echo(encode(plan_file.event))
    else:
        print_check(found)


def checked(file: Path, is_running: bool = False) -> tuple["PlanFile", "PlanCheck"]:
    from streamlearn.accounts.plans.check import check_plan
    from streamlearn.accounts.plans.file import errors_in, read_plan_file

    plan_file = read_plan_file(file)
    with errors_in(file):
        found = check_plan(plan_file, None if is_running else datetime.now(UTC))
    for warning in found.warnings:
        tell(warning)
    return plan_file, found


def print_check(found: "PlanCheck") -> None:
    for line in (*found.summary, "", "At worst:", *(f"- {each}" for each in found.worst_case)):
        typer.echo(printable(line))
