"""A plan in the engine, and the events that keep it true to the platform."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import orjson

from streamlearn.engine import PlanState
from streamlearn.engine.periods import apply_tick
from streamlearn.engine.schedule import due_period, ticks_to
from streamlearn.errors import StreamlearnError
from streamlearn.events import Tick
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.runtimes.requests import event_for
from streamlearn.service.edits import edit
from streamlearn.service.service import Service
from streamlearn.store.steering import Levers


class RunningPlan:
    def __init__(self, service: Service, key: PlanKey, sequence: int) -> None:
        """Find the plan, which must have come at least as far as the `sequence` last seen."""
        self.service, self._key, self._sequence = service, key, sequence
        self.refresh()

    @property
    def state(self) -> PlanState:
        return self.stored.state

    def refresh(self) -> None:
        stored = self.service.find(self._key)
        if stored is None or stored.state.sequence < self._sequence:  # it could undo a stop
            raise StreamlearnError(
                f"{self.service.backend} has lost the plan, or gone back to an earlier state of "
                "it. If that is the right place, check the plan and run `streamlearn autopilot "
                "take-over`"
            )
        self.stored: StoredPlan = stored

    def tell_levers(self, in_force: Levers, previous: Levers, now: datetime) -> None:
        """Bring it up to the present period, and have its guard count what is really in force."""
        state, period = self.state, due_period(self.state, now)
        stated = {"levers": in_force, "previous": previous}
        if state.terms.shadow:  # nothing is guarded, and advice starts from what is in force now
            stated = {"previous": in_force}
        stated = {field: levers for field, levers in stated.items() if levers}
        ticks = [tick | stated for tick in ticks_to(*self._key, state, period)]
        if stated and not ticks:
            tick = event_for(self._key, "tick", period=period, **stated)
            ticks = [tick] if apply_tick(state, Tick.model_validate(tick)) else []
        if ticks:
            self.service.send(ticks)
            self.refresh()

    def follow_platform(self, holds: Mapping[str, float | None], overdelivery: float) -> None:
        """Set or lift these holds, and reserve for at least this much overdelivery."""
        edits: dict[tuple[str, ...], Any] = {
            ("levers", name, "held"): holds[name]
            for lever in (orjson.loads(self.state.source)["levers"] if holds else ())
            if (name := lever["name"]) in holds and holds[name] != lever.get("held")
        }
        if overdelivery > self.state.terms.overdelivery:
            edits["overdelivery",] = overdelivery
        if edits:
            edit(self.service, self.stored, edits, "Follow what is set on the platform")
            self.refresh()
