"""A comparison at the terminal."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from streamlearn.backtests.runs import Comparison, Table
from streamlearn.backtests.scorecard import cells, figure_columns, grid, paired_table
from streamlearn.backtests.verdict import verdict
from streamlearn.core.text import printable


def print_comparison(comparison: Comparison) -> None:
    """The verdict, then the runs, the tables and the notes."""
    console = Console()
    headline, *details = verdict(comparison)
    console.print(_text(comparison.title, "bold underline"), _text(headline, "bold"), sep="\n")
    for sentence in details:
        console.print(_text(sentence))
    if comparison.runs:
        console.print("", _grid(*grid(comparison)), sep="\n")
    paired = paired_table(comparison)
    for table in [paired, *comparison.tables] if paired.rows else comparison.tables:
        console.print()
        print_table(table)
    if comparison.notes:
        console.print("", *map(_text, comparison.notes), sep="\n")
    console.print()


def print_table(table: Table) -> None:
    Console().print(_text(table.title, "bold"), _grid(table.header, cells(table)), sep="\n")


def _text(words: str, style: str = "") -> Text:
    return Text(printable(words), style=style)


def _grid(header: Iterable[str], rows: Sequence[Sequence[str]]) -> Grid:
    table = Grid(box=None, pad_edge=False)
    figures = figure_columns(rows)
    for column, heading in enumerate(header):
        # Folded, since a figure cut short would read as another figure.
        table.add_column(
            _text(heading), justify="right" if column in figures else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(_text, row))
    return table
