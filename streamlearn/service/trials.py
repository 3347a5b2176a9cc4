"""Trying an action on copies of a plan and its records, to see what it would do."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from streamlearn.runtimes.backend import PlanKey
from streamlearn.runtimes.memory import MemoryBackend
from streamlearn.service.service import Service
from streamlearn.store import schema
from streamlearn.store.copying import copy_plans
from streamlearn.store.database import Store, StoreError

LOGS = schema.actions, schema.changes  # which are long, and which no action reads


@contextmanager
def on_copies(service: Service, key: PlanKey, is_urgent: bool = False) -> Iterator[Service]:
    """Give a service whose actions on this plan change nothing real.

    An action that `is_urgent` is tried without the plan's records, if the store is down.
    """
    if not is_urgent:
        service.backend.await_backlog(key[0])
    plans = service.backend.plans(key[0])  # all, since a new plan may start warm from another
    with closing(Store.in_memory()) as store:
        with suppress(*[StoreError] if is_urgent else []):
            copy_plans(
                service.store, store, [key], [x for x in schema.PLAN_TABLES if x not in LOGS]
            )
        yield Service(MemoryBackend(plans), store, service.actor, service.clock, may_stop=True)
