"""Google Ads behind the interface that every platform has."""

from collections.abc import Mapping
from datetime import date

from streamlearn.platforms.api.base import PlatformError, Results, Setting, Snapshot, Value
from streamlearn.platforms.google.client import Client
from streamlearn.platforms.google.customers import Customers
from streamlearn.platforms.google.failures import guarded
from streamlearn.platforms.google.results import read_results
from streamlearn.platforms.google.simulations import read_elasticities
from streamlearn.platforms.google.snapshots import Snapshots
from streamlearn.platforms.google.variables import Configuration
from streamlearn.platforms.google.writes import write


class GoogleConnector:
    settling_hours = 3.0  # by which Google says that cost and clicks may lag

    def __init__(self, configuration: Configuration, backoff: float) -> None:
        self._client = Client(configuration)
        self._customers = Customers(self._client, configuration.login_customer_id, backoff)
        self._snapshots = Snapshots(self._customers)

    def accounts(self) -> dict[str, str]:
        return guarded(self._customers.names)

    def snapshot(self, account_id: str) -> Snapshot:
        return guarded(lambda: self._snapshots.take(account_id))

    def results(self, account: Snapshot, first: date, last: date) -> Results:
        return guarded(lambda: read_results(self._customers, account, first, last))

    def elasticities(self, account: Snapshot) -> Mapping[str, float]:
        return guarded(lambda: read_elasticities(self._customers, account))

    def write(
        self, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        return guarded(lambda: write(self._customers, account, values))

    def validate(
        self, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        return guarded(lambda: write(self._customers, account, values, validate_only=True))

    def close(self) -> None:
        self._client.close()
