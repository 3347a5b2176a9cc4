"""Reading ad accounts through their platforms, in place of an export."""

from collections.abc import Collection, Mapping
from datetime import date, datetime
from zoneinfo import ZoneInfo

from streamlearn.accounts.exports import DAY
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api import pulls
from streamlearn.platforms.api.base import Connector, Setting
from streamlearn.platforms.api.registry import CONNECTORS, Address, package_of
from streamlearn.platforms.api.trials import pause_refusals
from streamlearn.platforms.exports.pulled import PulledReport

MOST_DAYS = 1100  # about the 37 months that platforms keep by day
HISTORY_DAYS = 91  # from which a plan is proposed


def connected_platforms(variables: Mapping[str, str]) -> list[str]:
    """List the platforms that these variables hold credentials for. It makes no request."""
    return [name for name in CONNECTORS if not package_of(name).missing_credentials(variables)]


def pull_days(
    connector: Connector,
    address: Address,
    now: datetime,
    days: int,
    first: date | None = None,
    last: date | None = None,
    resumed: Collection[Setting] = (),
) -> PulledReport:
    """Read an account's latest whole `days`, unless others are given.

    The `resumed` statuses are reported as enabled, whatever they are.
    """
    account = connector.snapshot(address.account_id)
    account = account.with_values({at: "enabled" for at in resumed if at in account.values})
    zone = ZoneInfo(account.time_zone)
    last = last or pulls.settled_at(connector, now).astimezone(zone).date() - DAY
    last = min(last, now.astimezone(zone).date())
    first = first or last - (days - 1) * DAY
    if not 0 <= (last - first).days < MOST_DAYS:
        raise StreamlearnError(f"--since {first}: expected one of the {MOST_DAYS:,} days to {last}")
    return pulls.pull(address.platform, connector, account, first, last, now)


def pausing_faults(connector: Connector, address: Address) -> list[str]:
    """Say why the account's ads could not be paused, if so. Nothing in it is changed."""
    account = connector.snapshot(address.account_id)
    return [
        f"{refusal} Until that is mended, the autopilot cannot keep to a budget."
        for refusal in pause_refusals(connector, account, account.campaigns.values())
    ]
