"""`streamlearn backup`."""

from pathlib import Path
from typing import Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import DEFAULT_LOG, Database, Log, locate, take_in
from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError


@with_kafka_options
def backup(
    file: Annotated[Path, typer.Argument(help="The new file to write.")],
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
    log: Log = DEFAULT_LOG,
) -> None:
    """Copy the plans and the store into one file, while everything runs.

    With Kafka, or with --database and no state file, it copies the store alone.
    """
    from streamlearn.service.backups import back_up

    backend = open_backend(kafka, state, prefix, create=bool(database and not state))
    location = locate(backend, database, log, is_strict=True)
    engine = location.state if location.state and location.state.exists() else None
    store = location.open()
    if not (engine or log.exists() or store.exists()):
        raise StreamlearnError(f"{store} holds no store to back up; check --database")
    take_in(location, store, log)
    back_up(engine, store, file)
    tell(f"Wrote {file}." if engine else f"Wrote {file}. It holds the store, and no plan's ledger.")
