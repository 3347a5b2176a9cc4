"""`streamlearn run`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from streamlearn.cli.output.messages import tell
from streamlearn.errors import StreamlearnError

STANDARD_INPUT = Path("-")
DEFAULT_STATE = Path("streamlearn.db")


def run(
    events: Annotated[
        Path, typer.Argument(metavar="EVENTS", help="A JSON Lines file, or - for standard input.")
    ] = STANDARD_INPUT,
    state: Annotated[
        Path, typer.Option(metavar="FILE", help="The SQLite file that keeps the state.")
    ] = DEFAULT_STATE,
) -> None:
    """Apply events without a broker: JSON Lines in, decisions and rejections out."""
    from streamlearn.runtimes.embedded.jsonlines import read_batches
    from streamlearn.runtimes.embedded.runner import feed
    from streamlearn.runtimes.embedded.state_file import open_store

    if sys.stdout is None or (events == STANDARD_INPUT and sys.stdin is None):
        raise StreamlearnError(f"standard {'input' if sys.stdout else 'output'} is not open")
    with (
        nullcontext(sys.stdin.buffer) if events == STANDARD_INPUT else events.open("rb") as source,
        open_store(state) as store,
    ):
        unapplied = feed(store, read_batches(source), sys.stdout.buffer)
    if unapplied.is_array:
        tell("the input is a JSON array; give one event a line, as `jq -c '.[]'` prints them")
    if unapplied.rejected:
        tell(f"rejected {unapplied.rejected} line(s); the rejections on standard output say why")
    if unapplied.skipped:
        message = f"skipped {unapplied.skipped} line(s) that {state} has already consumed"
        if unapplied.still_rejected:
            message += f"; {unapplied.still_rejected} of them stay rejected"
        tell(message)
