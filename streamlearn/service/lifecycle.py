"""Renaming a plan, ending it, and putting it away."""

import unicodedata
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from streamlearn.accounts.periods import Periods
from streamlearn.accounts.plans.differences import effective
from streamlearn.accounts.plans.limits import limit_edits
from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.text import list_names
from streamlearn.engine import PlanState
from streamlearn.engine.schedule import due_period, ticks_to
from streamlearn.errors import StreamlearnError
from streamlearn.runtimes.backend import PlanKey, StoredPlan
from streamlearn.runtimes.requests import Edits
from streamlearn.service.edits import edit, in_present_cycle, keep_original
from streamlearn.service.found_levers import record_present_levers
from streamlearn.service.service import Deed, Service
from streamlearn.store.actions import Difference
from streamlearn.store.database import Records

MAX_TITLE = 100  # characters
ENDINGS = END, END_AND_ARCHIVE = "End the plan", "End and archive the plan"  # as the log has them


def rename(service: Service, key: PlanKey, title: str) -> Deed:
    """Give a plan a name to be shown in place of its id. An empty one brings the id back."""
    title = " ".join(title.split())
    with service.recording(key, "Rename the plan") as deed:
        service.plan(key)
        if len(title) > MAX_TITLE:
            raise StreamlearnError(f"a plan's name can have {MAX_TITLE} characters at most")
        if any(unicodedata.category(char) == "Cc" for char in title):
            raise StreamlearnError("that name has a character that cannot be shown; type it again")
        with service.store.write(key) as records:
            chosen = records.choices.load()
            records.choices.save(chosen._replace(title=title or None))
        old, new = chosen.title or key[1], title or key[1]
        deed.changes.append(Difference(path=["name"], old=old, new=new))
    return deed


def end(service: Service, key: PlanKey) -> Deed:
    """End a plan at once: pause it, make the present period its last, and close that period.

    The pause keeps the learner from spending all that is left in the one period that remains.
    """
    with service.recording(key, END) as deed:
        stored, now = service.plan(key), service.clock()
        if stored.state.verdict.status == "completed":
            deed.notes.append("It had ended already.")
            return deed
        last = min(due_period(stored.state, now), stored.state.terms.horizon)
        keep_original(service, stored)
        record_present_levers(service.store, stored)
        edit(service, stored, _ending(in_present_cycle(stored, now).state, last))
        service.send(ticks_to(*key, service.plan(key).state, last + 1))
        with service.store.read(key) as records:
            deed.notes += _consequences(stored, records, now)
    return deed


def set_archived(service: Service, key: PlanKey, is_archived: bool) -> Deed:
    """Put an ended plan away, or bring it back among the others."""
    with service.recording(key, f"{'Archive' if is_archived else 'Unarchive'} the plan") as deed:
        has_ended = service.plan(key).state.verdict.status == "completed"
        if is_archived and not has_ended:
            raise StreamlearnError("only a plan that has ended can be archived, so end it first")
        with service.store.write(key) as records:
            chosen = records.choices.load()
            records.choices.save(chosen._replace(is_archived=is_archived))
        deed.changes.append(Difference(path=["archived"], old=chosen.is_archived, new=is_archived))
    return deed


def _ending(plan: PlanState, last: int) -> Edits:
    """Return the edits that pause a plan, and make this period its last."""
    terms = plan.terms
    edits: dict[tuple[str, ...], Any] = {("paused",): True}
    if last == terms.horizon:
        return edits
    if terms.calendar and terms.calendar.hours >= DAY_HOURS:
        edits |= {("end",): Periods.of(terms).days(last)[-1].isoformat(), ("horizon",): None}
    else:
        edits |= {("horizon",): last, ("end",): None}
    # A shortened month gets only its share of a budget, which may be less than has been spent.
    for budget in plan.cycle.constraints if terms.recurrence else ():
        if budget.kind == "budget":
            edits |= limit_edits(plan, budget.name, budget.total)
    return effective(plan, edits)


def _consequences(stored: StoredPlan, records: Records, now: datetime) -> Iterator[str]:
    """Say what becomes of the ads and the money of a plan that is ended."""
    terms, state = stored.state.terms, records.steering.load()
    is_leaving = state.phase != "steering" or records.steering.request() == "hand back"
    later = f", and no later {terms.recurrence.length} begins" if terms.recurrence else ""
    yield f"The plan ends at once. What is left of its budget stays unspent{later}."
    if terms.shadow:
        yield "In shadow mode it has set nothing, so the ads run on as they are."
    elif state.has_steered and not is_leaving:
        yield (
            "The autopilot pauses its campaigns at its next turn. They stay paused until another "
            "plan takes them, or the account is handed back."
        )
    elif terms.calendar and now < terms.calendar.start_of(1):
        yield "It has not begun, so the ads are left as they are, and no plan limits their spend."
    else:
        yield (
            "No autopilot steers it, so its ads run on until you pause them on the platform. No "
            "plan limits their spend meanwhile."
        )
    if linear := [each.name for each in terms.constraints if each.kind == "linear"]:
        yield f"With no time left to make it up, it may miss {list_names(linear)}."
    yield "Its last results and late conversions are still taken in."
