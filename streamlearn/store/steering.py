"""What one turn of the autopilot leaves for the next, and what a person has asked of it."""

from collections.abc import Collection
from datetime import UTC, date, datetime, timedelta
from typing import Literal

import msgspec

from streamlearn.platforms.api.registry import Address
from streamlearn.store import schema
from streamlearn.store.rows import PlanRows

Levers = dict[str, float]  # by name
Request = Literal["hand back", "take over", "turn"]
Phase = Literal["steering", "handing back", "handed back", "finished"]

# A plan that is this late for its turn is taken to have no autopilot.
ABANDONED_AFTER = timedelta(minutes=5)
LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


class ManualValue(msgspec.Struct, frozen=True):
    """A lever's value that a person has set on the platform, and that the plan is told to hold."""

    value: float
    since: datetime
    budgets: dict[str, float] = {}  # by owner, as they then were


class WatchedDay(msgspec.Struct):
    """What the turns of one day have seen of one ad account."""

    spend: float = 0.0  # the most that the platform has shown of the plan's campaigns
    worst: dict[str, float] = {}  # by channel, the most that it can cost in the day's period
    latest: dict[str, float] = {}  # by channel, the daily budget that ran at the last turn
    budgets: dict[str, float] = {}  # its mean over the day, if it stays so
    spends: dict[str, float] = {}  # by budget lever, the most that the platform has shown


class Doubts(msgspec.Struct, frozen=True):
    """The days of an account's last pull that were not believed."""

    fallen: list[date] = []  # which keep their earlier figures
    awaited: list[date] = []  # which stay reserved
    silent: dict[str, list[date]] = {}  # by channel, those on which it alone stays reserved


class SteeringState(msgspec.Struct):
    phase: Phase = "steering"
    mode: str = ""  # in which it was last steered
    own_mode: str = ""  # of its autopilot, which a choice for the plan overrides
    logs: set[str] = set()  # the `--log` of each autopilot that has steered it
    last_turn: datetime | None = None
    next_turn: datetime | None = None  # shared, so that only one autopilot takes each turn
    turns: int = 0
    lead: timedelta = timedelta()  # by which its autopilot pauses ads before they must stop
    addresses: dict[str, Address] = {}
    former: dict[str, Address] = {}  # accounts that have left the plan, still to be handed back
    sequence: int = 0  # of the latest decision seen
    valid_until: datetime | None = None  # how long what is in force is affordable
    agreed: Levers = {}
    """What is to be in force as far as the guard allows: decided, approved or set by a person."""
    manual: dict[str, ManualValue] = msgspec.field(default_factory=dict, name="holds")
    held: set[str] = set()  # levers that the plan has been told to hold, and not yet to let go
    in_force: dict[int, Levers] = {}
    """By period, until it is reported. The pause just before a decision runs out is left out."""
    period: int = 0
    highest: Levers = {}  # in that period
    highest_budgets: dict[str, dict[str, float]] = {}  # by lever and owner, of those that ran in it
    overruns: dict[str, date] = {}  # by lever, the day on which it spent more than it may
    pulled: dict[str, str] = {}  # by account, a mark of what was last imported in full
    watched: dict[str, dict[date, WatchedDay]] = {}  # by account, until the day is imported
    doubts: dict[str, Doubts] = {}  # by account

    @property
    def is_piloted(self) -> bool:
        """Whether an autopilot has steered the plan, and has not handed it back."""
        return bool(self.mode) and self.phase != "handed back"

    @property
    def has_steered(self) -> bool:
        """Whether an autopilot has begun to work on the plan, and not only waited for its start."""
        return bool(self.sequence or self.agreed)

    @property
    def abandoned_at(self) -> datetime | None:
        """From when any autopilot must see to the plan, if its own has given it no turn."""
        if self.phase == "handing back":
            return LONG_AGO
        if self.phase != "steering" or not (self.valid_until or self.agreed):
            return None
        due = self.next_turn or LONG_AGO
        return (
            min(due, self.valid_until - self.lead) if self.valid_until else due
        ) + ABANDONED_AFTER

    def in_force_in(self, period: int, names: Collection[str]) -> Levers:
        """Return those levers' values, as last recorded by the end of a period."""
        recorded = max((known for known in self.in_force if known <= period), default=0)
        return {name: x for name, x in self.in_force.get(recorded, {}).items() if name in names}


class SteeringRecord(PlanRows):
    def exists(self) -> bool:
        return self._value(schema.steering, "plan_id") is not None

    def load(self) -> SteeringState:
        stored = self._value(schema.steering, "state") or {}
        return msgspec.convert(stored, SteeringState, str_keys=True)

    def save(self, state: SteeringState) -> None:
        addresses = [*state.addresses.values(), *state.former.values()]
        row = {"state": state, "addresses": addresses, "abandoned_at": state.abandoned_at}
        self._upsert(schema.steering, [row])

    def forget(self) -> None:
        """Delete all that an autopilot has recorded of the plan."""
        for table in schema.STEERING:
            self._delete(table)

    def request(self) -> Request | None:
        request: Request | None = self._value(schema.steering, "request")
        return request

    def set_request(self, request: Request | None) -> None:
        self._update(schema.steering, request=request)

    def is_restored(self) -> bool:
        """Whether the records are from a backup, and the accounts have not been read since."""
        return bool(self._value(schema.steering, "is_restored"))

    def set_restored(self, is_restored: bool) -> None:
        self._update(schema.steering, is_restored=is_restored)
