"""A turn on copies of everything, with a connector that only pretends to write."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from streamlearn.autopilot.job import Job, Report, Setup
from streamlearn.autopilot.safety import SafetyNotes
from streamlearn.autopilot.turn import cause_of, take_turn
from streamlearn.platforms.api.base import (
    Connector,
    PlatformError,
    Results,
    Setting,
    Snapshot,
    Value,
)
from streamlearn.runtimes.memory import MemoryBackend
from streamlearn.store.copying import copy_plans
from streamlearn.store.database import Store
from streamlearn.store.directory import plans_beside


def dry_turn(setup: Setup, job: Job, now: datetime) -> Report:
    with TemporaryDirectory(prefix="streamlearn-") as folder:
        try:
            copies = _copied(setup, job, Store.in_file(Path(folder, "store")))
        except Exception as error:
            return Report(job.key, problems=[cause_of(error)], next_turn=now + setup.options.every)
        return take_turn(copies, job._replace(is_urgent=True), now)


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
    connectors = cache(lambda platform: _ReadOnly(setup.connectors(platform)))
    return Setup(backend, store, connectors, setup.options, SafetyNotes())


class _ReadOnly:
    def __init__(self, connector: Connector) -> None:
        self.settling_hours, self._connector = connector.settling_hours, connector
        self._snapshots: dict[str, Snapshot] = {}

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
        self._snapshots[account.account_id] = account.with_values(values)
        return {}

    def close(self) -> None:
        """Leave the real connector open, since others share it."""
