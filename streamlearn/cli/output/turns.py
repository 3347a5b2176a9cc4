"""What the autopilot did, a line for each thing."""

from datetime import UTC, datetime

import typer

from streamlearn.autopilot.job import Report
from streamlearn.autopilot.wording import describe
from streamlearn.cli.output.messages import tell
from streamlearn.core.text import printable
from streamlearn.store.changes import SettingChange


def print_report(report: Report, is_dry: bool = False, says_idle: bool = False) -> None:
    """Print the changes on standard output, and the rest on standard error."""
    plan = f"{' / '.join(report.plan)}: " if report.plan else ""
    for note in report.notes:
        tell(plan + note)
    for change in report.changes:
        is_ours = is_dry and change.result == "done"
        print_change(plan, change, "would set" if is_ours else change.result)
    if says_idle and report.plan and not (report.changes or report.problems or report.is_postponed):
        tell(f"{plan}Nothing to change.")
    for alert in report.alerts:
        tell(f"{plan}{alert.kind.upper()}: {' '.join(alert.text.splitlines())}")
    for problem in report.problems:
        tell(f"{datetime.now(UTC):%Y-%m-%d %H:%M}Z {plan}{problem}")


def print_change(plan: str, change: SettingChange, result: str) -> None:
    cause = f" The platform said: {change.error}" if change.error else ""
    line = f"{plan}{result}: {describe(change)}. {change.reason}{cause}"
    typer.echo(printable(f"{change.time.astimezone(UTC):%Y-%m-%d %H:%M}Z {line}"))
