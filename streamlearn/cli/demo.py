"""`streamlearn demo`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from streamlearn.cli.options.kafka import KafkaOptions, with_kafka_options
from streamlearn.cli.output.messages import tell
from streamlearn.cli.serve import Port, require_console, run_console
from streamlearn.errors import StreamlearnError


@with_kafka_options
def demo(
    kafka: KafkaOptions,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write a report of each run beside two baselines."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    platform: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="google or meta: show the autopilot, on a stand-in."),
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Open the console on simulated accounts.")
    ] = False,
    port: Port = None,
) -> None:
    """Watch a month of five simulated ad accounts, one of them steered by its targets.

    With --broker or --config, they go through Kafka and a real worker.
    """
    import orjson
    from rich.console import Console

    from streamlearn.demo.advertisers import play_all
    from streamlearn.demo.summary import render, summarise

    if serve:
        if platform or report or as_json or kafka.asked_for:
            raise StreamlearnError("--serve goes with no other option but --port")
        _console(port)
        return
    if platform:
        if report:
            raise StreamlearnError("give either --platform or --report, not both")
        _autopilot(platform, kafka, as_json)
        return
    if report:
        from streamlearn.backtests.report import check_report_path, write_report
        from streamlearn.demo.comparisons import compare

        check_report_path(report)
    if not kafka.asked_for:
        months = play_all()
    else:
        from streamlearn.demo.broker import fresh_prefix, through_kafka

        # Leave as on Ctrl-C, so that the worker is stopped too.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        settings, prefix = kafka.settings(), fresh_prefix()
        with through_kafka(settings, prefix) as transport:
            tell(f"running a worker on the topics {prefix}.* at {settings.broker}")
            months = play_all(transport)
    if report:  # first, since a reader that stops early, as `head` does, ends the command
        write_report(report, compare())
        tell(f"wrote {report}")
    summaries = [summarise(month) for month in months]
    if as_json:
        typer.echo(orjson.dumps({"advertisers": summaries}, option=orjson.OPT_INDENT_2))
    else:
        Console().print(render(summaries))


def _console(port: int | None) -> None:
    require_console()
    from streamlearn.console.server import listening
    from streamlearn.demo.console import simulated_agency

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listening("127.0.0.1", port) as socket, simulated_agency() as agency:
        workspace, sample, comparison = agency
        tell(comparison)
        tell(f"These accounts are simulated. To try New plan, drop in {sample}")
        run_console(workspace, socket, "127.0.0.1", None, opens_browser=True)


def _autopilot(platform: str, kafka: KafkaOptions, as_json: bool) -> None:
    import orjson

    from streamlearn.demo.autopilot import fly, render

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    summary = fly(platform, kafka.settings() if kafka.asked_for else None)
    typer.echo(orjson.dumps(summary, option=orjson.OPT_INDENT_2) if as_json else render(summary))
