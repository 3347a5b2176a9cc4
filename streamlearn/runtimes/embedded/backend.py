"""The backend over a state file."""

import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamlearn.events import Output, encode
from streamlearn.runtimes.backend import PlanKey, StoredPlan, stored_plans
from streamlearn.runtimes.embedded.database import read_database
from streamlearn.runtimes.embedded.runner import apply_event
from streamlearn.runtimes.embedded.state_file import StateFile, open_store

DIGEST_BYTES = 32  # as long as a line's SHA-256


@dataclass(frozen=True)
class FileBackend:
    """A missing file holds no plans, and the first submission creates it."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def plans(self, advertiser_id: str | None = None) -> list[StoredPlan]:
        with read_database(self.path) as database:
            if database is None:
                return []
            store = StateFile(database)
            names = store.advertisers() if advertiser_id is None else [advertiser_id]
            return stored_plans((name, store.state(name)) for name in names)

    def new_sequences(self) -> Iterator[dict[PlanKey, int]]:
        seen = None
        while True:
            plans, last = [], 0
            with read_database(self.path) as database:
                if database:
                    last = (store := StateFile(database)).last_position()
                    names = store.advertisers() if seen is None else store.changed_since(seen)
                    plans = stored_plans((name, store.state(name)) for name in names)
            seen = last
            yield {plan.key: plan.state.sequence for plan in plans}

    def await_backlog(self, advertiser_id: str | None = None) -> None:
        """A file has none."""

    def submit(self, events: Iterable[Mapping[str, Any]]) -> list[Output]:
        """All or nothing, in one transaction."""
        contents = [encode(event) for event in events]
        if not contents:
            return []
        outputs = []
        with open_store(self.path, checks_all=False) as store:
            for content in contents:
                # A place in the order of arrival, under a digest that no input will have.
                line_id = store.add_line(secrets.token_bytes(DIGEST_BYTES))
                outputs += apply_event(store, content, line_id, line_id)
            store.commit()
        return outputs
