"""The report: comparisons as one HTML file that needs no network and runs no script."""

from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from streamlearn.backtests.runs import Comparison
from streamlearn.backtests.verdict import verdict
from streamlearn.errors import StreamlearnError

__all__ = ["write_report"]


def write_report(path: Path, comparisons: Sequence[Comparison]) -> None:
    """Write the report to `path`, replacing any file there."""
    templates = Environment(
        loader=PackageLoader(__name__), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("page.html").render(comparisons=comparisons, verdict=verdict)
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise StreamlearnError(f"cannot write the report to {path}: {error.strerror}") from error
