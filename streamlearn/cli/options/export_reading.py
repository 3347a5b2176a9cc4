"""The options shared by every command that reads a platform's export.

@with_read_options
def command(file: Path, reading: "ReadOptions") -> None:
    export = read_dated_export(file, reading)
"""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamlearn.cli.options.flags import Command, with_group
from streamlearn.errors import StreamlearnError

if TYPE_CHECKING:
    from streamlearn.platforms.exports import ReadOptions

PANEL = "Reading the export"
ForFile = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE:FLAG=VALUE",
        help="One of these flags for one export, as in meta.csv:micros=no. May be repeated.",
        rich_help_panel=PANEL,
    ),
]


def _flag(name: str, metavar: str, text: str) -> inspect.Parameter:
    option = typer.Option(metavar=metavar, help=text, rich_help_panel=PANEL, show_default=False)
    return _parameter(name, Annotated[str | None, option], None)


def _switch(name: str, spelling: str, text: str, default: bool | None) -> inspect.Parameter:
    option = typer.Option(spelling, help=text, rich_help_panel=PANEL, show_default=False)
    return _parameter(name, Annotated[bool | None, option], default)


def _parameter(name: str, annotation: object, default: object) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


FLAGS = (
    _flag("date_column", "COLUMN", "The day. A COLUMN is a header, a position from 1, or none."),
    _flag("campaign_column", "COLUMN", "The campaign's name."),
    _flag("spend_column", "COLUMN", "What was spent."),
    _flag("conversions_column", "COLUMN", "The conversions that count."),
    _flag("revenue_column", "COLUMN", "What those conversions were worth."),
    _flag("clicks_column", "COLUMN", "The clicks."),
    _flag("currency_column", "COLUMN", "Each row's currency."),
    _flag("currency", "CODE", "The currency, such as USD. Rows in another are left out."),
    _flag("platform", "NAME", "Whose export it is, such as google or meta."),
    _flag("day", "YYYY-MM-DD", "The one day covered by an export that has no dates."),
    _flag("date_order", "ORDER", "dmy, mdy or ymd: how to read 03/04/26."),
    _flag("decimal", "MARK", "point or comma: how to read 1.234."),
    _switch("micros", "--micros/--no-micros", "Whether spend is in millionths.", None),
    _flag("encoding", "NAME", "The text's encoding, such as cp1252."),
    _flag("delimiter", "CHAR", "What separates cells: one character, or tab."),
    _flag("sheet", "NAME", "The workbook's sheet, by name or position from 1."),
    _flag("duplicates", "RULE", "add or drop: for rows that are copies, or were synced again."),
    _flag("not_total", "NAME", "A campaign or segment that is only named like a total."),
    _switch("ignore_totals", "--ignore-totals", "Go on if rows and total row disagree.", False),
    _switch(
        "revenue_micros",
        "--revenue-micros/--no-revenue-micros",
        "Whether revenue is in millionths.",
        None,
    ),
)


def with_read_options(command: Command) -> Command:
    return with_group(command, "reading", FLAGS, _read_options)


def readings_of(
    paths: Sequence[Path], reading: "ReadOptions", for_file: Sequence[str]
) -> list["ReadOptions"]:
    """Return how to read each export: by the flags for all, and over them those for it alone."""
    from streamlearn.platforms.exports.options import parse_flags

    own: dict[Path, list[str]] = {path: [] for path in paths}
    for text in for_file:
        name, _, flag = text.partition("=")[0].rpartition(":")
        named = [path for path in own if Path(name) in (path, Path(path.name))]
        if len(named) != 1:
            raise StreamlearnError(
                f"--for-file {text!r}: expected one of the exports, a colon and a flag, such as "
                f"{paths[0]}:spend-column=Cost"
            )
        own[named[0]].append(f"{flag}={text.partition('=')[2]}")
    return [replace(reading, **parse_flags(own[path])) for path in paths]


def _read_options(**flags: Any) -> object:
    from streamlearn.platforms.exports import ReadOptions

    return ReadOptions(**flags)
