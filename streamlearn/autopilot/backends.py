"""Sharing one backend among many plans' turns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from streamlearn.errors import StateError, StreamlearnError
from streamlearn.events import Output
from streamlearn.runtimes.backend import Backend, StoredPlan

REST = timedelta(seconds=30)


class FailingFast:
    """A backend that, for a while after a failure, fails again without being tried.

    If every plan waited for its own timeout, the last of them would be paused too late.
    """

    def __init__(self, backend: Backend, clock: Callable[[], datetime]) -> None:
        self._backend, self._clock = backend, clock
        self._failure: tuple[datetime, str] | None = None

    def __str__(self) -> str:
        return str(self._backend)

    def plans(self, advertiser_id: str | None = None) -> list[StoredPlan]:
        with self._unless_failing():
            return self._backend.plans(advertiser_id)

    def await_backlog(self, advertiser_id: str | None = None) -> None:
        with self._unless_failing():
            self._backend.await_backlog(advertiser_id)

    def submit(self, events: Iterable[Mapping[str, Any]]) -> list[Output]:
        with self._unless_failing():
            return self._backend.submit(events)

    @contextmanager
    def _unless_failing(self) -> Iterator[None]:
        if (failure := self._failure) and self._clock() < failure[0] + REST:
            raise StreamlearnError(failure[1])
        try:
            yield
        except StateError:  # damage to one advertiser's state says nothing of the others'
            raise
        except StreamlearnError as error:
            self._failure = self._clock(), str(error)
            raise
