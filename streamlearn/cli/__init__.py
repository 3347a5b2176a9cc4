"""The command line. Each command is a module, which imports its heavy parts only when called."""

import os
import sys
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from streamlearn.cli.output.messages import EXIT_FAULT, tell
from streamlearn.errors import StreamlearnError

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# In the order of `--help`. Each is a module here, with a function or a Typer of the same name.
COMMANDS = (
    "demo serve users import_ pull plan status autopilot backup restore tick run worker replay "
    "rebuild backtest simulate"
)


class _Commands(TyperGroup):
    """Loads only the command that is run, since building every command's flags is slow."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [name.rstrip("_") for name in COMMANDS.split()]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        names = dict(zip(self.list_commands(ctx), COMMANDS.split(), strict=True))
        # For a wrong name all are loaded, so that the error can suggest the right one.
        for name in [cmd_name] if cmd_name in names else names:
            found = resolve_name(f"streamlearn.cli.{names[name]}:{names[name]}")
            holder = typer.Typer()
            if isinstance(found, typer.Typer):
                holder.add_typer(found, name=name)
            else:
                holder.command(name)(found)
            self.commands.update(typer.main.get_group(holder).commands)
        return self.commands.get(cmd_name)


app = typer.Typer(
    cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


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
