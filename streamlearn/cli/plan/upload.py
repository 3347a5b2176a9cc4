"""`streamlearn plan upload`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.book import Book, book_path
from streamlearn.cli.options.flags import flag
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.output.messages import tell
from streamlearn.cli.plan.files import PlanPath, require_new
from streamlearn.errors import StreamlearnError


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
) -> None:
    """Save the budgets and targets as a file for Google Ads Editor or Meta Ads Manager."""
    from streamlearn.accounts.plans import commands
    from streamlearn.accounts.plans.file import read_plan_file
    from streamlearn.accounts.plans.upload import upload_of

    require_new(output)
    plan_file, path = read_plan_file(file), book_path(book, file)
    if book and not book.exists():
        raise StreamlearnError(f"--book: {book} is missing")
    stored = commands.find(open_backend(kafka, state, prefix), *plan_file.key)
    content, notes = upload_of(plan_file, path, stored, datetime.now(UTC), account, platform)
    with output.open("xb") as written:
        written.write(content)
    for note in notes:
        tell(note)
    tell(f"Wrote {output}. Reject the import if its preview would add a campaign.")
