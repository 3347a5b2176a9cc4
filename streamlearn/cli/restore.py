"""`streamlearn restore`."""

from pathlib import Path
from typing import Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import DEFAULT_LOG, Database, Log, locate
from streamlearn.cli.output.messages import tell


@with_kafka_options
def restore(
    file: Annotated[Path, typer.Argument(help="A file that `streamlearn backup` wrote.")],
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
    log: Log = DEFAULT_LOG,
) -> None:
    """Restore a backup into a new state file, or an empty database. Nothing is overwritten."""
    from streamlearn.service import backups

    location = locate(open_backend(kafka, state, prefix, create=True), database, log)
    store = location.open()
    backups.restore(file, location.state, store)
    if location.state and not database:
        location.forget_database()
    tell(f"Restored {file}.")
    tell(
        "If an autopilot steers its plans, run `streamlearn autopilot take-over` and start it. "
        "After its first turn, `streamlearn autopilot paused` lists the campaigns that are off."
    )
