"""Carrying out what a sheet's form asks, and answering in that form's words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from streamlearn.console.refusals import Typed
from streamlearn.console.settings.parts import is_addition, new_sheet, sheet_for
from streamlearn.console.settings.sheets import PlanItems, Sheet
from streamlearn.core.text import list_names
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey
from streamlearn.service.edits import in_present_cycle
from streamlearn.service.service import Deed, Service
from streamlearn.service.settings import change_settings

FIELD_PATH = re.compile(
    r"\b(?:(levers|constraints|adjustments)\.(\d+)(?:\.(\w+))?[\w.]*"
    r"|quiet_days|worth|constraints): "
)
PHRASES = {
    "it is for a budget with a min above 0, which it keeps": "it needs a lowest budget above 0",
    "a share needs a min, a max or both": "give a least share, a greatest share or both",
    "no lever has the channel": "the plan has no campaign",
    "between min and max": "within the range",
    "the max of": "the highest value of",
    "the min of": "the lowest value of",
    "set paused": "pause the plan",
    "set hard = false": "choose “No” under “Hard”",
    "but quiet_days lets": "but a quiet day lets",
    "but max_change_share lets": "but the limit on each change lets",
    "without a budget constraint": "without a budget",
}


def save(service: Service, key: PlanKey, what: str, part: str, name: str, typed: Typed) -> Deed:
    """Send the fields that the person has changed, or add the item that they have described."""
    with service.recording(key, what) as deed:
        plan, is_new = _items(service, key), is_addition(part, name)
        sheet = new_sheet(plan, part, typed) if is_new else sheet_for(plan, part, name)
        changes, onward = sheet.changes_in(typed), typed.get("onward") == "yes"
        if sheet.cycle and any(field.name == "limit" for field, _ in changes):
            span = "and later ones" if onward else "only"
            deed.notes.append(f"The amount is for this {sheet.cycle} {span}.")
        if sheet.part == "worth":
            deed.notes.append(f"It fits {list_names(sheet.covered or []) or 'no campaign yet'}.")
        with _in_labels(plan, sheet, deed):
            change_settings(service, key, what, sheet.edits_for(changes), onward)
    return deed


def remove(service: Service, key: PlanKey, what: str, part: str, name: str) -> Deed:
    with service.recording(key, what) as deed:
        plan = _items(service, key)
        if not (sheet := sheet_for(plan, part, name)).item:
            raise plan.lacking(name)
        del plan.document[sheet.item[0]][name]  # messages number the items that are left
        with _in_labels(plan, sheet, deed):
            change_settings(service, key, what, {sheet.item: None})
    return deed


def _items(service: Service, key: PlanKey) -> PlanItems:
    return PlanItems(in_present_cycle(service.plan(key), service.clock()).state)


@contextmanager
def _in_labels(plan: PlanItems, sheet: Sheet, deed: Deed) -> Iterator[None]:
    """Reword an action's refusal and its notes, where they speak of the plan's fields."""
    labels = {field.path: field.label for field in sheet.fields}

    def label_for(found: re.Match[str]) -> str:
        table, at, field = found.groups()
        if table is None:
            return ""
        name = [*plan.document[table], sheet.name][min(int(at), len(plan.document[table]))]
        if label := labels.get((table, name, field)):
            return f"“{label}”: "
        return f"the allowance of {name!r}: " if field == "allowance" else f"{name!r}: "

    def reworded(text: str) -> str:
        for phrase, plainer in PHRASES.items():
            text = text.replace(phrase, plainer)
        return text

    try:
        yield
    except StreamlearnError as error:
        error.args = (reworded(FIELD_PATH.sub(label_for, str(error))),)
        raise
    deed.notes[:] = map(reworded, deed.notes)
