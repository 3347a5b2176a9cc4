"""The changes that the autopilot has put up for approval, numbered for the command line.

The answers are the engine's. A number is never used twice, so an answer cannot reach a change that
the person did not see.
"""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from streamlearn.store.rows import PlanRows
from streamlearn.store.schema import proposals


class ProposedChange(NamedTuple):
    lever: str
    old: float
    new: float
    reason: str
    expires: datetime  # when its period ends
    is_answered: bool = False  # since the autopilot's last turn


class Proposals(PlanRows):
    def all(self) -> dict[int, ProposedChange]:
        rows = self._select(proposals, columns=["id", *ProposedChange._fields])
        return {number: ProposedChange(*fields) for number, *fields in rows}

    def waiting(self, now: datetime) -> dict[int, ProposedChange]:
        listed = self.all().items()
        return {number: x for number, x in listed if not x.is_answered and now < x.expires}

    def mark_answered(self, levers: Collection[str], is_answered: bool = True) -> None:
        numbers = [number for number, change in self.all().items() if change.lever in levers]
        self._update_each(proposals, ({"id": x, "is_answered": is_answered} for x in numbers))

    def replace(self, changes: Iterable[ProposedChange]) -> None:
        """Make these the proposed changes. One that is still the same keeps its number."""

        def essence(change: ProposedChange) -> tuple[object, ...]:
            return change.lever, change.old, change.new, change.expires

        new = {essence(change): change for change in changes}
        gone = [number for number, old in self.all().items() if not new.pop(essence(old), None)]
        if gone:
            self._delete(proposals, proposals.c.id.in_(gone))
        self._insert(proposals, (change._asdict() for change in new.values()))
