"""Working out what a plan file changes in a running plan.

A file is compared with itself as it was last applied, and only what its author has changed is
sent. So a top-up or a pause that was made in between stands.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import orjson

from streamlearn.engine import PlanState
from streamlearn.engine.edits import FIXED_FIELDS, NAMED_LISTS, by_name, edited
from streamlearn.engine.plans import source_of
from streamlearn.events import Plan, receive
from streamlearn.events.requests import FieldChange
from streamlearn.runtimes.requests import Edits, Event
from streamlearn.store.actions import Difference

Path = tuple[str, ...]
SET_BY_COMMANDS = "campaign", "held"  # fields of a lever
SPANS = "adjustments", "exclusions"


def edits_between(before: Event, after: Event) -> dict[Path, Any]:
    """Return the edits that turn one plan event into another."""
    old, new = by_name(before), by_name(after)
    edits = dict(_changed(old, new, (), skipped=(*FIXED_FIELDS, *NAMED_LISTS, "worth")))
    edits.update(_changed(old.get("worth", {}), new.get("worth", {}), ("worth",)))
    for field in NAMED_LISTS:
        for name in {**old[field], **new[field]}:
            if name in old[field] and name in new[field]:
                edits.update(_changed(old[field][name], new[field][name], (field, name)))
            else:
                edits[field, name] = new[field].get(name)
    return edits


def superseded_totals(running: PlanState, filed: Event, edits: Edits) -> Iterator[tuple[Path, Any]]:
    """Yield the edits that keep a total that was set "from now on" from hiding a file's new one."""
    in_file = by_name(filed)["constraints"]
    for name, budget in by_name(orjson.loads(running.source))["constraints"].items():
        if ("constraints", name, "total") in edits:
            own = [str(each["date"]) for each in in_file[name].get("scheduled", ())]
            scheduled = budget.get("scheduled", ())
            kept = [each for each in scheduled if each["date"] in own or not each.get("onward")]
            yield ("constraints", name, "scheduled"), kept or None


def effective(running: PlanState, edits: Edits) -> dict[Path, Any]:
    """Leave out the edits that change nothing.

    Such are one that spells out a default, and one to a field of a span that has been removed.
    """
    if not edits:
        return {}
    source = orjson.loads(running.source)
    old = by_name(source)
    edits = {
        path: value
        for path, value in edits.items()
        if not (path[0] in SPANS and path[2:] and path[1] not in old[path[0]])
    }
    changes = [FieldChange(path=list(path), value=value) for path, value in edits.items()]
    plan = receive(edited(source, changes)).event
    if not isinstance(plan, Plan):  # the engine will say what is wrong
        return dict(edits)
    new = by_name(orjson.loads(source_of(plan)))
    return {path: value for path, value in edits.items() if _at(old, path) != _at(new, path)}


def differences(running: PlanState, edits: Edits) -> list[Difference]:
    """Put each edit's new value beside the one that it replaces."""
    old = by_name(orjson.loads(running.source))
    return [Difference(path=list(path), old=_at(old, path), new=x) for path, x in edits.items()]


def original_event(running: PlanState) -> Event:
    """Return the running plan less what commands have added, in place of a file not on record."""
    event: Event = orjson.loads(running.source)
    event.pop("paused", None)
    for field in NAMED_LISTS:
        items = (item for item in event.get(field, ()) if not item.get("added"))
        event[field] = [{k: x for k, x in i.items() if k not in SET_BY_COMMANDS} for i in items]
    return event


def changed_entries(old: Any, new: Any, path: Path = ()) -> Iterator[Difference]:
    """Yield each entry in which two nested tables differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from changed_entries(old.get(name), new.get(name), (*path, name))
    elif old != new:
        yield Difference(path=list(path), old=old, new=new)


def with_changes(present: Any, old: Any, new: Any) -> Any:
    """Make in a nested table the changes that turn `old` into `new`: a three-way merge."""
    if not all(isinstance(table, dict) for table in (present, old, new)):
        return present if old == new else new
    names = {**new, **present}
    merged = {x: with_changes(present.get(x), old.get(x), new.get(x)) for x in names}
    return {name: value for name, value in merged.items() if value is not None}


def _changed(
    old: Mapping[str, Any], new: Mapping[str, Any], place: Path, skipped: Path = ()
) -> Iterator[tuple[Path, Any]]:
    for field in {**old, **new}:
        if field not in skipped and old.get(field) != new.get(field):
            yield (*place, field), new.get(field)


def _at(document: Any, path: Path) -> Any:
    for name in path:
        document = (document or {}).get(name)
    return document
