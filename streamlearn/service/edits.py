"""Changing a running plan, one field at a time: a pause, a limit, shadow mode, unusual days."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import Any, Literal
from zlib import crc32

import orjson

from streamlearn.accounts.plans.differences import differences, original_event
from streamlearn.accounts.plans.limits import limit_edits
from streamlearn.core.money import show
from streamlearn.core.text import list_names
from streamlearn.engine.edits import by_name
from streamlearn.engine.schedule import due_period
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey, StoredPlan, UnansweredError
from streamlearn.runtimes.memory import MemoryBackend
from streamlearn.runtimes.requests import Edits, Event, edit_event, with_tick
from streamlearn.service.found_levers import record_exported_levers, record_present_levers
from streamlearn.service.service import Deed, NotFoundError, OutdatedError, RejectedError, Service
from streamlearn.store.setups import OWN_FILE, AppliedFile

SpanField = Literal["adjustments", "exclusions"]
SPAN_NAMES = {"adjustments": "a sale", "exclusions": "broken tracking"}


def edit(service: Service, stored: StoredPlan, edits: Edits, what: str = "Amend the plan") -> Deed:
    """Change these fields from today on: the periods that have passed ran as the plan was."""
    with service.recording(stored.key, what) as deed:
        deed.before = deed.before or stored
        deed.changes += differences(stored.state, edits)
        service.send(with_tick([], stored, service.clock(), edit_event(stored.key, edits)))
    return deed


def pause(service: Service, key: PlanKey) -> Deed:
    """Pause a plan. Either the engine or the store is enough for the ads to be paused."""
    with service.recording(key, "Pause the plan", is_urgent=True) as deed:
        try:
            if (stored := service.plan(key)).state.terms.paused:
                deed.notes.append("The plan is already paused.")
                return deed
            with suppress(StreamlearnError):
                record_present_levers(service.store, stored)
            return edit(service, stored, {("paused",): True})
        except (NotFoundError, RejectedError):
            raise
        except StreamlearnError as error:
            if not _queue_pause(service, key, deed):
                raise
            raise UnansweredError(
                f"the plan cannot be reached ({error}). The pause is kept for it, and the "
                "autopilot pauses the ads at its next turn all the same"
            ) from error


def is_pause(event: Event) -> bool:
    return {"path": ["paused"], "value": True} in event.get("changes", ())


def resume(service: Service, key: PlanKey) -> Deed:
    with service.recording(key, "Resume the plan") as deed:
        if (stored := service.plan(key)).state.terms.paused:
            record_present_levers(service.store, stored)
            return edit(service, stored, {("paused",): False})
        deed.notes.append("The plan is not paused.")
    return deed


def go_live(service: Service, key: PlanKey) -> Deed:
    with service.recording(key, "Leave shadow mode"):
        if not (stored := service.plan(key)).state.terms.shadow:
            raise OutdatedError("it is live already")
        record_exported_levers(service.store, stored)
        keep_original(service, stored)
        return edit(service, stored, {("shadow",): False})


def set_limit(
    service: Service,
    key: PlanKey,
    name: str,
    limit: float,
    onward: bool = False,
    version: str | None = None,
) -> Deed:
    """Set a budget, CPA or ROAS. A `version` is the `limit_version` that the person saw."""
    lasting = ", from now on" if onward else ""
    with service.recording(key, f"Set {name!r} to {show(limit)}{lasting}"):
        stored = service.plan(key)
        present = in_present_cycle(stored, service.clock())
        _require_version(present, name, version)
        keep_original(service, stored)
        return edit(service, stored, limit_edits(present.state, name, limit, onward))


def set_allowance(
    service: Service, key: PlanKey, name: str, allowance: float, version: str | None = None
) -> Deed:
    """Set how far a constraint may be missed at worst."""
    with service.recording(key, f"Set the allowance of {name!r} to {show(allowance)}"):
        stored = service.plan(key)
        _require_version(in_present_cycle(stored, service.clock()), name, version)
        keep_original(service, stored)
        return edit(service, stored, {("constraints", name, "allowance"): allowance})


def _require_version(stored: StoredPlan, name: str, version: str | None) -> None:
    if version not in (None, limit_version(stored, name)):
        raise OutdatedError("the plan has changed since you saw its worst case; look again")


def limit_version(stored: StoredPlan, name: str) -> str:
    """Mark a constraint as it is in this cycle, so that a limit for one month lands in no other."""
    constraints = [x for x in orjson.loads(stored.state.source)["constraints"] if x["name"] == name]
    return f"{crc32(orjson.dumps(constraints)):x}.{stored.state.cycle.first}"


def in_present_cycle(stored: StoredPlan, now: datetime) -> StoredPlan:
    """Return a copy that has moved on, if a new month or week has begun since its last event."""
    plan = stored.state
    if not plan.cycle.horizon < due_period(plan, now) <= plan.terms.horizon:
        return stored
    copy = MemoryBackend([stored])
    copy.submit(with_tick([], stored, now))
    return copy.plans()[0]


def add_span(
    service: Service, key: PlanKey, field: SpanField, span: Mapping[str, Any], replaces: bool = True
) -> tuple[Deed, date]:
    """Add an adjustment or an exclusion, and return its first day within the plan too.

    Only the plan's file knows the dates of the days before its start.
    """
    name, first, last = span["name"], span["first"], span["last"]
    with service.recording(
        key, f"Mark {SPAN_NAMES[field]}, {name!r}, from {first} to {last}"
    ) as deed:
        stored = service.plan(key)
        if (calendar := stored.state.terms.calendar) is None:
            raise StreamlearnError(f"the plan has no start, so add {field} to its file, by period")
        _require_order(first, last)
        if last < calendar.start:
            raise StreamlearnError(
                f"the plan starts on {calendar.start}; put earlier days in its file"
            )
        if _has_added_span(stored, field, name) and not replaces:
            raise StreamlearnError(
                f"{name!r} is marked already; change that mark, or give another name"
            )
        if first < calendar.start:
            first = calendar.start
            deed.notes.append(f"The plan starts on {first}, so the mark begins then.")
        dated = {**span, "first": first.isoformat(), "last": last.isoformat(), "added": True}
        return edit(service, stored, {(field, name): dated}), first


def remove_span(service: Service, key: PlanKey, field: SpanField, name: str) -> Deed:
    with service.recording(key, f"Remove {name!r} from the plan's {field}"):
        stored = service.plan(key)
        if not _has_added_span(stored, field, name):
            known = list_names([span.name for span in getattr(stored.state.terms, field)]) or "none"
            raise StreamlearnError(f"{name!r} is not among the plan's {field}: {known}")
        return edit(service, stored, {(field, name): None})


def change_span(
    service: Service, key: PlanKey, field: SpanField, name: str, span: Mapping[str, Any] | None
) -> Deed:
    """Give a span another name, days or multiples, or with None remove it.

    It may be one of the plan's file, which keeps what `span` cannot say, such as a reserve.
    """
    with service.recording(key, f"{'Change' if span else 'Remove'} the mark {name!r}"):
        stored = service.plan(key)
        terms, known = stored.state.terms, by_name(orjson.loads(stored.state.source))[field]
        if name not in known:
            raise StreamlearnError(f"the plan has no mark named {name!r}")
        keep_original(service, stored)
        if span is None:
            return edit(service, stored, {(field, name): None})
        if (calendar := terms.calendar) is None:
            raise StreamlearnError("the plan has no start, so change the mark in its file")
        _require_order(span["first"], span["last"])
        old, present = known[name], getattr(terms, field)[list(known).index(name)]
        new = {k: x for k, x in old.items() if k not in ("lift", "demand")} | dict(span)
        for end in "first", "last":  # one that is not moved may be a period, or have a time
            is_moved = span[end] != calendar.start_of(getattr(present, end)).date()
            new[end] = max(span[end], calendar.start).isoformat() if is_moved else old[end]
        if new["name"] == old["name"]:
            return edit(service, stored, {(field, name): new})
        if new["name"] in known:
            raise StreamlearnError(f"{new['name']!r} is marked already; give another name")
        renamed: Edits = {(field, name): None, (field, new["name"]): new | {"added": True}}
        return edit(service, stored, renamed)


def _require_order(first: date, last: date) -> None:
    if last < first:
        raise StreamlearnError(f"last day {last} is before first day {first}; check the dates")


def _has_added_span(stored: StoredPlan, field: SpanField, name: str) -> bool:
    """Tell whether a command has added a span of this name. One from the file is refused."""
    spans = [x for x in orjson.loads(stored.state.source).get(field, ()) if x["name"] == name]
    if spans and not spans[0].get("added"):
        raise StreamlearnError(f"{name!r} is in the plan file; change it there and amend")
    return bool(spans)


def keep_original(service: Service, stored: StoredPlan) -> None:
    """Record the terms before an edit, if no file is on record, so that `amend` keeps the edit."""
    with service.store.write(stored.key) as records:
        if records.setups.applied(OWN_FILE) is None:
            original = AppliedFile(original_event(stored.state), records.setups.tables() or {})
            records.setups.put_applied(OWN_FILE, original)


def _queue_pause(service: Service, key: PlanKey, deed: Deed) -> bool:
    """Leave a pause in the store for the plan's autopilot. Returns whether it has one."""
    with suppress(StreamlearnError), service.store.write(key) as records:
        if records.steering.load().is_piloted:
            records.actions.queue(edit_event(key, {("paused",): True}), deed.id)
            return True
    return False
