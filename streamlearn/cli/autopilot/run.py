"""The loop itself."""

import signal
from datetime import timedelta
from enum import StrEnum
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.backend import State, open_backend
from streamlearn.cli.options.kafka import KafkaOptions, Prefix, with_kafka_options
from streamlearn.cli.options.store import DEFAULT_LOG, Books, Database, Log, locate
from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.store.database import Store


class Mode(StrEnum):
    DRY_RUN = "dry-run"
    APPROVE = "approve"
    AUTOMATIC = "automatic"


@with_kafka_options
def run(
    context: typer.Context,
    kafka: KafkaOptions,
    plan: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A plan file, or a folder of them. May be repeated."),
    ] = None,
    steers_all: Annotated[
        bool, typer.Option("--all", help="Steer every plan in the store that has [accounts].")
    ] = False,
    mode: Annotated[
        Mode, typer.Option(help="Only show the changes, wait for approval, or make them.")
    ] = Mode.DRY_RUN,
    once: Annotated[
        bool, typer.Option("--once", help="Give each plan one turn and exit, as under cron.")
    ] = False,
    every: Annotated[
        int, typer.Option(metavar="MINUTES", min=1, max=1440, help="Between turns; cron's too.")
    ] = 15,
    state: State = None,
    prefix: Prefix = None,
    database: Database = None,
    log: Log = DEFAULT_LOG,
    books: Books = None,
    hold_days: Annotated[
        int, typer.Option(metavar="N", min=1, max=36500, help="Leave a person's change this long.")
    ] = 7,
    lookback_days: Annotated[
        int, typer.Option(metavar="N", min=1, max=100, help="Read again, for late conversions.")
    ] = 30,
    end_dates: Annotated[
        bool, typer.Option("--end-dates", help="Keep end dates that stop the ads if this dies.")
    ] = False,
    digest: Annotated[bool, typer.Option("--digest", help="Send a daily summary too.")] = False,
    lease_seconds: Annotated[
        int,
        typer.Option(metavar="N", min=2, max=600, help="Until a dead autopilot is replaced."),
    ] = 60,
) -> None:
    """Pull outcomes from Google Ads and Meta, and apply the decisions.

    Without --mode it only shows what it would change. With --once it exits 1 if anything failed.
    """
    if context.invoked_subcommand:
        sources = {context.get_parameter_source(name) for name in context.params}
        if any(source and source.name == "COMMANDLINE" for source in sources):
            raise StreamlearnError(f"give options after {context.invoked_subcommand!r}, not before")
        return
    if not (plan or steers_all):
        raise StreamlearnError(
            "give --plan FILE, or --all; `streamlearn autopilot setup` writes one"
        )
    from streamlearn.autopilot.job import Setup
    from streamlearn.autopilot.loop import Autopilot
    from streamlearn.autopilot.notifier import channels_from
    from streamlearn.autopilot.options import Options
    from streamlearn.autopilot.plan_files import PlanFiles
    from streamlearn.autopilot.safety import SafetyNotes
    from streamlearn.cli.output.turns import print_report
    from streamlearn.platforms.api.connectors import Connectors
    from streamlearn.platforms.api.secrets import read_variables
    from streamlearn.runtimes.embedded.database import sole_writer

    variables, files, is_dry = read_variables(), PlanFiles(plan or [], books), mode is Mode.DRY_RUN
    channels, backend = channels_from(variables), open_backend(kafka, state, prefix, create=True)
    location, (given, _, problems) = locate(backend, database, log, is_strict=True), files.read()
    has_run = database or log.exists() or location.cache.exists()  # and so may have ads to pause
    if plan and not (given or steers_all) and (is_dry or not has_run):
        raise StreamlearnError(problems[0] if problems else f"{plan[0]} holds no .toml file")
    if not is_dry and Path(f"{log.resolve()}-lock").exists():
        with sole_writer(log, wait=1):  # an earlier release's autopilot holds this, and no lease
            pass
    if is_dry:
        tell("This is a dry run, which changes nothing. To go live, give --mode.")
    elif not channels:
        tell("Alerts are only printed. To have them sent, set STREAMLEARN_ALERT_URLS.")
    store, notes = location.open(), SafetyNotes(location.cache)
    options = Options(
        mode=mode.value,
        every=timedelta(minutes=every),
        once=once,
        hold=timedelta(days=hold_days),
        lookback_days=lookback_days,
        end_dates=end_dates,
        digest=digest,
        steers_all=steers_all,
        log_name=location.name_in(store),
        lease=timedelta(seconds=lease_seconds),
    )
    stop, has_failed = Event(), False
    if not once:
        signal.signal(signal.SIGTERM, lambda *_: stop.set())

    def take_in(store: "Store") -> list[str]:
        problems = location.take_in(store, log)
        if not is_dry:
            location.remember(store)
        return problems

    with Connectors(variables) as connectors:
        setup = Setup(backend, store, connectors, options, notes, channels, take_in)
        with Autopilot(setup, files) as autopilot:
            for report in autopilot.run_once() if once else autopilot.run(backend, stop):
                print_report(report, is_dry, says_idle=once or is_dry)
                has_failed |= bool(report.problems)
    if once and has_failed:
        raise typer.Exit(1)
