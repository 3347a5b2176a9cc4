"""A sheet: the fields of one campaign, target or rule, and the edits that its form asks for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import orjson

from streamlearn.accounts.plans.differences import Path
from streamlearn.console.refusals import Typed
from streamlearn.console.settings.fields import Day, Field, Number
from streamlearn.engine import PlanState
from streamlearn.engine.edits import by_name
from streamlearn.errors import StreamlearnError
from streamlearn.events.fields import MAX_HORIZON
from streamlearn.runtimes.requests import Edits
from streamlearn.service.service import NotFoundError, OutdatedError

Item = dict[str, Any]
UPPER_ENDS = {"min": "max", "first": "last"}


@dataclass
class Sheet:
    part: str  # its kind, in an address
    name: str
    fields: list[Field]
    notes: list[str] = field(default_factory=list)
    item: Path = ()  # what removing it takes out of the plan, if it can be removed
    blank: Item | None = None  # for one that is being added, what it has besides its fields
    covered: Sequence[str] | None = None  # the campaigns of a group
    cycle: str | None = None  # "month" or "week", if its limit can be for the present one alone

    def get(self, name: str) -> Field | None:
        return next((each for each in self.fields if each.name == name), None)

    def changes_in(self, typed: Typed) -> list[tuple[Field, Any]]:
        """Return each field that the person has changed, with its new value, or refuse them."""
        changes = []
        for each in self.fields:
            is_extended = each.name == "limit" and self.cycle and typed.get("onward") == "yes"
            if not (is_extended or each.is_changed_in(typed)):
                continue
            value = (
                each.value_in(typed) if each.name in typed.fields or not is_extended else each.value
            )
            if value != each.value and each.is_outdated_in(typed):
                raise OutdatedError(
                    f"“{each.label}” has been changed to {each.words(each.value)} since you "
                    "opened the form. To replace that, send the form again"
                )
            if value != each.value or is_extended:
                changes.append((each, value))
        self._require_whole({each.path: value for each, value in changes})
        if not changes:
            raise StreamlearnError("nothing in the form differs from the plan")
        return changes

    def edits_for(self, changes: list[tuple[Field, Any]]) -> Edits:
        """Return one edit for each change, or one for all of an item that is new."""
        if self.blank:
            return {self.item: self.blank | {each.path[-1]: value for each, value in changes}}
        return {each.path: value for each, value in changes}

    def _require_whole(self, changed: dict[Path, Any]) -> None:
        fields = {each.path: each for each in self.fields}
        values = {path: each.value for path, each in fields.items()} | changed
        for path, each in fields.items():
            if each.is_required and values[path] is None:
                raise each.refusal("cannot be empty")
            upper = (*path[:-1], UPPER_ENDS.get(path[-1], ""))
            if None not in (values[path], values.get(upper)) and values[path] > values[upper]:
                order = "above" if path[-1] == "min" else "after"
                raise each.refusal(f"cannot be {order} “{fields[upper].label}”")


class PlanItems:
    """A running plan's items by name, from which its sheets are made."""

    def __init__(self, state: PlanState) -> None:
        self.state, self.terms = state, state.cycle
        self.document = by_name({"worth": {}} | orjson.loads(state.source))

    @cached_property
    def campaigns(self) -> dict[str, list[int]]:
        """The positions of each channel's levers. A lever with no channel stands by itself."""
        campaigns: dict[str, list[int]] = {}
        for at, lever in enumerate(self.terms.levers):
            campaigns.setdefault(lever.channel or lever.name, []).append(at)
        return campaigns

    def find(self, table: str, name: str) -> Any:
        if name not in self.document[table]:
            raise self.lacking(name)
        return self.document[table][name]

    def lacking(self, name: str) -> NotFoundError:
        return NotFoundError(f"the plan has no {name!r} that can be changed here")

    def dates(self, path: Path, item: Item, **more: Any) -> Iterator[Field]:
        """Yield an item's first and last day, or its periods in a plan with no calendar."""
        for end in "first", "last":
            place, value = (*path, end), item.get(end)
            if calendar := self.terms.calendar:
                day = calendar.name_of(value) if isinstance(value, int) else value
                yield Day(end, f"{end.capitalize()} day", place, day and day[:10], **more)
            else:
                label = f"{end.capitalize()} period"
                yield Number(end, label, place, value, least=1, most=MAX_HORIZON, **more)
