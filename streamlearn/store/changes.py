"""Each setting on a platform as it was found and as it was last read, and every change to it.

A change is logged before it is sent. So whatever a later reading shows, the log can tell the
autopilot's own work from a person's.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Row, func, select

from streamlearn.platforms.api.base import PlatformError, Setting, TransientError, Value, is_same
from streamlearn.runtimes.backend import PlanKey
from streamlearn.store.rows import PlanRows
from streamlearn.store.schema import changes, settings

Result = Literal[
    "sent",  # with no answer, and not yet read back
    "accepted",  # and not yet read back
    "done",
    "refused",
    "unconfirmed",  # it did not show when read back, and may yet
    "by hand",  # a person's
]
# A write that timed out can land afterwards, and a read can lag behind one.
LANDS_WITHIN = timedelta(hours=6)
SHOWS_WITHIN = timedelta(minutes=10)  # one that was accepted
OWNERS_AT_ONCE = 500  # in one query, well within each database's limit on parameters

BY_HAND = "Changed on the platform, and not by the autopilot."
SINCE_BACKUP = "Changed since the backup was made."


class TrackedSetting(NamedTuple):
    campaign: str
    found: Value  # before the autopilot, or as a person last set it
    known: Value  # as last read
    changed_by_hand: datetime | None = None
    is_steered: bool = True  # one that no longer is stays on record, to be handed back

    @property
    def is_paused_by_autopilot(self) -> bool:
        return (self.found, self.known) == ("enabled", "paused")

    @property
    def is_left_paused(self) -> bool:
        return self.is_paused_by_autopilot and not self.is_steered


class SettingChange(NamedTuple):
    time: datetime
    setting: Setting
    campaign: str
    old: Value
    new: Value
    reason: str
    result: Result = "sent"
    error: str | None = None
    code: str | None = None  # of the reason


class Changes(PlanRows):
    def tracked(self) -> dict[Setting, TrackedSetting]:
        rows = self._select(settings, columns=[*Setting._fields, *TrackedSetting._fields])
        return {Setting(owner, field): TrackedSetting(*rest) for owner, field, *rest in rows}

    def track(self, tracked: Mapping[Setting, TrackedSetting]) -> None:
        """Store these settings as this plan's, whichever plan had them before."""
        self._upsert(settings, (at._asdict() | x._asdict() for at, x in tracked.items()))

    def tracked_by_any_plan(
        self, wanted: Collection[Setting]
    ) -> dict[Setting, tuple[PlanKey, TrackedSetting]]:
        """Return those of these settings that some plan tracks, each with that plan."""
        owners, found = sorted({setting.owner for setting in wanted}), {}
        for first in range(0, len(owners), OWNERS_AT_ONCE):
            is_wanted = settings.c.owner.in_(owners[first : first + OWNERS_AT_ONCE])
            for row in self._connection.execute(select(settings).where(is_wanted)):
                tracked = TrackedSetting(*(getattr(row, name) for name in TrackedSetting._fields))
                found[Setting(row.owner, row.field)] = (row.advertiser_id, row.plan_id), tracked
        return {setting: found[setting] for setting in wanted if setting in found}

    def forget_settings(self) -> None:
        self._delete(settings)

    def end_holds(self) -> None:
        self._update(settings, changed_by_hand=None)

    def log(self, made: Iterable[SettingChange]) -> None:
        rows = (change._asdict() | change.setting._asdict() for change in made)
        self._insert(changes, ({k: x for k, x in row.items() if k != "setting"} for row in rows))

    def log_by_hand(
        self, setting: Setting, campaign: str, old: Value, new: Value, now: datetime
    ) -> SettingChange:
        """Log a person's change. Their value is now the one to hand back."""
        self.track({setting: TrackedSetting(campaign, new, new, now)})
        self.log([change := SettingChange(now, setting, campaign, old, new, BY_HAND, "by hand")])
        return change

    def log_answers(self, answers: Mapping[Setting, PlatformError | None]) -> None:
        """Record what the platform said to the changes that were just sent."""
        rows = (
            {"id": number, "result": _result_of(error), "error": error and str(error)}
            for number, change in self._unsettled(answers).items()
            for error in [answers[change.setting]]
        )
        self._update_each(changes, rows)

    def take_reading(
        self, values: Mapping[Setting, Value], now: datetime, is_restored: bool = False
    ) -> list[SettingChange]:
        """Compare a reading of the platform with the record, and return people's changes.

        After a restore the record lacks the autopilot's later changes. Each difference is then
        taken for its own, unless that could switch on a campaign that a person wants off.
        """
        self._settle(values, now)
        by_hand, updated, unconfirmed = [], {}, self._unconfirmed(now)
        for setting, tracked in self.tracked().items():
            if setting not in values or is_same(value := values[setting], tracked.known):
                continue
            campaign, old = tracked.campaign, tracked.known
            updated[setting] = tracked._replace(known=value)
            if late := [n for n, new in unconfirmed.get(setting, ()) if is_same(value, new)]:
                self._update(changes, changes.c.id == late[-1], result="done", error=None)
            elif is_restored and "paused" not in (value, tracked.found):
                self.log([SettingChange(now, setting, campaign, old, value, SINCE_BACKUP, "done")])
            else:
                updated[setting] = tracked._replace(found=value, known=value, changed_by_hand=now)
                by_hand.append(
                    SettingChange(now, setting, campaign, old, value, BY_HAND, "by hand")
                )
        self.track(updated)
        self.log(by_hand)
        return by_hand

    def position(self) -> int:
        """Return the number of the plan's latest change."""
        query = select(func.max(changes.c.id)).where(self._is_own(changes))
        return self._connection.scalar(query) or 0

    def after(self, position: int) -> list[SettingChange]:
        return list(map(_change_of, self._select(changes, changes.c.id > position)))

    def since(self, time: datetime, result: Result | None = None) -> list[SettingChange]:
        made = self._numbered(self._is_own(changes), changes.c.time >= time).values()
        return [change for change in made if result in (None, change.result)]

    def between(self, first: datetime, end: datetime) -> list[SettingChange]:
        is_within = changes.c.time >= first, changes.c.time < end
        return list(self._numbered(self._is_own(changes), *is_within).values())

    def pauses_by_hand(self) -> dict[Setting, datetime]:
        """Return when a person last paused each campaign."""
        rows = self._select(changes, changes.c.result == "by hand", changes.c.field == "status")
        return {Setting(row.owner, row.field): row.time for row in rows if row.new == "paused"}

    def _numbered(self, *conditions: ColumnElement[bool]) -> dict[int, SettingChange]:
        """Return changes by number, oldest first."""
        # Sorted here, or SQLite would pass over the narrower index to save itself the sorting.
        rows = self._connection.execute(select(changes).where(*conditions))
        return {row.id: _change_of(row) for row in sorted(rows, key=lambda row: row.id)}

    def _unsettled(self, among: Collection[Setting]) -> dict[int, SettingChange]:
        """Return any plan's changes to these settings that have not been read back."""
        sent = self._numbered(changes.c.result.in_(["sent", "accepted"]))
        return {number: change for number, change in sent.items() if change.setting in among}

    def _settle(self, values: Mapping[Setting, Value], now: datetime) -> None:
        """Mark each change that was sent as done or as unconfirmed, by what the reading shows."""
        done, missing, known = [], [], {}
        for number, change in self._unsettled(values).items():
            # One that was accepted a while ago has landed, and any other value is a person's.
            is_sure = change.result == "accepted" and change.time < now - SHOWS_WITHIN
            if is_sure or is_same(values[change.setting], change.new):
                done.append({"id": number, "result": "done", "error": None})
                known[change.setting] = change.new
            else:
                missing.append({"id": number, "result": "unconfirmed"})
        self._update_each(changes, done)
        self._update_each(changes, missing)
        self._update_each(settings, (at._asdict() | {"known": x} for at, x in known.items()))

    def _unconfirmed(self, now: datetime) -> dict[Setting, list[tuple[int, Value]]]:
        """Return the number and value of each recent write that may still land, by setting."""
        pending: dict[Setting, list[tuple[int, Value]]] = {}
        recent = self._numbered(self._is_own(changes), changes.c.time >= now - LANDS_WITHIN)
        for number, change in recent.items():
            if change.result == "unconfirmed":
                pending.setdefault(change.setting, []).append((number, change.new))
            elif change.result in ("done", "by hand"):
                pending.pop(change.setting, None)
        return pending


def _change_of(row: Row[Any]) -> SettingChange:
    rest = (getattr(row, name) for name in SettingChange._fields[2:])
    return SettingChange(row.time, Setting(row.owner, row.field), *rest)


def _result_of(error: PlatformError | None) -> Result:
    if error is None:
        return "accepted"
    return "sent" if isinstance(error, TransientError) else "refused"
