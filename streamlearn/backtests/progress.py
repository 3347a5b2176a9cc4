"""The progress of a long task, on standard error."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

LINE_SECONDS = 10  # between lines, and before the first, so that a quick command prints none


def track(items: Iterable[Item], doing: str, total: int | None = None) -> Iterator[Item]:
    """Count the items as they come: live on a terminal, and elsewhere in a line now and then."""
    if sys.stderr is None:
        return iter(items)
    return (_live if sys.stderr.isatty() else _in_lines)(items, doing, total)


def _live(items: Iterable[Item], doing: str, total: int | None) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        yield from display.track(items, total, description=doing)


def _in_lines(items: Iterable[Item], doing: str, total: int | None) -> Iterator[Item]:
    due = monotonic() + LINE_SECONDS
    for count, item in enumerate(items, 1):
        if (now := monotonic()) >= due:
            due, done = now + LINE_SECONDS, f"of {total:,}" if total else "so far"
            with suppress(OSError):  # a log that nobody reads any more is no reason to stop
                print(f"streamlearn: {doing}: {count:,} {done}", file=sys.stderr, flush=True)
        yield item
