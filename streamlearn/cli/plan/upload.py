"""`streamlearn plan upload`."""

from pathlib import Path
from typing import Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.flags import flag
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import Book, Database, open_service
from streamlearn.cli.output.messages import tell
from streamlearn.cli.plan.files import PlanPath, require_new


@with_kafka_options
def upload(
    file: PlanPath,
    kafka: KafkaOptions,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The new file to write.")],
    account: Annotated[str | None, flag("NAME", "the only one", "Which ad account's.")] = None,
    platform: Annotated[str | None, flag("NAME", "the account's", "google or meta.")] = None,
    book: Book = None,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
) -> None:
    """Save the budgets and targets as a file for Google Ads Editor or Meta Ads Manager."""
    from streamlearn.service import files, imports

    require_new(output)
    given = files.GivenFile.read(file, book)
    service = open_service(open_backend(kafka, state, prefix), database, given.book)
    stored = service.plan(given.key)
    files.take_setup(service.store, given, stored)
    files.take_book(service.store, given)
    content, notes = imports.upload(service, stored, account, platform)
    with output.open("xb") as written:
        written.write(content)
    for note in notes:
        tell(note)
    tell(f"Wrote {output}. Reject the import if its preview would add a campaign.")
