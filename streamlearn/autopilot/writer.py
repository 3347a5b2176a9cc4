"""Making the changes that some wishes call for: the cuts apart from the raises."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from streamlearn.autopilot.accounts import AdAccounts
from streamlearn.autopilot.decide.settings import Wish
from streamlearn.platforms.api.base import Setting, Value, is_same
from streamlearn.store.changes import SettingChange

# Meta blocks a budget for this long after a fifth change. A pause is always tried again.
AFTER_REFUSAL = timedelta(hours=1)


class Writer:
    """One turn's writes. None is tried twice in it."""

    def __init__(self, accounts: AdAccounts) -> None:
        self._accounts = accounts
        self._tried = {
            (change.setting, change.new)
            for change in accounts.recent_changes(accounts.now - AFTER_REFUSAL)
            if change.result == "refused" and change.new != "paused"
        }

    def needed(self, wishes: Mapping[Setting, Wish]) -> list[SettingChange]:
        """Return a change for each wish that the latest reading does not meet."""
        reading = self._accounts.reading
        now, actual, tracked = reading.now, reading.actual.values, reading.tracked
        return [
            SettingChange(now, at, tracked[at].campaign, actual[at], value, why.text, code=why.code)
            for at, (value, why) in wishes.items()
            if at in actual and not is_same(actual[at], value)
            # Platforms refuse an end that has passed. The one in force is no later.
            if not (at.field == "end" and value and _time(value) < now)
        ]

    def needed_raises(self, wishes: Mapping[Setting, Wish]) -> list[SettingChange]:
        return [change for change in self.needed(wishes) if _spends_more(change)]

    def needed_cuts(self, wishes: Mapping[Setting, Wish]) -> list[SettingChange]:
        return [change for change in self.needed(wishes) if not _spends_more(change)]

    def make_cuts(self, wishes: Mapping[Setting, Wish]) -> bool:
        """Make the changes that cannot add to spend, and return whether it is safe to go on."""
        return self._write(self.needed_cuts(wishes))

    def make_raises(self, wishes: Mapping[Setting, Wish]) -> bool:
        return self._write(self.needed_raises(wishes))

    def _write(self, changes: list[SettingChange]) -> bool:
        changes = [change for change in changes if (change.setting, change.new) not in self._tried]
        self._tried.update((change.setting, change.new) for change in changes)
        return self._accounts.write(changes)


def _spends_more(change: SettingChange) -> bool:
    """Tell whether a change lifts the most that can be spent, as one of a target never does."""
    old, new = change.old, change.new
    match change.setting.field:
        case "status":
            return new == "enabled"
        case "budget":
            return float(new or 0) > float(old or 0)
        case "end":
            return not new or (bool(old) and _time(new) > _time(old))
    return False


def _time(value: Value) -> datetime:
    return datetime.fromisoformat(str(value))
