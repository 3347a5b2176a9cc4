"""What people have chosen for a plan beyond its terms: its name, its place and its mode."""

from typing import NamedTuple

from streamlearn.store import schema
from streamlearn.store.rows import PlanRows


class Chosen(NamedTuple):
    title: str | None = None  # shown in place of its id, which never changes
    is_archived: bool = False
    mode: str | None = None  # in which to steer it, in place of its autopilot's own


class Choices(PlanRows):
    def load(self) -> Chosen:
        rows = self._select(schema.choices, columns=Chosen._fields)
        return Chosen(*rows[0]) if rows else Chosen()

    def save(self, chosen: Chosen) -> None:
        self._upsert(schema.choices, [chosen._asdict()])
