"""`streamlearn status`."""

import sys
from datetime import UTC, datetime
from typing import Annotated

import typer

from streamlearn.cli.options.backend import Advertiser, State, open_backend, parse_time
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError


@with_kafka_options
def status(
    kafka: KafkaOptions,
    state: State = None,
    prefix: Prefix = None,
    advertiser: Advertiser = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Judge what has expired or is overdue at this ISO 8601 date or time.",
            show_default="now",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, one row a plan.")] = False,
) -> None:
    """Show each plan's pace, CPA or ROAS against target, levers and hard stop."""
    import json

    import msgspec

    from streamlearn.runtimes.status import plan_status

    if as_json and as_csv:
        raise StreamlearnError("give either --json or --csv, not both")
    now = datetime.now(UTC) if at is None else parse_time(at)
    backend = open_backend(kafka, state, prefix)
    plans = backend.plans(advertiser)
    if not plans and advertiser is not None:
        raise StreamlearnError(f"{backend} holds no plan of the advertiser {advertiser!r}")
    if not plans:
        tell(f"{backend} holds no plans yet")
    if as_json:
        statuses = [plan_status(stored, now) for stored in plans]
        typer.echo(json.dumps({"plans": msgspec.to_builtins(statuses)}, indent=2))
    elif as_csv:
        from streamlearn.cli.output.status_csv import status_csv

        text = status_csv(plan_status(stored, now) for stored in plans)
        # Without a byte-order mark, Excel reads the file in a legacy code page.
        plain = text.isascii() or sys.stdout.isatty()
        typer.echo(text.encode("utf-8" if plain else "utf-8-sig"), nl=False)
    elif plans:
        from streamlearn.cli.output.status_tables import print_status

        print_status(plans, now)
