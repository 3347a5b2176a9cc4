"""A plan's ad accounts at one moment, as they are and as their owner would have them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from streamlearn.platforms.api.base import Setting, Snapshot
from streamlearn.store.changes import TrackedSetting


@dataclass(frozen=True)
class Reading:
    now: datetime
    snapshots: Mapping[str, Snapshot] = field(default_factory=dict)
    """The accounts that could be read, by their names in the plan."""
    tracked: Mapping[Setting, TrackedSetting] = field(default_factory=dict)

    @cached_property
    def actual(self) -> Snapshot:
        """The settings of all the accounts together, for looking values up."""
        accounts = self.snapshots.values()
        values = {setting: x for account in accounts for setting, x in account.values.items()}
        step = max((account.step for account in accounts), default=1.0)
        return Snapshot("", "", "", "", step, {}, values)

    @cached_property
    def found(self) -> Snapshot:
        """The settings as they would be without any of the autopilot's changes."""
        return self._undone(self.actual)

    @cached_property
    def unpaused(self) -> Snapshot:
        """The settings as they would be if the autopilot let everything run."""
        return self._undone(self.actual, "status", "end")

    @cached_property
    def unpaused_accounts(self) -> dict[str, Snapshot]:
        """Each account as it would be if the autopilot let everything run."""
        return {name: self._undone(x, "status", "end") for name, x in self.snapshots.items()}

    def _undone(self, account: Snapshot, *fields: str) -> Snapshot:
        """Undo the autopilot's changes to these fields, or to all."""
        found = {
            setting: tracked.found
            for setting, tracked in self.tracked.items()
            if tracked.is_steered
            and setting in account.values
            and (not fields or setting.field in fields)
        }
        return account.with_values(found)
