"""A turn on copies of everything, in which the platform only validates the changes."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

from streamlearn.autopilot.job import Job, Report, Setup
from streamlearn.autopilot.safety import SafetyNotes
from streamlearn.autopilot.turn import cause_of, take_turn
from streamlearn.errors import StreamlearnError
from streamlearn.platforms.api.base import (
    Connector,
    PlatformError,
    Results,
    Setting,
    Snapshot,
    TransientError,
    Value,
)
from streamlearn.platforms.api.trials import pause_refusals
from streamlearn.runtimes.memory import MemoryBackend
from streamlearn.store.copying import copy_plans
from streamlearn.store.database import Store
from streamlearn.store.directory import plans_beside

Verdicts = dict[tuple[Setting, Value], PlatformError | None]


def dry_turn(setup: Setup, job: Job, now: datetime) -> Report:
    @cache
    def connectors(platform: str) -> _Validating:
        connector = setup.connectors(platform)
        # Validation uses up quota, so a loop asks about each change only once a day.
        return _Validating(connector, {} if job.is_urgent else _verdicts_of(platform, now.date()))

    with TemporaryDirectory(prefix="streamlearn-") as folder:
        try:
            copies = _copied(
                setup._replace(connectors=connectors), job, Store.in_file(Path(folder, "store"))
            )
        except Exception as error:
            return Report(job.key, problems=[cause_of(error)], next_turn=now + setup.options.every)
        report = take_turn(copies, job._replace(is_urgent=True), now)
        with copies.store.read(job.key) as records:
            addresses, tracked = records.steering.load().addresses, records.changes.tracked()
    steered = {setting for setting, each in tracked.items() if each.is_steered}
    for address in addresses.values():
        with suppress(StreamlearnError):  # for want of credentials, which the turn has reported
            report.problems += connectors(address.platform).try_pausing(address.account_id, steered)
    return report


@lru_cache(maxsize=8)
def _verdicts_of(platform: str, day: date) -> Verdicts:
    """Return the platform's answers on that day, for the caller to add to."""
    return {}


def _copied(setup: Setup, job: Job, store: Store) -> Setup:
    """Copy the plan, and any other that may have a claim to its campaigns."""
    plans = {job.key}
    if setup.store.exists():
        addresses = job.file.plan.addresses.values() if job.file else ()
        plans |= plans_beside(setup.store, job.key, addresses)
        copy_plans(setup.store, store, plans)
    setup.take_in(store)
    setup.backend.await_backlog(job.key[0])
    advertisers = {advertiser for advertiser, _ in plans}
    backend = MemoryBackend([plan for name in advertisers for plan in setup.backend.plans(name)])
    return Setup(backend, store, setup.connectors, setup.options, SafetyNotes())


class _Validating:
    """A connector that shows the changes that the platform would take, and makes none."""

    def __init__(self, connector: Connector, verdicts: Verdicts) -> None:
        self.settling_hours, self._connector = connector.settling_hours, connector
        self._snapshots: dict[str, Snapshot] = {}
        self._verdicts = verdicts

    def accounts(self) -> dict[str, str]:
        return self._connector.accounts()

    def snapshot(self, account_id: str) -> Snapshot:
        if account_id not in self._snapshots:
            self._snapshots[account_id] = self._connector.snapshot(account_id)
        return self._snapshots[account_id]

    def results(self, account: Snapshot, first: date, last: date) -> Results:
        return self._connector.results(account, first, last)

    def write(
        self, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        errors = self.validate(account, values)
        taken = {setting: x for setting, x in values.items() if setting not in errors}
        self._snapshots[account.account_id] = account.with_values(taken)
        return errors

    def validate(
        self, account: Snapshot, values: Mapping[Setting, Value]
    ) -> dict[Setting, PlatformError]:
        new = {at: x for at, x in values.items() if (at, x) not in self._verdicts}
        errors = self._connector.validate(account, new) if new else {}
        for setting, value in new.items():
            if not isinstance(errors.get(setting), TransientError):
                self._verdicts[setting, value] = errors.get(setting)
        return errors | {at: x for at in values if (x := self._verdicts.get((at, values[at])))}

    def try_pausing(self, account_id: str, steered: set[Setting]) -> list[str]:
        """Describe why the steered campaigns could not be paused, if the account has been read."""
        if not (account := self._snapshots.get(account_id)):
            return []
        own = [x for x in account.campaigns.values() if steered.issuperset(x.having("status"))]
        return pause_refusals(self, account, own)

    def close(self) -> None:
        """Leave the real connector open, since others share it."""
