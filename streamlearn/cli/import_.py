"""`streamlearn import`."""

from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.backend import open_backend
from streamlearn.cli.options.export_reading import with_read_options
from streamlearn.cli.options.export_time import (
    Exported,
    read_dated_export,
    read_own_results,
    read_with_notes,
)
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import Book, Database, as_user, locate, take_in
from streamlearn.cli.output.levers import show_levers
from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.platforms.exports import ReadOptions
    from streamlearn.runtimes.backend import Backend
    from streamlearn.service.files import GivenFile
    from streamlearn.store.database import Store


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
    database: Database = None,
    book: Book = None,
    account: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which of the plan's ad accounts it is from."),
    ] = None,
    exported: Exported = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Use its figures over newer or much higher ones.")
    ] = False,
    idle: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DAYS", help="No ads ran on this day, or on FIRST..LAST. May be repeated."
        ),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Import it though it does not look like the account's.")
    ] = False,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take back the last import, and its campaigns.")
    ] = False,
    own: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Import your own results, from a shop or a CRM."),
    ] = None,
    covers: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST..LAST",
            help="The days that your own results hold in full.",
            show_default="from the first row to the last",
        ),
    ] = None,
) -> None:
    """Turn a platform's export into a plan's outcomes.

    With --state or --broker, apply them and show the levers to set. Otherwise print JSON Lines.
    """
    applies = state is not None or prefix is not None or kafka.asked_for
    if own and (file or idle):
        raise StreamlearnError("--own takes its own file; import a platform's export by itself")
    if covers and not own:
        raise StreamlearnError("--covers is for your own results; give them with --own FILE")
    file = file or own
    if undo:
        if file or summary or account or exported or replace or idle or force:
            raise StreamlearnError(
                "--undo takes back the last import; give no export or its options"
            )
        if not applies:
            raise StreamlearnError("--undo needs --state or --broker, where the import was applied")
        _undo(open_backend(kafka, state, prefix), plan, database, book)
        return
    if file is None and (summary or not idle):
        raise StreamlearnError("give an export to import, or --idle for days on which no ads ran")
    if summary and file:
        import json

        if plan or applies or book or account or exported or replace or idle or force or covers:
            raise StreamlearnError("--summary only reads the export; leave out the plan's options")
        content = (
            read_own_results(own, reading, None, "UTC").content
            if own
            else read_with_notes(file, reading)
        )
        typer.echo(json.dumps(content.summary(), indent=2))
        return
    if plan is None:
        raise StreamlearnError(
            "give --plan FILE, or --summary for the export's totals; "
            "`streamlearn plan propose` writes a plan from an export"
        )
    from streamlearn.accounts.exports import idle_export
    from streamlearn.accounts.imports.importer import ImportChoices
    from streamlearn.accounts.imports.own import OwnChoices
    from streamlearn.accounts.periods import Periods
    from streamlearn.accounts.plans.file import errors_in
    from streamlearn.accounts.plans.reading import with_flags
    from streamlearn.accounts.wording import counted
    from streamlearn.events import encode
    from streamlearn.service import files, imports

    given = files.GivenFile.read(plan, book)
    with errors_in(plan):
        time_zone = Periods.of(given.plan.terms).time_zone
    days = {day for span in idle or () for day in _days("--idle", span)}
    own_choices = OwnChoices(account, _days("--covers", covers) if covers else (), replace, force)
    source = file.name if file else "idle days"
    if own:
        export = read_own_results(own, reading, exported, time_zone, force)
    elif file:
        export = read_dated_export(
            file, with_flags(given.plan.reading, reading), exported, time_zone
        )
    else:
        export = idle_export(days, given.plan.terms.currency, datetime.now(UTC))
    choices = ImportChoices(account, replace, days, force=force)
    if not applies:
        store = _store_of(given, None, database, book)
        if own:
            imported = imports.record_own_results(store, given, export, source, own_choices)
        else:
            imported = imports.record_results(store, given, export, choices)
        for note in imported.notes:
            tell(note)
        for outcome in imported.outcomes:
            typer.echo(encode(outcome))
        printed = counted(len(imported.outcomes), "outcome")
        tell(f"Printed {printed}. To apply, give --state or --broker.")
        return
    backend = open_backend(kafka, state, prefix)
    service = as_user(backend, _store_of(given, backend, database, book))
    stored = service.plan(given.key)
    if not files.take_setup(service.store, given, stored):
        tell(f"The campaigns in {plan} wait for `streamlearn plan amend`, and were not used.")
    if own:
        imported = imports.import_own_results(service, stored, export, source, own_choices)
    else:
        imported = imports.import_results(service, stored, export, source, choices)
    for note in imported.notes:
        tell(note)
    tell(f"Applied {counted(len(imported.outcomes), 'outcome')} to {backend}.")
    show_levers(backend, stored.key, stored, imported.campaigns, imported.present)


def _undo(backend: "Backend", plan: Path | None, database: str | None, book: Path | None) -> None:
    from streamlearn.service import files, imports

    if plan is None:
        raise StreamlearnError("--undo needs --plan FILE")
    given = files.GivenFile.read(plan, book)
    service = as_user(backend, _store_of(given, backend, database, book))
    stored = service.plan(given.key)
    for note in imports.undo_import(service, given.key).notes:
        tell(note)
    show_levers(backend, stored.key, stored)


def _store_of(
    given: "GivenFile", backend: "Backend | None", database: str | None, book: Path | None
) -> "Store":
    """Open the store with the plan's earlier imports in it. With no other, `--book` names it."""
    from streamlearn.service.files import take_book
    from streamlearn.store.database import Store
    from streamlearn.store.earlier_files import may_hold_store

    assert given.book
    location = locate(backend, database, given.book)
    is_in_book = book and not (database or location.state or location.cache.exists())
    store = Store.in_file(book) if book and is_in_book and may_hold_store(book) else location.open()
    take_in(location, store)
    take_book(store, given)
    location.remember(store)
    return store


def _days(flag: str, given: str) -> list[date]:
    from streamlearn.accounts.exports import days_from

    first, _, last = given.partition("..")
    with suppress(ValueError):
        if days := days_from(date.fromisoformat(first), date.fromisoformat(last or first)):
            return days
    raise StreamlearnError(f"{flag} {given!r}: expected 2026-03-05, or 2026-03-05..2026-03-08")
