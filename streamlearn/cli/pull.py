"""`streamlearn pull`."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from streamlearn.cli.options.flags import date_flag
from streamlearn.cli.output.messages import tell

if TYPE_CHECKING:
    from collections.abc import Collection
    from datetime import date

    from streamlearn.platforms.api.base import Connector, Setting
    from streamlearn.platforms.api.registry import Address
    from streamlearn.platforms.exports.pulled import PulledReport

USUAL_DAYS = 30  # for which conversions go on arriving


def pull(
    account: Annotated[
        str,
        typer.Argument(metavar="PLATFORM:ACCOUNT", help="Such as google:1234567890 or meta:42."),
    ],
    since: Annotated[datetime | None, date_flag(f"{USUAL_DAYS} days", "The first day.")] = None,
    until: Annotated[datetime | None, date_flag("the last whole day", "The last day.")] = None,
) -> None:
    """Print an ad account's results and settings, as a report for `import` and `plan propose`."""
    from streamlearn.platforms.api.connectors import Connectors
    from streamlearn.platforms.api.registry import Address
    from streamlearn.platforms.api.secrets import read_variables

    address = Address.parse(account)
    with Connectors(read_variables()) as connectors:
        first, last = (day.date() if day else None for day in (since, until))
        report = pull_report(connectors(address.platform), address, first, last)
    typer.echo(report.to_json())


def pull_report(
    connector: "Connector",
    address: "Address",
    first: "date | None" = None,
    last: "date | None" = None,
    days: int = USUAL_DAYS,
    resumed: "Collection[Setting]" = (),
) -> "PulledReport":
    from streamlearn.accounts.pulls import pull_days
    from streamlearn.accounts.wording import counted

    report = pull_days(connector, address, datetime.now(UTC), days, first, last, resumed)
    campaigns = counted(len(report.campaigns), "campaign")
    read = f"Read {campaigns} of {report.name!r}, from {report.since} to {report.until}."
    for note in read, *report.notes:
        tell(note)
    return report
