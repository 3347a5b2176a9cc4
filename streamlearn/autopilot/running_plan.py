"""A plan in its backend, and the events that keep it true to the platform."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import orjson

from streamlearn.accounts.plans import commands
from streamlearn.accounts.plans.file import PlanFile
from streamlearn.engine import PlanState
from streamlearn.engine.periods import apply_tick
from streamlearn.engine.schedule import due_period, ticks_to
from streamlearn.errors import StreamlearnError
from streamlearn.events import Tick
from streamlearn.runtimes.backend import Backend, StoredPlan


class RunningPlan:
    def __init__(self, backend: Backend, plan: PlanFile, sequence: int) -> None:
        """`sequence` is the highest seen. A plan that has none yet is submitted if need be."""
        self._backend, self._key, self._sequence = backend, plan.key, sequence
        if not sequence and self._find() is None:
            commands.send(backend, [plan.event])
        self._refresh()

    @property
    def state(self) -> PlanState:
        return self.stored.state

    def send(self, events: Sequence[dict[str, Any]]) -> None:
        if events:
            commands.send(self._backend, events)
            self._refresh()

    def report(
        self, in_force: Mapping[str, float], previous: Mapping[str, float], now: datetime
    ) -> None:
        """Bring it up to the present period, and have its guard count what is really in force."""
        state, period = self.state, due_period(self.state, now)
        stated = {"levers": in_force, "previous": previous}
        if state.terms.shadow:  # nothing is guarded, and advice starts from what is in force now
            stated = {"previous": in_force}
        levers = {name: dict(x) for name, x in stated.items() if x}
        ticks = [each | levers for each in ticks_to(*self._key, state, period)]
        if levers and not ticks:
            advertiser_id, plan_id = self._key
            tick: dict[str, Any] = {"advertiser_id": advertiser_id, "plan_id": plan_id}
            tick |= {"type": "tick", "period": period, **levers}
            ticks = [tick] if apply_tick(state, Tick.model_validate(tick)) else []
        self.send(ticks)

    def amend(self, held: Mapping[str, float], overdelivery: float) -> None:
        """Hold exactly these levers, and reserve for at least this much overdelivery."""
        source = orjson.loads(self.state.source)
        levers = [
            {field: x for field, x in lever.items() if field != "held"}
            | ({"held": held[lever["name"]]} if lever["name"] in held else {})
            for lever in source["levers"]
        ]
        event = source | {"levers": levers}
        if overdelivery > self.state.terms.overdelivery:
            event["overdelivery"] = overdelivery
        if event != source:
            self.send([event | {"revision": self.state.revision + 1}])

    def _find(self) -> StoredPlan | None:
        self._backend.await_backlog(self._key[0])
        return next((x for x in self._backend.plans(self._key[0]) if x.key == self._key), None)

    def _refresh(self) -> None:
        stored = self._find()
        if stored is None or stored.state.sequence < self._sequence:  # it could undo a stop
            raise StreamlearnError(
                f"{self._backend} has lost the plan, or gone back to an earlier state of it. If "
                "that is the right place, check the plan and run `streamlearn autopilot take-over`"
            )
        self.stored: StoredPlan = stored
