"""The command line. Each command is a module that imports its heavy parts only when called."""

import os
import sys
from typing import Annotated

import typer

from streamlearn.cli.backtest import backtest
from streamlearn.cli.demo import demo
from streamlearn.cli.import_ import import_
from streamlearn.cli.output.messages import EXIT_FAULT, tell
from streamlearn.cli.plan import plan
from streamlearn.cli.rebuild import rebuild
from streamlearn.cli.replay import replay
from streamlearn.cli.run import run
from streamlearn.cli.simulate import simulate
from streamlearn.cli.status import status
from streamlearn.cli.tick import tick
from streamlearn.cli.worker import worker
from streamlearn.errors import StreamlearnError

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(demo)
app.command("import")(import_)
app.add_typer(plan, name="plan")
app.command()(status)
app.command()(tick)
app.command()(run)
app.command()(worker)
app.command()(replay)
app.command()(rebuild)
app.command()(backtest)
app.command()(simulate)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"streamlearn {version('streamlearn')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Learn ad budgets, bids and targets online, under hard budget and ROI constraints."""


def main() -> None:
    """Run the command line. Typer itself keeps Ctrl-C and a broken pipe quiet."""
    for variable in BLAS_THREADS:  # matrices are small and cores get processes: threads only spin
        os.environ.setdefault(variable, "1")
    try:
        app(prog_name="streamlearn")
    except (StreamlearnError, OSError) as error:
        tell(_describe(error))
        _drop_unwritable_output()
        sys.exit(EXIT_FAULT)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def _drop_unwritable_output() -> None:
    """Keep Python's last flush from reporting a full disk again, with another exit code."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
