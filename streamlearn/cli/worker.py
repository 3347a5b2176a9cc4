"""`streamlearn worker`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from streamlearn.cli.options.flags import flag
from streamlearn.cli.options.formats import FormatOptions, with_format_options
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.output.messages import EXIT_FAULT
from streamlearn.errors import StreamlearnError

EXIT_CRASH = 1  # As for any exception that Python reports itself.


@with_format_options
@with_kafka_options
def worker(
    kafka: KafkaOptions,
    formats: FormatOptions,
    prefix: Prefix = None,
    data_dir: Annotated[
        Path | None, flag("DIR", "streamlearn-data", "Holds this worker's copy of the state.")
    ] = None,
    create_topics: Annotated[
        bool | None, flag(None, "create-topics", "Create the topics that are missing.")
    ] = None,
    ticks: Annotated[
        bool | None, flag(None, "ticks", "Tick each plan with a calendar as its periods begin.")
    ] = None,
    cores: Annotated[
        int | None, flag("N", "2, or 1 if there is one", "How many processes run the engine.")
    ] = None,
    partitions: Annotated[int | None, flag("N", "8", "Of each topic that it creates.")] = None,
    replicas: Annotated[
        int | None, flag("N", "3, or every broker", "Of each topic that it creates.")
    ] = None,
    http_host: Annotated[
        str | None, flag("HOST", "127.0.0.1", "Serves /healthz, /readyz and /metrics.")
    ] = None,
    http_port: Annotated[int | None, flag("PORT", "any free one", "Its port.")] = None,
    stuck_seconds: Annotated[
        float | None, flag("N", "120", "How long without progress before /healthz fails.")
    ] = None,
    log_format: Annotated[str | None, flag("FORMAT", "text on a terminal", "json or text.")] = None,
    verbose: Annotated[
        bool | None, flag(None, "no-verbose", "Also log what Faust and the Kafka client do.")
    ] = None,
) -> None:
    """Read events from Kafka and publish decisions, until stopped."""
    from streamlearn.runtimes.kafka.monitoring.logs import configure_logging

    settings = kafka.settings(
        prefix=prefix,
        data_dir=data_dir,
        create_topics=create_topics,
        ticks=ticks,
        cores=cores,
        partitions=partitions,
        replicas=replicas,
        http_host=http_host,
        http_port=http_port,
        stuck_seconds=stuck_seconds,
        log_format=log_format,
        verbose=verbose,
        **formats,
    )
    connection = settings.connection()
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    as_json = settings.log_format == "json" or not (settings.log_format or on_terminal)
    configure_logging(
        verbose=settings.verbose, as_json=as_json, secrets=settings.secrets().values()
    )
    from streamlearn.runtimes.kafka.worker.process import run_worker

    # The last line is the one that matters most, so it is part of the log like the others.
    logger = logging.getLogger("streamlearn.worker")
    try:
        run_worker(connection, settings)
    except (StreamlearnError, OSError) as error:
        logger.error("%s", error)
        raise typer.Exit(EXIT_FAULT) from None
    except Exception as error:
        logger.exception("The worker failed: %r", error)
        raise typer.Exit(EXIT_CRASH) from None
