"""`streamlearn import`."""

from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.backend import open_backend
from streamlearn.cli.options.book import Book, book_path
from streamlearn.cli.options.export_reading import with_read_options
from streamlearn.cli.options.export_time import Exported, read_dated_export, read_with_notes
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.output.levers import show_levers
from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.platforms.exports import ReadOptions


@with_kafka_options
@with_read_options
def import_(
    kafka: KafkaOptions,
    reading: "ReadOptions",
    file: Annotated[
        Path | None,
        typer.Argument(help="A platform's export: CSV, TSV or xlsx. With --idle it is optional."),
    ] = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="Only print its totals, as JSON. Needs no plan.")
    ] = False,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The plan file to import it into.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Apply the outcomes to this state file.")
    ] = None,
    prefix: Prefix = None,
    book: Book = None,
    account: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which of the plan's ad accounts it is from."),
    ] = None,
    exported: Exported = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Use its figures even where newer ones are known.")
    ] = False,
    idle: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DAYS", help="No ads ran on this day, or on FIRST..LAST. May be repeated."
        ),
    ] = None,
) -> None:
    """Turn a platform's export into a plan's outcomes.

    With --state or --broker, apply them and show the levers to set. Otherwise print JSON Lines.
    """
    applies = state is not None or prefix is not None or kafka.asked_for
    if file is None and (summary or not idle):
        raise StreamlearnError("give an export to import, or --idle for days on which no ads ran")
    if summary and file:
        import json

        if plan or applies or book or account or exported or replace or idle:
            raise StreamlearnError("--summary only reads the export; leave out the plan's options")
        typer.echo(json.dumps(read_with_notes(file, reading).summary(), indent=2))
        return
    if plan is None:
        raise StreamlearnError(
            "give --plan FILE, or --summary for the export's totals; "
            "`streamlearn plan propose` writes a plan from an export"
        )
    from streamlearn.accounts.exports import idle_export
    from streamlearn.accounts.imports.importer import import_export
    from streamlearn.accounts.periods import Periods
    from streamlearn.accounts.plans import commands
    from streamlearn.accounts.plans.file import errors_in, read_plan_file
    from streamlearn.accounts.plans.reading import with_flags
    from streamlearn.accounts.wording import counted
    from streamlearn.events import encode

    plan_file = read_plan_file(plan)
    with errors_in(plan):
        time_zone = Periods.of(plan_file.terms).time_zone
    days = {day for given in idle or () for day in _days(given)}
    if file:
        reading = with_flags(plan_file.reading, reading)
        export = read_dated_export(file, reading, exported, time_zone)
    else:
        export = idle_export(days, plan_file.terms.currency, datetime.now(UTC))
    backend = open_backend(kafka, state, prefix) if applies else None
    stored = None if backend is None else commands.find(backend, *plan_file.key)
    imported = import_export(
        export,
        plan_file,
        book_path(book, plan),
        stored,
        account=account,
        overwrite=replace,
        idle=days,
    )
    outcomes = imported.outcomes
    for note in imported.notes:
        tell(note)
    if backend is None or stored is None:
        for outcome in outcomes:
            typer.echo(encode(outcome))
        tell(f"Printed {counted(len(outcomes), 'outcome')}. To apply, give --state or --broker.")
        return
    commands.send(backend, imported.events(stored, datetime.now(UTC)))
    tell(f"Applied {counted(len(outcomes), 'outcome')} to {backend}.")
    show_levers(backend, stored.key, stored, imported.campaigns, imported.present)


def _days(given: str) -> list[date]:
    from streamlearn.accounts.exports import days_from

    first, _, last = given.partition("..")
    with suppress(ValueError):
        if days := days_from(date.fromisoformat(first), date.fromisoformat(last or first)):
            return days
    raise StreamlearnError(f"--idle {given!r}: expected 2026-03-05, or 2026-03-05..2026-03-08")
