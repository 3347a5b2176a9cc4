"""`streamlearn worker`."""

from pathlib import Path
from typing import Annotated

import typer


def worker(
    broker: Annotated[
        str, typer.Option(metavar="ADDR", help="Kafka's HOST:PORT; separate several with commas.")
    ],
    prefix: Annotated[str, typer.Option(help="The start of every topic's name.")] = "streamlearn",
    data_dir: Annotated[
        Path, typer.Option(metavar="DIR", help="Where this worker keeps its copy of the state.")
    ] = Path("streamlearn-data"),
    partitions: Annotated[
        int, typer.Option(min=1, help="Partitions of each topic that it creates.")
    ] = 8,
    create_topics: Annotated[bool, typer.Option(help="Create the topics that are missing.")] = True,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Also log what Faust and the Kafka client do.")
    ] = False,
) -> None:
    """Read events from Kafka and publish decisions, until stopped."""
    from streamlearn.runtimes.kafka.logs import configure_logging
    from streamlearn.runtimes.kafka.worker import run_worker

    configure_logging(verbose)
    run_worker(broker, prefix, data_dir, partitions=partitions, create_topics=create_topics)
