"""What a person asks of the autopilot. Each is put in its log, whether or not it is running."""

from collections.abc import Collection
from datetime import datetime
from pathlib import Path

from streamlearn.accounts.sqlite_file import transaction
from streamlearn.autopilot.records.log import LOG, logged_plans, open_log, records_of
from streamlearn.autopilot.records.memory import Request
from streamlearn.autopilot.records.proposals import Answer
from streamlearn.autopilot.records.table import PlanKey
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError


def find_plans(log: Path, advertiser_id: str | None, plan_id: str | None) -> list[PlanKey]:
    if not log.exists():
        raise StreamlearnError(f"there is no autopilot log {log}: give --log, or run it first")
    if not (logged := list(logged_plans(log))):
        raise StreamlearnError(f"{log} holds no plan yet: the autopilot prints what it waits for")
    keys = [key for key in logged if advertiser_id in (None, key[0]) and plan_id in (None, key[1])]
    if not keys:
        raise StreamlearnError(f"{log} holds no such plan, only {_names(logged)}")
    return keys


def _names(keys: list[PlanKey]) -> str:
    return list_names([" / ".join(key) for key in keys])


def find_plan(log: Path, advertiser_id: str | None, plan_id: str | None) -> PlanKey:
    key, *others = keys = find_plans(log, advertiser_id, plan_id)
    if others:
        raise StreamlearnError(
            f"{log} holds {_names(keys)}; choose with --advertiser and --plan-id"
        )
    return key


def answer(
    log: Path,
    plans: Collection[PlanKey],
    numbers: Collection[int] | None,
    given: Answer,
    now: datetime,
) -> int:
    """Those changes, or all that wait. If one has been superseded, none is answered."""
    with transaction(log, LOG) as database:
        tables = [records_of(database, plan).proposals for plan in plans]
        waiting = {number for table in tables for number in table.waiting(now)}
        chosen = waiting if numbers is None else set(numbers)
        if gone := sorted(chosen - waiting):
            raise StreamlearnError(
                f"change {gone[0]} is not waiting: it has been answered, or superseded by a newer "
                "decision. Nothing was changed; see `streamlearn autopilot pending`"
            )
        for table in tables:
            table.answer(chosen, given)
    return len(chosen)


def ask(log: Path, plan: PlanKey, request: Request) -> None:
    with open_log(log, plan) as records:
        records.memory.ask(request)
