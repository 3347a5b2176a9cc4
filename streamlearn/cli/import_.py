"""`streamlearn import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.messages import tell
from streamlearn.cli.report_options import with_report_options
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.reports import ReadOptions


@with_report_options
def import_(
    file: Annotated[Path, typer.Argument(help="A platform's report: CSV, TSV or xlsx.")],
    reading: "ReadOptions",
    summary: Annotated[bool, typer.Option("--summary", help="Print its totals as JSON.")] = False,
) -> None:
    """Read a platform's report."""
    import json

    from streamlearn.reports import read_report

    if not summary:
        raise StreamlearnError("give --summary")
    report = read_report(file, reading)
    for note in report.notes():
        tell(note)
    typer.echo(json.dumps(report.summary(), indent=2))
