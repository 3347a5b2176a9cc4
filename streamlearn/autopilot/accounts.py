"""Reading and writing a plan's ad accounts, with each reading and each write on record."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import datetime

from streamlearn.accounts.campaigns import require_time_zone
from streamlearn.autopilot.decide.reading import Reading
from streamlearn.core.terms import Terms
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.base import Connector, PlatformError, Setting, Snapshot, Value
from streamlearn.platforms.api.registry import Address
from streamlearn.platforms.api.retries import before_each_try
from streamlearn.runtimes.backend import PlanKey
from streamlearn.store.changes import SettingChange
from streamlearn.store.database import Records, Store
from streamlearn.store.leases import confirm

ConnectorOf = Callable[[str], Connector]  # by platform


@dataclass
class AdAccounts:
    """A plan's accounts, by their names in it. One that fails is left out, with its error kept."""

    plan: PlanKey
    addresses: Mapping[str, Address]
    connectors: ConnectorOf
    store: Store
    now: datetime
    terms: Terms | None = None  # which an account must fit
    errors: dict[str, StreamlearnError] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.reading = Reading(self.now)

    def records(self) -> AbstractContextManager[Records]:
        return self.store.write(self.plan)

    def recent_changes(self, since: datetime) -> list[SettingChange]:
        with self.store.read(self.plan) as records:
            return records.changes.since(since)

    def connector(self, name: str) -> Connector:
        return self.connectors(self.addresses[name].platform)

    @property
    def are_all_read(self) -> bool:
        return self.reading.snapshots.keys() == self.addresses.keys()

    def read(self) -> list[SettingChange]:
        """Take a new reading, and return the changes that people have made since the last."""
        snapshots = {}
        for name, address in self.addresses.items():
            try:
                snapshots[name] = self._checked(self.connector(name).snapshot(address.account_id))
            except StreamlearnError as error:
                self.errors[name] = error
        values = Reading(self.now, snapshots).actual.values
        with self.records() as records:
            is_restored = records.steering.is_restored()
            by_hand = records.changes.take_reading(values, self.now, is_restored)
            self.reading = Reading(self.now, snapshots, records.changes.tracked())
            if is_restored and self.are_all_read:
                records.steering.set_restored(False)
        return by_hand

    @contextmanager
    def asking(self, name: str) -> Iterator[Connector]:
        """Give an account's connector. If the platform fails, the rest of the block is skipped."""
        try:
            yield self.connector(name)
        except PlatformError as error:
            self.errors[name] = error

    def write(self, changes: Sequence[SettingChange]) -> bool:
        """Log the changes, send them and read them back.

        Returns whether it is safe to go on: the same accounts could be read, and no person has
        changed anything meanwhile.
        """
        if not changes:
            return True
        with self.records() as records:
            records.changes.log(changes)
        accounts = self.reading.snapshots
        for name, account in accounts.items():
            if values := {x.setting: x.new for x in changes if x.setting in account.values}:
                errors = self._send(name, account, values)
                with self.records() as records:
                    records.changes.log_answers(dict.fromkeys(values) | errors)
        return not self.read() and accounts.keys() <= self.reading.snapshots.keys()

    def _send(
        self, name: str, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        # A platform knows nothing of leases, so ours is confirmed just before each request.
        unchecked = before_each_try.set(lambda: confirm(self.store))
        try:
            return self.connector(name).write(account, values)
        except PlatformError as error:
            return dict.fromkeys(values, error)
        finally:
            before_each_try.reset(unchecked)

    def _checked(self, account: Snapshot) -> Snapshot:
        if self.terms is None:
            return account
        if (currency := self.terms.currency) and currency != account.currency:
            raise StreamlearnError(f"it is in {account.currency}, but the plan is in {currency}")
        require_time_zone(self.terms, account.time_zone)
        return account
