"""Pausing ads in time when their plan cannot be steered, even if the store is out of reach.

For that, each autopilot keeps a short note on each plan, in memory and on its own disk. A note only
copies what the store says, except for the pauses that were made while the store was down.
"""

import hashlib
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from tempfile import NamedTemporaryFile

import msgspec

from streamlearn.autopilot.accounts import ConnectorOf
from streamlearn.autopilot.decide.levers import guarded
from streamlearn.autopilot.decide.reasons import LAST_RESORT
from streamlearn.platforms.api.base import Setting
from streamlearn.platforms.api.registry import Address
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.store.changes import SettingChange, TrackedSetting
from streamlearn.store.database import Records
from streamlearn.store.steering import Levers, SteeringState


class SafetyNote(msgspec.Struct):
    """What it takes to pause a plan's ads. Campaigns are keyed by their id on the platform."""

    plan: PlanKey
    turns: int = 0
    sequence: int = 0
    addresses: dict[str, Address] = {}
    valid_until: datetime | None = None
    in_force: Levers = {}
    campaigns: dict[str, str] = {}  # the names of those that are steered and meant to run
    paused: set[str] = set()  # by the autopilot
    unrecorded: set[str] = set()  # paused since the store was last reached

    @classmethod
    def of(cls, plan: PlanKey, records: Records) -> "SafetyNote":
        state, tracked = records.steering.load(), records.changes.tracked()
        if state.phase != "steering":
            return cls(plan, state.turns, state.sequence)
        own = {
            at.owner: setting
            for at, setting in tracked.items()
            if at.field == "status" and setting.is_steered and setting.found == "enabled"
        }
        return cls(
            plan,
            state.turns,
            state.sequence,
            state.addresses,
            state.valid_until,
            state.in_force.get(state.period, {}),
            {owner: setting.campaign for owner, setting in own.items()},
            {owner for owner, setting in own.items() if setting.is_paused_by_autopilot},
        )

    def is_ahead_of(self, state: SteeringState) -> bool:
        """Tell whether it knows something that the store does not."""
        return self.turns > state.turns or bool(self.unrecorded)

    def deadline(self, stored: StoredPlan | None, now: datetime) -> datetime | None:
        """Return when the ads must have stopped. The plan, if it can be had, may say sooner."""
        if stored is None or stored.state.terms.shadow or not self.campaigns:
            return self.valid_until
        plan, terms = stored.state, stored.state.terms
        levers = stored.decision["levers"] | self.in_force
        verdict = guarded(plan, levers, levers)
        if any(verdict.levers[at] < levers[terms.names[at]] for at in terms.budget_positions):
            return now
        assert terms.calendar
        until = terms.calendar.start_of(verdict.valid_through + 1)
        return self.valid_until and min(self.valid_until, until)  # None while all is paused


class SafetyNotes:
    """The notes of one autopilot: in memory, and in a folder if that can be written to."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._notes = folder, dict[PlanKey, SafetyNote]()
        self._are_loaded = False

    def get(self, plan: PlanKey) -> SafetyNote:
        if plan not in self._notes and self._folder:
            self._load(self._folder / _file_name(plan))
        return self._notes.get(plan) or SafetyNote(plan)

    def put(self, note: SafetyNote) -> None:
        self._notes[note.plan] = note
        if self._folder:
            with suppress(OSError):
                self._folder.mkdir(exist_ok=True)
                with NamedTemporaryFile(dir=self._folder, delete=False) as draft:
                    draft.write(msgspec.json.encode(note))
                Path(draft.name).replace(self._folder / _file_name(note.plan))

    def plans(self) -> dict[PlanKey, set[Address]]:
        """Return each plan whose ads may have to be paused, with its accounts."""
        for path in self._folder.glob("*.json") if self._folder and not self._are_loaded else ():
            self._load(path)
        self._are_loaded = True
        notes = list(self._notes.values())  # since turns may add some meanwhile
        return {note.plan: {*note.addresses.values()} for note in notes if note.campaigns}

    def _load(self, path: Path) -> None:
        with suppress(OSError, msgspec.DecodeError):
            note = msgspec.json.decode(path.read_bytes(), type=SafetyNote)
            self._notes.setdefault(note.plan, note)


def pause_unrecorded(
    plan: PlanKey, notes: SafetyNotes, address: Address, connectors: ConnectorOf, now: datetime
) -> list[SettingChange]:
    """Pause the noted campaigns of one account, with no store and so with no lease.

    This is safe beside another autopilot, since a pause can never add to spend.
    """
    note, connector = notes.get(plan), connectors(address.platform)
    account = connector.snapshot(address.account_id)
    running = [x for x in note.campaigns if account.values.get(_status(x)) == "enabled"]
    if not running:
        return []
    note.unrecorded |= set(running)
    notes.put(note)
    errors = connector.write(account, dict.fromkeys(map(_status, running), "paused"))
    return [
        change._replace(result="refused", error=str(errors[change.setting]))
        if change.setting in errors
        else change._replace(result="accepted")
        for change in (_pause(note, owner, now) for owner in running)
    ]


def catch_store_up(records: Records, state: SteeringState, note: SafetyNote, now: datetime) -> None:
    """Tell the store of the pauses that it has missed, or has lost by being restored."""
    tracked, paused = records.changes.tracked(), note.unrecorded
    if note.turns > state.turns:
        ends = [end for end in (state.valid_until, note.valid_until) if end]
        state.turns, state.sequence = note.turns, max(state.sequence, note.sequence)
        state.addresses = state.addresses or note.addresses
        state.valid_until, paused = min(ends, default=None), paused | note.paused
        records.steering.save(state)
        records.steering.set_restored(True)
        statuses = {_status(owner): name for owner, name in note.campaigns.items()}
        lost = statuses.keys() - records.changes.tracked_by_any_plan(statuses).keys()
        records.changes.track(
            {at: TrackedSetting(statuses[at], "enabled", "enabled") for at in lost}
        )
        tracked = records.changes.tracked()
    # Another autopilot may have read them first, and taken them for a person's.
    mistaken = (at for at in map(_status, note.unrecorded) if at in tracked)
    records.changes.track(
        {at: tracked[at]._replace(found="enabled", changed_by_hand=None) for at in mistaken}
    )
    # Logged as sent, so that the next reading settles whether each one holds.
    enabled = {at.owner for at, setting in tracked.items() if setting.known == "enabled"}
    records.changes.log(_pause(note, owner, now) for owner in sorted(paused & enabled))


def _pause(note: SafetyNote, owner: str, now: datetime) -> SettingChange:
    name, (code, text) = note.campaigns[owner], LAST_RESORT
    return SettingChange(now, _status(owner), name, "enabled", "paused", text, code=code)


def _status(owner: str) -> Setting:
    return Setting(owner, "status")


def _file_name(plan: PlanKey) -> str:
    return f"{hashlib.sha256(ascii(plan).encode()).hexdigest()[:32]}.json"
