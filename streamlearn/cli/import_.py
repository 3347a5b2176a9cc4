"""`streamlearn import`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.connection import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.desk import open_desk
from streamlearn.cli.exports import Exported, read_aloud, read_export
from streamlearn.cli.levers import show_levers
from streamlearn.cli.messages import tell
from streamlearn.cli.report_options import with_report_options
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.reports import ReadOptions

BOOK_SUFFIX = ".book.db"


@with_kafka_options
@with_report_options
def import_(
    file: Annotated[Path, typer.Argument(help="A platform's report: CSV, TSV or xlsx.")],
    kafka: KafkaOptions,
    reading: "ReadOptions",
    summary: Annotated[
        bool, typer.Option("--summary", help="Only print its totals, as JSON. Needs no plan.")
    ] = False,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plan file that it reports on.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Apply the outcomes to this state file.")
    ] = None,
    prefix: Prefix = None,
    book: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The SQLite file that keeps what has been imported.",
            show_default=f"beside the plan, ending in {BOOK_SUFFIX}",
        ),
    ] = None,
    account: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which of the plan's ad accounts it is from."),
    ] = None,
    exported: Exported = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Use its figures even where newer ones are known.")
    ] = False,
) -> None:
    """Turn a platform's report into a plan's outcomes.

    With --state or --broker, apply them and show the levers to set. Otherwise print JSON Lines.
    """
    applies = state is not None or prefix is not None or kafka.asked_for
    if summary:
        import json

        if plan or applies or book or account or exported or replace:
            raise StreamlearnError("--summary only reads the report; give no option of a plan")
        typer.echo(json.dumps(read_aloud(file, reading).summary(), indent=2))
        return
    if plan is None:
        raise StreamlearnError(
            "give --plan FILE, or --summary for the report's totals; "
            "`streamlearn plan propose` writes a plan from a report"
        )
    from streamlearn.events import encode
    from streamlearn.planning import orders
    from streamlearn.planning.importing import import_report, with_tick
    from streamlearn.planning.plan_file import naming, read_plan_file
    from streamlearn.reports.book.periods import Periods
    from streamlearn.reports.book.wording import counted

    plan_file = read_plan_file(plan)
    with naming(plan):
        time_zone = Periods.of(plan_file.terms).time_zone
    export = read_export(file, reading, exported, time_zone)
    desk = open_desk(kafka, state, prefix) if applies else None
    held = None if desk is None else orders.find(desk, *plan_file.address)
    book = book or plan.with_suffix(BOOK_SUFFIX)
    outcomes, notes = import_report(
        export, plan_file, book, held, account=account, overrule=replace
    )
    for note in notes:
        tell(note)
    if desk is None or held is None:
        for outcome in outcomes:
            typer.echo(encode(outcome))
        tell(f"Printed {counted(len(outcomes), 'outcome')}; --state or --broker applies them.")
        return
    orders.send(desk, with_tick(outcomes, held, datetime.now(UTC)))
    tell(f"Applied {counted(len(outcomes), 'outcome')} to {desk}.")
    show_levers(desk, *plan_file.address)
