"""`streamlearn demo`."""

import logging
import signal
from pathlib import Path
from typing import Annotated

import typer

from streamlearn.cli.messages import tell


def demo(
    broker: Annotated[
        str | None,
        typer.Option(metavar="ADDR", help="Go through Kafka at this host:port and a real worker."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write a report of each run beside two rivals."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Watch four advertisers' campaigns run on a simulated ad platform."""
    import orjson
    from rich.console import Console

    from streamlearn.demo.loop import in_process, play
    from streamlearn.demo.summary import render, summarise

    if broker is None:
        campaigns = play(in_process())
    else:
        from streamlearn.demo.broker import fresh_prefix, through_kafka

        # Leave as on Ctrl-C, so that the worker is stopped too.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        # The client logs its retries while new topics elect leaders; a real failure is raised.
        logging.getLogger("aiokafka").addHandler(logging.NullHandler())
        prefix = fresh_prefix()
        with through_kafka(broker, prefix) as exchange:
            tell(f"running a worker on the topics {prefix}.* at {broker}")
            campaigns = play(exchange)
    summaries = [summarise(campaign) for campaign in campaigns]
    if as_json:
        typer.echo(orjson.dumps({"advertisers": summaries}, option=orjson.OPT_INDENT_2))
    else:
        Console().print(render(summaries))
    if report is not None:
        from streamlearn.backtests.report import write_report
        from streamlearn.demo.rivals import compare

        write_report(report, compare(campaigns))
        tell(f"wrote {report}")
